"""Running two parts of a job at once, so that the host's work on one hides behind the other's."""

import collections
import contextvars
import itertools
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from typing import TypeVar

from . import devices
from .threads import Threads

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")
_AT_ONCE = 2
# A pool of their own, as the parts wait for the workers.
_threads = Threads("cpsweep-part")
# Within a part: set when its results are no longer wanted.
_abandoned: contextvars.ContextVar[threading.Event | None] = contextvars.ContextVar(
    "abandoned", default=None
)


def overlapped(run: Callable[[_Part], _Result], parts: Iterable[_Part]) -> Iterator[_Result]:
    """As `map`. Each part runs on the placement that is current at this call."""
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
