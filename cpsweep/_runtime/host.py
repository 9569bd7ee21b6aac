"""The backend of an eager call: the host sorts the rows, and devices run compiled programs."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from types import ModuleType
from typing import Any

import numpy as np

from .._base.arrays import Numbers, Tree, count_rows, put, repeated
from .._base.library import Library
from .._base.rules import Mask
from . import devices
from .backend import Backend, Task
from .batching import batch_size, fitted
from .devices import Placement
from .packing import Packing
from .program import Program
from .workers import Work, run_all

# A CPU core takes about this many matrix entries at a time: a few milliseconds of work.
_ENTRIES_PER_CALL = 400_000
# Of a light task's inputs and outputs. A call pays for all of them, however few rows it fills.
_FLOATS_PER_CALL = 20_000
# XLA hands the copying of a larger table to another thread.
_MOST_INPUTS = 12_500

_is_brief = ContextVar("is_brief", default=False)


class Host(Backend):
    xp: ModuleType = np
    is_traced = False

    @property
    def is_brief(self) -> bool:
        return _is_brief.get()

    def map(self, task: Task, rows: Any, where: Mask = True) -> Any:
        if not (np.asarray(where).all() and count_rows(rows)):
            return super().map(task, rows, where)
        inputs, (outputs, _) = Packing.of_rows(rows), _packed_blank(task)
        placement = devices.current()
        works = _share_out(task, inputs, inputs.pack(np, rows), inputs.libraries(rows), placement)
        return outputs.unpack(np.concatenate(run_all(works, placement)))

    def switch(self, tasks: Sequence[Task], choice: Numbers, rows: Any, where: Numbers) -> Any:
        inputs, (outputs, blank) = Packing.of_rows(rows), _packed_blank(tasks[0])
        # The dearest first, so that the cheap ones fill the gaps.
        order = np.flatnonzero(where)
        order = order[np.argsort(-choice[order].astype(np.int8), kind="stable")]
        table, counts = inputs.pack(np, rows).take(order, axis=0), np.bincount(choice[order])
        works, start, placement = [], 0, devices.current()
        for index in np.flatnonzero(counts)[::-1]:
            own = table[start : start + counts[index]]
            works += _share_out(tasks[index], inputs, own, inputs.libraries(rows), placement)
            start += counts[index]
        results = np.full((len(choice), outputs.width), blank)
        if works:
            results[order] = np.concatenate(run_all(works, placement))
        return outputs.unpack(results)

    def selected(self, where: Numbers) -> Numbers:
        return np.flatnonzero(where)

    def scattered(self, rows: Tree, indices: Numbers, blank: Tree, count: int) -> Tree:
        put(every := repeated(blank, count), indices, rows)
        return every

    def while_loop(
        self, goes_on: Callable[[Tree], Any], step: Callable[[Tree], Tree], state: Tree
    ) -> Tree:
        # As on a device, where NaN and infinity are values like any other.
        with np.errstate(all="ignore"):
            while goes_on(state):
                state = step(state)
        return state


HOST = Host()


@contextlib.contextmanager
def briefly() -> Iterator[None]:
    """For a command; see `Backend.is_brief`."""
    token = _is_brief.set(True)
    try:
        yield
    finally:
        _is_brief.reset(token)


@functools.lru_cache(maxsize=512)
def largest_program(task: Task, inputs: Packing, platform: str, memory: int) -> Program:
    batch = batch_size(task.cost, inputs, platform, memory)
    if platform != "cpu":
        # A loop over batches would make the host wait for each, and gain nothing.
        return Program(task, inputs, batch, batch)
    if task.cost is None:
        rows = _FLOATS_PER_CALL // (inputs.width + _packed_blank(task)[0].width)
    else:
        rows = _ENTRIES_PER_CALL // task.cost.entries
    batches = min(rows, _MOST_INPUTS // inputs.full_width) // batch
    return Program(task, inputs, batch, max(1, batches) * batch)


@functools.lru_cache(maxsize=512)
def _packed_blank(task: Task) -> tuple[Packing, Numbers]:
    outputs = Packing.of_row(task.blank)
    return outputs, outputs.pack(np, task.blank)


def _share_out(
    task: Task, inputs: Packing, table: Numbers, libraries: Sequence[Library], placement: Placement
) -> list[Work]:
    program = largest_program(
        task, inputs, placement.platform, placement.memory // placement.workers
    )
    if placement.platform == "cpu":
        all_workers = placement.workers * len(placement.devices)
        share = -(-len(table) // (program.batch * all_workers)) * program.batch
        size = min(program.capacity, max(share, program.capacity // 16))
    else:
        size = fitted(program.batch, -(-len(table) // len(placement.devices)))
        program = Program(task, inputs, size, size)
    parts = (np.asarray(table[at : at + size]) for at in range(0, len(table), size))
    return [Work(program, part, libraries) for part in parts]
