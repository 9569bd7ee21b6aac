"""Spreading the batches of an eager call over devices and cores."""

import contextlib
import functools
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from . import devices
from .blas import single_threaded_blas
from .kernels import Kernel

_LIGHT_BATCH, _LIGHT_CAPACITY = 64, 4096


class Work(NamedTuple):
    kernel: Kernel
    rows: np.ndarray


def run_all(works: Sequence[Work]) -> list[np.ndarray]:
    """The results of each work, started roughly in the order given.

    A lane is a thread that feeds one device, and on a CPU uses one core. The first is the caller.
    """
    placement = devices.current()
    lanes = [device for _ in range(placement.lanes) for device in placement.devices]
    waiting: queue.SimpleQueue[int] = queue.SimpleQueue()
    # Each kernel's first work goes first, so that lanes compile different kernels side by side.
    first_of = {id(work.kernel): index for index, work in reversed(list(enumerate(works)))}
    for index in dict.fromkeys([*sorted(first_of.values()), *range(len(works))]):
        waiting.put(index)
    results: dict[int, np.ndarray] = {}
    abandoned = threading.Event()

    def drain(device: Any) -> None:
        with contextlib.suppress(queue.Empty):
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


def map_light(
    function: Callable[..., jax.Array], arguments: tuple[Any, ...], width: int, rows: np.ndarray
) -> np.ndarray:
    """`function(*arguments, row)` for every row, where that is cheap: no linear system."""
    kernel = Kernel(function, arguments, rows.shape[1], width, _LIGHT_BATCH, _LIGHT_CAPACITY)
    starts = range(0, len(rows), kernel.capacity)
    parts = run_all([Work(kernel, rows[start : start + kernel.capacity]) for start in starts])
    return np.concatenate([np.empty((0, width)), *parts])


# Kernels that ran out of memory on a device, and the smaller ones that took their place.
_shrunk: dict[tuple[Kernel, Any], Kernel] = {}


def _run_within_memory(kernel: Kernel, rows: np.ndarray, device: Any) -> np.ndarray:
    while True:
        attempt = _shrunk.get((kernel, device), kernel)
        try:
            return attempt.run(rows, device)
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" not in str(error):
                raise
            if attempt.batch == 1:
                raise MemoryError(
                    f"{device} has no memory left for a single point; free some, or use the CPU"
                ) from error
            _shrunk[kernel, device] = replace(attempt, batch=attempt.batch // 2)


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=64, thread_name_prefix="cpsweep")
