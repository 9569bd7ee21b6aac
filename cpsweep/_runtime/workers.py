"""Spreading the batches of an eager call over devices and cores.

A worker is a thread that feeds one device, and on a CPU uses one core. Each takes the next batch
that is waiting. A batch that runs out of memory is halved and tried again.
"""

import collections
import contextlib
import contextvars
import functools
import queue
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base.library import Library
from . import devices
from .blas import single_threaded_blas
from .executable import is_out_of_memory
from .overlap import stop_if_abandoned
from .program import Program
from .settings import own_settings
from .threads import Threads

# BLAS uses no threads of its own on a system this small.
_UNTHREADED_UNKNOWNS = 48

_threads = Threads("cpsweep")


class Work(NamedTuple):
    program: Program
    table: np.ndarray
    libraries: Sequence[Library]


def run_all(works: Sequence[Work], placement: devices.Placement) -> list[np.ndarray]:
    """The results of each work, started roughly in the order given. The caller works too."""
    context = contextvars.copy_context()
    workers = [device for _ in range(placement.workers) for device in placement.devices]
    workers = workers[: 1 if placement.meter else len(works)]
    # A new program's first work goes first, so that workers compile different ones side by side.
    first_of = {id(work.program): index for index, work in reversed(list(enumerate(works)))}
    new = sorted(i for i in first_of.values() if not works[i].program.is_compiled(workers[0]))
    waiting = collections.deque(dict.fromkeys([*new, *range(len(works))]))
    results: dict[int, np.ndarray] = {}

    def drain(device: Any) -> None:
        with own_settings(x64=True, device=device):
            while (index := _next_of(waiting)) is not None:
                stop_if_abandoned(context)
                results[index] = _run_within_memory(works[index], device, placement)

    costs = (work.program.cost for work in works)
    is_large = any(cost and cost.unknowns > _UNTHREADED_UNKNOWNS for cost in costs)
    with single_threaded_blas() if is_large or len(workers) > 1 else contextlib.nullcontext():
        try:
            others = [_threads.submit(drain, device) for device in workers[1:]]
            drain(workers[0])
            for worker in others:
                worker.result()
        finally:
            waiting.clear()
    return [results[index] for index in range(len(works))]


def _next_of(waiting: collections.deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


class _Turns:
    """Calls that overlap share the workers of a device, and so keep within its memory."""

    def __init__(self, workers: int) -> None:
        # Many times quicker than a `Semaphore`.
        self._free: queue.SimpleQueue[None] = queue.SimpleQueue()
        for _ in range(workers):
            self._free.put(None)

    def __enter__(self) -> None:
        self._free.get()

    def __exit__(self, *raised: object) -> None:
        self._free.put(None)


@functools.cache
def _turns(device: Any, workers: int) -> _Turns:
    return _Turns(workers)


# Programs that ran out of memory on a device, and the smaller ones that took their place.
_shrunk: dict[tuple[Program, Any], Program] = {}


def _run_within_memory(work: Work, device: Any, placement: devices.Placement) -> np.ndarray:
    program, table, libraries = work
    while True:
        attempt = _shrunk.get((program, device), program)
        try:
            if placement.meter:
                turn = placement.meter.call(program.cost, program.batch, len(table))
                return attempt.run(table, device, turn, libraries)
            return attempt.run(table, device, _turns(device, placement.workers), libraries)
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            if attempt.batch == 1:
                raise MemoryError(
                    f"{device} has no memory left for a single point; free some, or use the CPU"
                ) from error
            _shrunk[program, device] = replace(attempt, batch=attempt.batch // 2)
