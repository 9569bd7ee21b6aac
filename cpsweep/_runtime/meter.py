"""Counting what would keep a GPU idle, on whatever device is at hand."""

import contextlib
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import jax

if TYPE_CHECKING:
    from .program import Program

# Programs report from XLA's threads, so one metered call runs at a time, and they find it here.
_turn = threading.Lock()
_running: list["Tally"] = []


@dataclass
class Tally:
    """What one program did."""

    calls: int = 0
    rows: int = 0
    # Of its loops whose count is data: all their tests, and by name those that went on.
    tests: int = 0
    strides: Counter[str] = field(default_factory=Counter)


class Meter:
    """A count of the host's waits.

    Its device gets a GPU's plan, and the host waits for each call.
    """

    def __init__(self) -> None:
        self.tallies: defaultdict[Program, Tally] = defaultdict(Tally)
        self.device_seconds = 0.0

    @property
    def waits(self) -> int:
        return sum(tally.calls + tally.tests for tally in self.tallies.values())

    @property
    def solves(self) -> int:
        """The rows that were wanted of the tasks that have matrices."""
        return sum(tally.rows for program, tally in self.tallies.items() if program.cost)

    @property
    def padding(self) -> int:
        """The rows of the tasks with matrices that only filled a batch."""
        run = sum(p.batch * tally.calls for p, tally in self.tallies.items() if p.cost)
        return run - self.solves

    @contextlib.contextmanager
    def call(self, program: "Program", rows: int) -> Iterator[None]:
        with _turn:
            tally, started = self.tallies[program], time.perf_counter()
            _running[:] = [tally]
            yield
            jax.effects_barrier()
            self.device_seconds += time.perf_counter() - started
            tally.calls += 1
            tally.rows += rows


def note_test(loop: str, goes_on: Any) -> None:
    (tally,) = _running
    tally.tests += 1
    tally.strides[loop] += bool(goes_on)
