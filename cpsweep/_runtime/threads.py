"""A pool of threads that also serves a caller who outlives the main thread."""

import concurrent.futures
import functools
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

_Result = TypeVar("_Result")
_MOST_THREADS = 64


class Threads:
    def __init__(self, name: str) -> None:
        self._name = name

    @functools.cached_property
    def _pool(self) -> concurrent.futures.Executor:
        return concurrent.futures.ThreadPoolExecutor(_MOST_THREADS, self._name)

    def submit(self, function: Callable[..., _Result], *arguments: Any) -> Future[_Result]:
        try:
            return self._pool.submit(function, *arguments)
        except RuntimeError:
            # Python shuts every pool down when the main thread ends.
            return self._outside_the_pool(functools.partial(function, *arguments))

    def _outside_the_pool(self, work: Callable[[], _Result]) -> Future[_Result]:
        future: Future[_Result] = Future()

        def run() -> None:
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

        try:
            threading.Thread(target=run, name=self._name).start()
        except RuntimeError:
            # By then some versions of Python start no threads at all.
            run()
        return future
