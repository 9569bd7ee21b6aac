"""The backend of an eager call: the host sorts the rows, and devices run compiled programs."""

import functools
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from .._base.arrays import Numbers, Tree
from . import devices
from .backend import Backend, Task
from .batching import batch_size
from .lanes import Work, run_all
from .packing import Packing
from .program import Program

# A CPU core takes about this many matrix entries at a time: a few milliseconds of work.
_ENTRIES_PER_CALL = 400_000
_LIGHT_BATCH, _LIGHT_CAPACITY = 64, 4096


class Host(Backend):
    xp: ModuleType = np
    is_traced = False

    def switch(self, tasks: Sequence[Task], choice: Numbers, rows: Any, where: Numbers) -> Any:
        inputs, (outputs, blank) = Packing.of_rows(rows), _packed_blank(tasks[0])
        # The dearest first, so that the cheap ones fill the gaps.
        order = np.flatnonzero(where)
        order = order[np.argsort(-choice[order], kind="stable")]
        table, counts = inputs.pack(np, rows)[order], np.bincount(choice[order])
        works, start = [], 0
        for index in np.flatnonzero(counts)[::-1]:
            works += _share_out(tasks[index], inputs, table[start : start + counts[index]])
            start += counts[index]
        results = np.full((len(choice), outputs.width), blank)
        if works:
            results[order] = np.concatenate(run_all(works))
        return outputs.unpack(results)

    def while_loop(
        self, goes_on: Callable[[Tree], Any], step: Callable[[Tree], Tree], state: Tree
    ) -> Tree:
        # As on a device, where NaN and infinity are values like any other.
        with np.errstate(all="ignore"):
            while goes_on(state):
                state = step(state)
        return state


HOST = Host()


@functools.lru_cache(maxsize=512)
def program_for(task: Task, inputs: Packing, platform: str, memory: int) -> Program:
    if task.cost is None:
        return Program(task, inputs, _LIGHT_BATCH, _LIGHT_CAPACITY)
    batch = batch_size(task.cost, platform, memory)
    batches = max(1, _ENTRIES_PER_CALL // (batch * task.cost.entries))
    return Program(task, inputs, batch, batches * batch)


@functools.lru_cache(maxsize=512)
def _packed_blank(task: Task) -> tuple[Packing, Numbers]:
    outputs = Packing.of_row(task.blank)
    return outputs, outputs.pack(np, task.blank)


def _share_out(task: Task, inputs: Packing, table: Numbers) -> list[Work]:
    placement = devices.current()
    program = program_for(task, inputs, placement.platform, placement.memory // placement.lanes)
    all_lanes = placement.lanes * len(placement.devices)
    share = -(-len(table) // (program.batch * all_lanes)) * program.batch
    size = min(program.capacity, max(share, program.capacity // 16))
    return [Work(program, np.asarray(table[at : at + size])) for at in range(0, len(table), size)]
