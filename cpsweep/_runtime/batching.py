"""Applying a task to a table by `vmap`, a batch at a time, and choosing the size of a batch.

Memory bounds that size on a GPU. On a CPU it is also kept under what LAPACK would split.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._base.arrays import Numbers
from .._base.loops import counted_loop
from .backend import Cost, Task
from .packing import Packing

# jaxlib 0.10 splits a LAPACK batch of this many operations over XLA's thread pool, and blocks a
# pool thread until the parts finish. Two such calls side by side, as autodiff or a caller's `jit`
# can arrange, may hold every thread and wait for ever. A smaller batch, or a single matrix, runs
# in place. It also fits in the processor's cache.
LAPACK_SPLIT = 200_000
_MOST_ROWS = 8**5
# A GPU's batches come in sizes this far apart, as each size is compiled.
_GPU_RATIO = 8
# A CPU gains nothing from a larger batch, and a single row would pay for all of it.
_MOST_CPU_ROWS = 32
# The memory of a row of a light task.
_LIGHT_FLOATS = 2048
# A row may shift, scale and sum what it looks up.
_COPIES_OF_AN_ENTRY = 8
_LONG_ENTRY = 512


def most_rows(cost: Cost | None, inputs: Packing, platform: str) -> int:
    """Return the largest batch that suits the device, whatever its memory."""
    if platform != "cpu":
        return _MOST_ROWS
    if cost is None:
        # What a row looks up may be long, and then padding is not light.
        return 1 if inputs.looked_up > _LONG_ENTRY else _MOST_CPU_ROWS
    operations = cost.unknowns**2 * max(cost.unknowns, cost.right_hand_sides)
    return 1 if cost.iterates else min(max((LAPACK_SPLIT - 1) // operations, 1), _MOST_CPU_ROWS)


def estimated_rows(cost: Cost | None, inputs: Packing, memory: int) -> int:
    """Estimate how many rows fit in so many bytes, for want of the compiler's own figure."""
    floats = (cost.floats if cost else _LIGHT_FLOATS) + _COPIES_OF_AN_ENTRY * inputs.looked_up
    return max(memory // (8 * floats), 1)


def fitted(largest: int, rows: int) -> int:
    """Return the largest of a GPU's sizes that pads these rows with fewer than their own number."""
    if largest < 2 * rows:
        return largest
    size = 1
    while size * _GPU_RATIO < 2 * rows:
        size *= _GPU_RATIO
    return size


def map_batch(
    task: Task,
    inputs: Packing,
    batch: int,
    table: Array,
    count: Array,
    entries: Sequence[Numbers],
    index: Array | int = 0,
) -> Array:
    """Return the packed outputs of one batch from the first `count` rows."""
    outputs = Packing.of_row(task.blank)

    def run_row(row: Array) -> Array:
        return jnp.asarray(outputs.pack(jnp, task(inputs.unpack(row, entries))))

    if batch == 1:
        (row,) = lax.dynamic_slice_in_dim(table, index, 1, allow_negative_indices=False)
        return run_row(row)[None]
    # The last batch repeats the last row, so padding is as harmless as a real row.
    return jax.vmap(run_row)(table[jnp.minimum(index * batch + jnp.arange(batch), count - 1)])


def map_table(
    task: Task, inputs: Packing, batch: int, table: Array, count: Array, entries: Sequence[Numbers]
) -> Array:
    """Return the packed outputs of the first `count` rows.

    The count is data, so it never recompiles.
    """
    capacity, width = -(-len(table) // batch) * batch, Packing.of_row(task.blank).width

    def run_batch(index: Array, results: Array) -> Array:
        values = map_batch(task, inputs, batch, table, count, entries, index)
        return lax.dynamic_update_slice_in_dim(
            results, values, index * batch, 0, allow_negative_indices=False
        )

    batches = (count + batch - 1) // batch
    return counted_loop(batches, run_batch, jnp.zeros((capacity, width)), stride=1)[: len(table)]
