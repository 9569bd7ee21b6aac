"""Computing chunks on the workers of a Dask cluster."""

import operator
import pickle
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from .. import __version__
from .._errors import InputError

_Result = TypeVar("_Result")
# Dask pauses a worker at 80% of its limit, and JAX with the results takes a part too.
_SHARE_FOR_BATCHES = 0.25


def on_cluster(
    client: Any, compute: Callable[[range], _Result], chunks: Iterable[range]
) -> Iterator[_Result]:
    if not hasattr(client, "submit"):
        raise InputError(f"client must be a dask.distributed.Client, got {client!r:.80}")
    import cloudpickle
    from distributed import as_completed

    # The scheduler unpickles each task, so ours hold only bytes and the standard library's names.
    # It is a task, not scattered data, so that Dask can make it again when its worker dies.
    shared = client.submit(pickle.loads, cloudpickle.dumps(compute))
    running = as_completed(loop=client.loop)
    for order, points in enumerate(chunks):
        running.add(client.submit(operator.call, shared, points, pure=False, priority=-order))
    try:
        for future in running:
            yield future.result()
            future.release()
    except (ImportError, AttributeError) as error:
        if shared.status != "error" and not isinstance(error, ImportError):
            raise
        raise InputError(
            f"a worker cannot load the sweep ({error}); install cpsweep {__version__}, and any "
            "module of your own that the sweep uses, on every worker"
        ) from None
    finally:
        client.cancel(list(running.futures))


def worker_memory() -> int | None:
    """Return how much of this worker's memory batches may take, if Dask limits it."""
    from distributed import get_worker

    limit = get_worker().memory_manager.memory_limit
    return int(limit * _SHARE_FOR_BATCHES) if limit else None
