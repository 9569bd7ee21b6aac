"""Connecting to a Dask scheduler."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

from .._errors import InputError
from .common import notify

_CONNECT_SECONDS = 10


@contextlib.contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at `address`, or None without one."""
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
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); start one with `dask scheduler` "
            "and give the address that it prints"
        ) from None
    with client:
        if not client.nthreads():
            notify(f"waiting for a worker; start one with `dask worker {address} --nthreads 1`")
        try:
            yield client
        except (
            CancelledError,
            distributed.KilledWorker,
            distributed.client.FutureCancelledError,
        ) as error:
            raise OSError(f"the cluster at {address} gave up a chunk ({error})") from None
        except ModuleNotFoundError as error:
            raise InputError(
                f"a worker lacks {error.name}; install cpsweep on every worker"
            ) from None
