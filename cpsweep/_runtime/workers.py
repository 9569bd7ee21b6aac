"""Spreading the batches of an eager call over devices and cores.

A worker is a thread that feeds one device, and on a CPU uses one core. Each takes the next batch
that is waiting. A batch that runs out of memory is halved and tried again.
"""

import collections
import contextlib
import contextvars
import functools
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._base.library import Library
from . import devices
from .blas import single_threaded_blas
from .program import Program, is_out_of_memory
from .settings import own_settings
from .threads import Threads, stop_if_abandoned

# BLAS uses no threads of its own on a system this small.
_UNTHREADED_UNKNOWNS = 48

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_threads = Threads("cpsweep")


class Work(NamedTuple):
    program: Program
    table: np.ndarray
    libraries: Sequence[Library]
    # How many workers' shares of the memory it takes.
    turns: int


def run_all(works: Sequence[Work], placement: devices.Placement) -> list[np.ndarray]:
    costs = (work.program.cost for work in works)
    is_large = any(cost and cost.unknowns > _UNTHREADED_UNKNOWNS for cost in costs)
    with single_threaded_blas() if is_large or len(works) > 1 else contextlib.nullcontext():
        return side_by_side(functools.partial(_run_within_memory, placement), works, placement)


def side_by_side(
    do: Callable[[_Item, Any], _Result], items: Sequence[_Item], placement: devices.Placement
) -> list[_Result]:
    """Call `do` with each item and a worker's device, in the order given. The caller works too."""
    context = contextvars.copy_context()
    workers = [device for _ in range(placement.workers) for device in placement.devices]
    waiting = collections.deque(range(len(items)))
    results: dict[int, _Result] = {}

    def drain(device: Any) -> None:
        with own_settings(x64=True, device=device):
            while (index := _next_of(waiting)) is not None:
                stop_if_abandoned(context)
                results[index] = do(items[index], device)

    try:
        others = [_threads.submit(drain, device) for device in workers[1 : len(items)]]
        drain(workers[0])
        for worker in others:
            worker.result()
    finally:
        waiting.clear()
    return [results[index] for index in range(len(items))]


def in_the_background(do: Callable[[], object], placement: devices.Placement) -> None:
    """Start work whose failure is ignored here, as it is then done again and raises again."""
    _threads.submit(own_settings(x64=True, device=placement.devices[0])(do))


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
        self._asking = threading.Lock()

    @contextlib.contextmanager
    def taken(self, count: int) -> Iterator[None]:
        held = 0
        try:
            # One at a time, or two could each hold a part of what they need, for ever.
            with self._asking:
                while held < count:
                    self._free.get()
                    held += 1
            yield
        finally:
            for _ in range(held):
                self._free.put(None)


@functools.cache
def _turns(device: Any, workers: int) -> _Turns:
    return _Turns(workers)


# Programs that ran out of memory on a device, and the smaller ones that took their place.
_shrunk: dict[tuple[Program, Any], Program] = {}


def _run_within_memory(placement: devices.Placement, work: Work, device: Any) -> np.ndarray:
    program, table, libraries, turns = work
    while True:
        attempt = _shrunk.get((program, device), program)
        try:
            if placement.meter:
                return attempt.run(
                    table, device, placement.meter.call(program, len(table)), libraries
                )
            turn = _turns(device, placement.workers).taken(turns)
            return attempt.run(table, device, turn, libraries)
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            if attempt.batch == 1:
                raise MemoryError(
                    f"{device} seems to have no memory left for a single point; free some, leave "
                    "more to CUDA's libraries with XLA_PYTHON_CLIENT_MEM_FRACTION=0.6, or use the "
                    f"CPU. It said: {error!s:.200}"
                ) from error
            _shrunk[program, device] = replace(attempt, batch=attempt.batch // 2)
