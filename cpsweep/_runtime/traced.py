"""The backend inside a caller's `jit`: on the device, with no call to the host."""

import functools
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import jax.numpy as jnp
from jax import lax

from .._base.arrays import Numbers, Tree, repeated
from .._base.loops import traced_for
from .backend import Backend, Task
from .batching import estimated_rows, map_table, most_rows
from .packing import Packing

_MEMORY = 1 << 30
_LEAST_BATCH, _MOST_BATCH = 18, 4096


class Traced(Backend):
    xp: ModuleType = jnp
    is_traced = True

    def __init__(self, platform: str) -> None:
        self._platform = platform

    def switch(self, tasks: Sequence[Task], choice: Numbers, rows: Any, where: Numbers) -> Any:
        inputs, outputs = Packing.of_rows(rows), Packing.of_row(tasks[0].blank)
        table = inputs.pack(jnp, rows)
        entries = [library.stacked() for library in inputs.libraries(rows)]
        results = outputs.pack(jnp, repeated(tasks[0].blank, len(table), jnp))
        # Each task may get a single row, and pad it to a whole batch.
        largest = min(max(len(table) // (2 * len(tasks)), _LEAST_BATCH), _MOST_BATCH)
        for index, task in enumerate(tasks):
            # Gather the task's rows at the front, so that the others cost nothing.
            own = where & (choice == index)
            place = jnp.where(own, jnp.cumsum(own) - 1, len(table))
            gathered = jnp.zeros_like(table).at[place].set(table, mode="drop")
            fitting = estimated_rows(task.cost, inputs, _MEMORY)
            batch = min(most_rows(task.cost, inputs, self._platform), fitting, largest, len(table))
            count = jnp.sum(own)
            run = functools.partial(map_table, task, inputs, batch, gathered, count, entries)
            with traced_for(self._platform):
                # XLA would otherwise fill a task's arrays before a loop that takes no turn.
                found = lax.cond(count > 0, run, functools.partial(jnp.zeros_like, results))
            results = jnp.where(own[:, None], found[place], results)
        return outputs.unpack(results)

    def selected(self, where: Numbers) -> Numbers:
        return jnp.arange(where.size)

    def scattered(self, rows: Tree, indices: Numbers, blank: Tree, count: int) -> Tree:
        return rows

    def while_loop(
        self, goes_on: Callable[[Tree], Any], step: Callable[[Tree], Tree], state: Tree
    ) -> Tree:
        return lax.while_loop(goes_on, step, state)
