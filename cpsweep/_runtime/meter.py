"""Counting what would keep a GPU idle, on whatever device is at hand."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass

from .backend import Cost


@dataclass
class Meter:
    """While a placement has one, its device gets a GPU's plan, and the host waits for each call."""

    # Rows of the tasks that have matrices: those wanted, and those that only fill a batch.
    solves: int = 0
    padding: int = 0
    waits: int = 0
    device_seconds: float = 0.0

    @contextlib.contextmanager
    def call(self, cost: Cost | None, batch: int, rows: int) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.device_seconds += time.perf_counter() - started
        self.waits += 1 + (cost.loop_tests if cost else 0)
        if cost:
            self.solves += rows
            self.padding += batch - rows
