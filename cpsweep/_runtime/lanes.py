"""Spreading the batches of an eager call over devices and cores."""

import contextlib
import functools
import queue
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from . import devices
from .blas import single_threaded_blas
from .program import Program
from .settings import own_settings


class Work(NamedTuple):
    program: Program
    table: np.ndarray


def run_all(works: Sequence[Work]) -> list[np.ndarray]:
    """The results of each work, started roughly in the order given.

    A lane is a thread that feeds one device, and on a CPU uses one core. The first is the caller.
    """
    placement = devices.current()
    lanes = [device for _ in range(placement.lanes) for device in placement.devices]
    waiting: queue.SimpleQueue[int] = queue.SimpleQueue()
    # Each program's first work goes first, so that lanes compile different ones side by side.
    first_of = {id(work.program): index for index, work in reversed(list(enumerate(works)))}
    for index in dict.fromkeys([*sorted(first_of.values()), *range(len(works))]):
        waiting.put(index)
    results: dict[int, np.ndarray] = {}
    abandoned = threading.Event()

    def drain(device: Any) -> None:
        with contextlib.suppress(queue.Empty), own_settings(x64=True, device=device):
            while not abandoned.is_set():
                index = waiting.get_nowait()
                results[index] = _run_within_memory(*works[index], device)

    with single_threaded_blas():
        try:
            others = [_pool().submit(drain, device) for device in lanes[1 : len(works)]]
            drain(lanes[0])
            for lane in others:
                lane.result()
        finally:
            abandoned.set()
    return [results[index] for index in range(len(works))]


# Programs that ran out of memory on a device, and the smaller ones that took their place.
_shrunk: dict[tuple[Program, Any], Program] = {}


def _run_within_memory(program: Program, table: np.ndarray, device: Any) -> np.ndarray:
    while True:
        attempt = _shrunk.get((program, device), program)
        try:
            return attempt.run(table, device)
        except Exception as error:
            if not _is_out_of_memory(error):
                raise
            if attempt.batch == 1:
                raise MemoryError(
                    f"{device} has no memory left for a single point; free some, or use the CPU"
                ) from error
            _shrunk[program, device] = replace(attempt, batch=attempt.batch // 2)


def _is_out_of_memory(error: Exception) -> bool:
    """Told by its text: the class depends on which of JAX's paths made the call."""
    text = str(error).lower()
    return isinstance(error, MemoryError) or "resource_exhausted" in text or "out of memory" in text


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=64, thread_name_prefix="cpsweep")
