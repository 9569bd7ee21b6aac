"""Applying a task to a table, a batch of bounded memory at a time."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from .backend import Cost, Task
from .packing import Packing

# jaxlib 0.10 splits a LAPACK batch of this many operations over XLA's thread pool, and blocks a
# pool thread until the parts finish. Two such calls side by side, as autodiff or a caller's `jit`
# can arrange, may hold every thread and wait for ever. A smaller batch, or a single matrix, runs
# in place. It also fits in the processor's cache.
LAPACK_SPLIT = 200_000
_MOST_ROWS = 4096


def batch_size(cost: Cost, platform: str, memory: int) -> int:
    size = min(memory // (8 * cost.floats), _MOST_ROWS)
    if platform == "cpu":
        operations = cost.unknowns**2 * max(cost.unknowns, cost.right_hand_sides)
        size = 1 if cost.iterates else min(size, (LAPACK_SPLIT - 1) // operations)
    return max(size, 1)


def map_table(task: Task, inputs: Packing, batch: int, table: Array, count: Array) -> Array:
    """The packed outputs of the first `count` rows. The count is data, so it never recompiles."""
    outputs, capacity = Packing.of_row(task.blank), -(-len(table) // batch) * batch

    def run_row(row: Array) -> Array:
        return jnp.asarray(outputs.pack(jnp, task(inputs.unpack(row))))

    def run_batch(index: Array, results: Array) -> Array:
        # The last batch repeats the last row, so padding is as harmless as a real row.
        chosen = table[jnp.minimum(index * batch + jnp.arange(batch), count - 1)]
        values = run_row(chosen[0])[None] if batch == 1 else jax.vmap(run_row)(chosen)
        return lax.dynamic_update_slice_in_dim(results, values, index * batch, 0)

    batches = (count + batch - 1) // batch
    return lax.fori_loop(0, batches, run_batch, jnp.zeros((capacity, outputs.width)))[: len(table)]
