"""Running work on other threads: a pool, and two parts of a job at once.

The host's work on one part then hides behind the device's work on the other.
"""

import collections
import concurrent.futures
import contextvars
import functools
import itertools
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from typing import Any, TypeVar

from . import devices

_Result = TypeVar("_Result")
_MOST_THREADS = 64


_Part = TypeVar("_Part")
_AT_ONCE = 2
# Within a part: set when its results are no longer wanted.
_abandoned: contextvars.ContextVar[threading.Event | None] = contextvars.ContextVar(
    "abandoned", default=None
)


class Threads:
    """A pool of threads that also serves a caller who outlives the main thread."""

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


# A pool of their own, as the parts wait for the workers.
_threads = Threads("cpsweep-part")


def overlapped(run: Callable[[_Part], _Result], parts: Iterable[_Part]) -> Iterator[_Result]:
    """Map `run` over the parts, two at a time, on the placement that is current at this call."""
    placement, parts = devices.current(), iter(parts)
    first = list(itertools.islice(parts, _AT_ONCE))

    def run_placed(part: _Part) -> _Result:
        with devices.using(placement):
            return run(part)

    is_serial = len(first) < _AT_ONCE or _abandoned.get() or placement.meter
    return (map if is_serial else _in_threads)(run_placed, itertools.chain(first, parts))


def stop_if_abandoned(context: contextvars.Context) -> None:
    if (abandoned := context.get(_abandoned)) and abandoned.is_set():
        raise CancelledError


def _in_threads(run: Callable[[_Part], _Result], parts: Iterator[_Part]) -> Iterator[_Result]:
    abandoned = threading.Event()
    running: collections.deque[Future[_Result]] = collections.deque()
    try:
        for part in parts:
            # The next part starts before the caller gets a result, and works while that is saved.
            finished = [running.popleft().result()] if len(running) == _AT_ONCE else []
            context = contextvars.copy_context()
            context.run(_abandoned.set, abandoned)
            running.append(_threads.submit(context.run, run, part))
            yield from finished
        while running:
            yield running.popleft().result()
    finally:
        abandoned.set()
