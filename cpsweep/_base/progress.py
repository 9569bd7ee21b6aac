"""What the process is doing now. Work reports it here, and a command shows it on a terminal."""

import contextlib
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

_Item = TypeVar("_Item")


class Stage:
    def __init__(self, label: str, total: int = 0) -> None:
        """Begin a stage of `total` work in any unit, or of 0 if that is not known."""
        self.label, self.total, self.began = label, total, time.monotonic()
        self.done = self.steps = 0

    def advance(self, amount: int = 1) -> None:
        self.done += amount
        self.steps += 1


_stages: list[Stage] = []


@contextlib.contextmanager
def stage(label: str, total: int = 0) -> Iterator[Stage]:
    _stages.append(now := Stage(label, total))
    try:
        yield now
    finally:
        _stages.remove(now)


def counted(label: str, items: Iterable[_Item], total: int) -> Iterator[_Item]:
    """Return `items`, as a stage that each of them advances by one."""
    with stage(label, total) as now:
        for item in items:
            yield item
            now.advance()


def current() -> Stage | None:
    """Return the innermost stage that is running, if any."""
    return next(iter(_stages[-1:]), None)
