"""The backend of an eager call: the host sorts the rows, and devices run compiled programs."""

import functools
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from .._base.arrays import Numbers, Tree, count_rows, put, repeated
from .._base.library import Library
from .._base.rules import Mask
from .._errors import warn
from . import devices
from .backend import Backend, Task
from .devices import Placement
from .packing import Packing
from .sizing import Sized, Sizes, sizes_of
from .workers import Work, in_the_background, run_all, side_by_side


class Host(Backend):
    xp: ModuleType = np
    is_traced = False

    def map(self, task: Task, rows: Any, where: Mask = True) -> Any:
        if not (np.asarray(where).all() and count_rows(rows)):
            return super().map(task, rows, where)
        inputs, (outputs, _) = Packing.of_rows(rows), _packed_blank(task)
        return outputs.unpack(_run([(task, inputs.pack(np, rows))], inputs, inputs.libraries(rows)))

    def prepare(self, task: Task, rows: Any) -> None:
        sizes, count = _need(task, Packing.of_rows(rows), count_rows(rows), devices.current())
        if not sizes.is_compiled(count):
            in_the_background(lambda: sizes.program_for(count), devices.current())

    def switch(self, tasks: Sequence[Task], choice: Numbers, rows: Any, where: Numbers) -> Any:
        inputs, (outputs, blank) = Packing.of_rows(rows), _packed_blank(tasks[0])
        # The dearest first, so that the cheap ones fill the gaps.
        order = np.flatnonzero(where)
        order = order[np.argsort(-choice[order].astype(np.int8), kind="stable")]
        table, counts = inputs.pack(np, rows).take(order, axis=0), np.bincount(choice[order])
        jobs, start = [], 0
        for index in np.flatnonzero(counts)[::-1]:
            jobs.append((tasks[index], table[start : start + counts[index]]))
            start += counts[index]
        results = np.full((len(choice), outputs.width), blank)
        if jobs:
            results[order] = _run(jobs, inputs, inputs.libraries(rows))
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


@functools.lru_cache(maxsize=512)
def _packed_blank(task: Task) -> tuple[Packing, Numbers]:
    outputs = Packing.of_row(task.blank)
    return outputs, outputs.pack(np, task.blank)


def _run(
    jobs: Sequence[tuple[Task, Numbers]], inputs: Packing, libraries: Sequence[Library]
) -> Numbers:
    """Return the packed outputs of each task for its own table, one after another."""
    placement = devices.current()
    works = [
        work
        for sized, (_, table) in zip(_programs(jobs, inputs, placement), jobs, strict=True)
        for work in _share_out(sized, table, libraries, placement)
    ]
    return np.concatenate(run_all(works, placement))


def _programs(
    jobs: Sequence[tuple[Task, Numbers]], inputs: Packing, placement: Placement
) -> list[Sized]:
    needs = [_need(task, inputs, len(table), placement) for task, table in jobs]
    if new := [(sizes, rows) for sizes, rows in needs if not sizes.is_compiled(rows)]:
        side_by_side(lambda need, _: need[0].program_for(need[1]), new, placement)
    return [sizes.program_for(rows) for sizes, rows in needs]


def _need(task: Task, inputs: Packing, rows: int, placement: Placement) -> tuple[Sizes, int]:
    """Return the task's programs, and the rows that each device gets."""
    plan = placement.devices[0], placement.platform, placement.share, bool(placement.meter)
    return sizes_of(task, inputs, *plan), -(-rows // len(placement.devices))


def _share_out(
    sized: Sized, table: Numbers, libraries: Sequence[Library], placement: Placement
) -> list[Work]:
    program, size = sized.program, sized.program.capacity
    if placement.is_capped and sized.bytes > placement.memory:
        needed, cap = -(-sized.bytes >> 20), placement.memory >> 20
        warn(
            f"a single point takes {needed:,}MB, which is over the cap of {cap:,}MB, so such "
            "points run one at a time. Raise the cap on memory to that, or more.",
            RuntimeWarning,
        )
    if placement.platform == "cpu":
        all_workers = placement.workers * len(placement.devices)
        share = -(-len(table) // (program.batch * all_workers)) * program.batch
        size = min(size, max(share, size // 16))
    turns = min(-(-sized.bytes // placement.share) or 1, placement.workers)
    parts = (np.asarray(table[at : at + size]) for at in range(0, len(table), size))
    return [Work(program, part, libraries, turns) for part in parts]
