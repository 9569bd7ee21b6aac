"""Cutting a sweep into chunks, and computing them here or on a Dask cluster."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import __version__
from .._errors import InputError
from .._runtime import devices
from .._runtime.devices import Device, Memory
from .._runtime.threads import overlapped
from .cluster import on_cluster, worker_memory
from .compute import compute
from .definition import Results, Sweep

LARGEST_CHUNK = 1 << 17
_SMALLEST_CHUNK = 1024
_CHUNKS_WANTED, _MOST_SIMULATED_CHUNKS = 32, 256


class Chunk(NamedTuple):
    points: range
    results: Results
    device: str

    def copy_into(self, results: Results) -> None:
        for name, values in self.results.items():
            results[name][self.points.start : self.points.stop] = values


def cut_into_chunks(sweep: Sweep, size: int | None = None) -> list[range]:
    """Cut a sweep into chunks: by default enough to resume from and share out, cutting no curve."""
    if size is None and sweep.is_simulated and sweep.size:
        # One curve is work enough for a chunk. Its points share their runs, so it is never cut.
        curve = sweep.points_of_a_procedure // sweep.designs
        size = curve * max(1, sweep.size // (curve * _MOST_SIMULATED_CHUNKS))
        return [range(at, min(at + size, sweep.size)) for at in range(0, sweep.size, size)]
    if size is None:
        size = min(max(sweep.size // _CHUNKS_WANTED, _SMALLEST_CHUNK), LARGEST_CHUNK)
    curve = sweep.shape[-1] if len(sweep.shape) > 1 else 1
    if 0 < curve <= size:
        size -= size % curve
    return [range(start, min(start + size, sweep.size)) for start in range(0, sweep.size, size)]


def cut_into_few_chunks(sweep: Sweep) -> list[range]:
    """Return chunks as large as may be, whose results have the same digits as the default's."""
    chunks = cut_into_chunks(sweep)
    # The points of a curve share their solves only within a chunk.
    cuts_no_curve = len(chunks) < 2 or (
        len(chunks[0]) % sweep.shape[-1] == 0 and not sweep.measures
    )
    may_join = cuts_no_curve and not sweep.is_simulated
    return cut_into_chunks(sweep, LARGEST_CHUNK) if may_join else chunks


def compute_chunks(
    sweep: Sweep, chunks: Iterable[range], device: Device, memory: Memory, client: Any
) -> Iterator[Chunk]:
    """Yield the chunks as they finish, in any order."""
    if client is None:
        with devices.placed(device, memory):
            return overlapped(partial(_compute_chunk, sweep), chunks)
    return on_cluster(client, partial(_on_worker, __version__, sweep, device, memory), chunks)


def _compute_chunk(sweep: Sweep, points: range) -> Chunk:
    results = compute(sweep, np.arange(points.start, points.stop))
    return Chunk(points, results, str(devices.current()))


def _on_worker(version: str, sweep: Sweep, device: Device, memory: Memory, points: range) -> Chunk:
    if version != __version__:
        raise InputError(f"a worker has cpsweep {__version__}; install {version} on every worker")
    placement, allowed = devices.choose(device, memory), worker_memory()
    if placement.platform == "cpu" and allowed is not None:
        memory = min(placement.memory, allowed)
    with devices.placed(device, memory):
        return _compute_chunk(sweep, points)
