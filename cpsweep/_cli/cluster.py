"""Connecting to a Dask scheduler."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

from .._errors import InputError
from .common import notify

_CONNECT_SECONDS = 10
_ENOUGH_MEMORY = 2 << 30


@contextlib.contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """Yield a client of the scheduler at `address`, or None without one."""
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: pip install ".[dask]" in the cpsweep folder'
        ) from None
    try:
        # A client that fails to read its address logs a traceback, and waits, as it closes.
        distributed.comm.resolve_address(address)
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); start one with `dask scheduler` "
            "and give the address that it prints"
        ) from None
    with client:
        _check_workers(client, address)
        try:
            yield client
        except (
            CancelledError,
            distributed.KilledWorker,
            distributed.client.FutureCancelledError,
        ) as error:
            raise OSError(f"the cluster at {address} gave up a chunk ({error})") from None


def _check_workers(client: Any, address: str) -> None:
    # With one thread, Dask's default limit is one core's share of the machine's memory.
    command = f"`dask worker {address} --nthreads 1 --memory-limit 0`"
    # Some releases of Dask list only five by default.
    workers = client.scheduler_info(n_workers=-1)["workers"].values()
    if not workers:
        notify(f"waiting for a worker; start one with {command}")
    least = min((w["memory_limit"] for w in workers if w["memory_limit"]), default=_ENOUGH_MEMORY)
    if least < _ENOUGH_MEMORY:
        notify(
            f"Dask holds a worker to {least >> 20:,} MB, and may pause or kill it; "
            f"start it with {command}"
        )
