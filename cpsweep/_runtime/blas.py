"""Keeping BLAS to one thread while our own threads use the cores."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

import threadpoolctl


class _SingleThreadedBlas:
    """A context in which BLAS gets one thread, as its own would fight ours for the same cores."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limits: Any = None

    @functools.cached_property
    def _controller(self) -> threadpoolctl.ThreadpoolController:
        import scipy.linalg  # noqa: F401  (JAX calls SciPy's LAPACK, which must be loaded to be found)

        return threadpoolctl.ThreadpoolController()

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limits = self._controller.limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limits.restore_original_limits()


single_threaded_blas = _SingleThreadedBlas()
