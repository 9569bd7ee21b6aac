"""Cutting a sweep into chunks, and computing them here or on a Dask cluster."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import __version__
from .._errors import InputError
from .._runtime import devices
from .compute import compute
from .definition import Results, Sweep

LARGEST_CHUNK = 1 << 17
_SMALLEST_CHUNK = 1024
_CHUNKS_WANTED = 32


class Chunk(NamedTuple):
    points: range
    results: Results
    device: str

    def copy_into(self, results: Results) -> None:
        for name, values in self.results.items():
            results[name][self.points.start : self.points.stop] = values


def cut_into_chunks(sweep: Sweep, size: int | None = None) -> list[range]:
    """By default enough chunks to resume from and to share out, without cutting a curve."""
    if size is None:
        size = min(max(sweep.size // _CHUNKS_WANTED, _SMALLEST_CHUNK), LARGEST_CHUNK)
    curve = sweep.shape[-1] if len(sweep.shape) > 1 else 1
    if 0 < curve <= size:
        size -= size % curve
    return [range(start, min(start + size, sweep.size)) for start in range(0, sweep.size, size)]


def compute_chunks(
    sweep: Sweep, chunks: Iterable[range], device: Any, memory: int | str | None, client: Any
) -> Iterator[Chunk]:
    """The chunks as they finish, in any order."""
    if client is not None:
        return _on_cluster(sweep, chunks, device, memory, client)
    return (_compute_chunk(sweep, points, device, memory, __version__) for points in chunks)


def _compute_chunk(
    sweep: Sweep, points: range, device: Any, memory: int | str | None, version: str
) -> Chunk:
    if version != __version__:
        raise InputError(f"a worker has cpsweep {__version__}; install {version} on every worker")
    with devices.placed(device, memory):
        results = compute(sweep, np.arange(points.start, points.stop))
        return Chunk(points, results, str(devices.current()))


def _on_cluster(
    sweep: Sweep, chunks: Iterable[range], device: Any, memory: int | str | None, client: Any
) -> Iterator[Chunk]:
    if not hasattr(client, "submit"):
        raise InputError(f"client must be a dask.distributed.Client, got {client!r:.80}")
    import cloudpickle
    from distributed import as_completed

    # A task, not scattered data, so that Dask can make it again when its worker dies.
    shared = client.submit(cloudpickle.loads, cloudpickle.dumps(sweep))
    running = as_completed(loop=client.loop)
    for order, points in enumerate(chunks):
        arguments = (shared, points, device, memory, __version__)
        running.add(client.submit(_compute_chunk, *arguments, pure=False, priority=-order))
    try:
        for future in running:
            yield future.result()
            future.release()
    finally:
        client.cancel(list(running.futures))
