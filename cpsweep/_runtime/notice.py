"""Telling a person who waits in Python that the wait is the compiler's. It is said once."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator

_VARIABLE = "CPSWEEP_QUIET"
_MESSAGE = (
    "cpsweep is compiling for this kind of question; the next call like it will be quick. "
    f"Set {_VARIABLE}=1 to hide this."
)
_NOTEBOOKS = ("ipykernel", "marimo")
# Of compiling, in all: one call may compile several programs that are each quicker than this.
_PATIENCE_SECONDS = 2.0


class _Notice:
    def __init__(self) -> None:
        self._waited = 0.0
        # Whoever takes this has the last word.
        self._spent = threading.Lock()

    @contextlib.contextmanager
    def if_slow(self) -> Iterator[None]:
        """Show the notice if the compiling within this context makes the wait a long one."""
        timer, began = (
            threading.Timer(_PATIENCE_SECONDS - self._waited, self.show),
            time.monotonic(),
        )
        # Python may start no thread once the main one has ended.
        with contextlib.suppress(RuntimeError):
            timer.start()
        try:
            yield
        finally:
            timer.cancel()
            self._waited += time.monotonic() - began

    def show(self) -> None:
        # The stream may be closed, or absent.
        with contextlib.suppress(OSError, ValueError, AttributeError):
            if _is_wanted() and self._spent.acquire(blocking=False):
                print(_MESSAGE, file=sys.stderr, flush=True)

    def withdraw(self) -> None:
        """Never show it: a command has a status line of its own."""
        self._spent.acquire(blocking=False)


def _is_wanted() -> bool:
    is_watched = sys.stderr.isatty() or any(name in sys.modules for name in _NOTEBOOKS)
    return is_watched and os.environ.get(_VARIABLE, "") in ("", "0")


compiling_notice = _Notice()
