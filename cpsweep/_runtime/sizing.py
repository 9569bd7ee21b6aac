"""Which program a task runs as: the largest batch that suits the device and keeps to its memory.

An estimate proposes a size, and the compiler says what that really takes. A program that is over
the cap is compiled again smaller, and one that the estimate held back needlessly, larger.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from .backend import Task
from .batching import estimated_rows, fitted, most_rows
from .packing import Packing
from .program import Program

# Of the cap: what a new size aims at, and the least that is put up with where memory is the limit.
_AIM, _LEAST_USE = 0.9, 0.6
# A CPU core takes about this many matrix entries at a time: a few milliseconds of work.
_ENTRIES_PER_CALL = 400_000
# Of a light task's inputs and outputs. A call pays for all of them, however few rows it fills.
_FLOATS_PER_CALL = 20_000
# XLA hands the copying of a larger table to another thread.
_MOST_INPUTS = 12_500


class Sized(NamedTuple):
    program: Program
    # Only a single row can be over the cap. With no report it is 0, and the estimate stands.
    bytes: int


class Sizes:
    """The programs of one task, which `make` gives for a batch and `measure` gives the bytes of."""

    def __init__(
        self, make: Callable[[int], Program], measure: Callable[[Program], int], cap: int
    ) -> None:
        self._make, self._measure, self._cap = make, measure, cap
        single = make(1)
        self._is_cpu = single.platform == "cpu"
        self._most = most_rows(single.cost, single.inputs, single.platform)
        self._largest = min(estimated_rows(single.cost, single.inputs, cap), self._most)
        self._by_batch: dict[int, Sized] = {}
        self._lock = threading.Lock()

    def is_compiled(self, rows: int) -> bool:
        return self._batch_for(rows) in self._by_batch

    def program_for(self, rows: int) -> Sized:
        with self._lock:
            while True:
                if (batch := self._batch_for(rows)) not in self._by_batch:
                    program = self._make(batch)
                    self._by_batch[batch] = Sized(program, self._measure(program))
                sized = self._by_batch[batch]
                aimed = max(1, int(batch * _AIM * self._cap / max(sized.bytes, 1)))
                if sized.bytes > self._cap and batch > 1:
                    self._most, self._largest = batch - 1, aimed
                    continue
                is_held_back = batch == self._largest < min(rows, aimed, self._most)
                if not (is_held_back and 0 < sized.bytes < _LEAST_USE * self._cap):
                    return sized
                self._largest = min(aimed, self._most)

    def _batch_for(self, rows: int) -> int:
        return self._largest if self._is_cpu else fitted(self._largest, rows)


@functools.lru_cache(maxsize=512)
def sizes_of(
    task: Task, inputs: Packing, device: Any, platform: str, cap: int, is_metered: bool
) -> Sizes:
    """Return a task's programs, planned for `platform`, which with a meter is not the device's."""
    make = functools.partial(program_of, task, inputs, platform, is_metered)
    return Sizes(make, lambda program: program.bytes_on(device), cap)


def program_of(task: Task, inputs: Packing, platform: str, is_metered: bool, batch: int) -> Program:
    if platform != "cpu":
        # A loop over batches would make the host wait for each, and gain nothing.
        return Program(task, inputs, batch, batch, platform, is_metered)
    if task.cost is None:
        rows = _FLOATS_PER_CALL // (inputs.width + Packing.of_row(task.blank).width)
    else:
        rows = _ENTRIES_PER_CALL // task.cost.entries
    batches = min(rows, _MOST_INPUTS // inputs.full_width) // batch
    return Program(task, inputs, batch, max(1, batches) * batch)
