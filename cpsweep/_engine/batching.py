"""Applying a function of one row to a table, a batch of bounded memory at a time."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._kernels.ladder import Rung
from .job import Job

# jaxlib 0.10 splits a LAPACK batch of this many operations over XLA's thread pool, and blocks a
# pool thread until the parts finish. Two such calls side by side, as autodiff or a caller's `jit`
# can arrange, may hold every thread and wait for ever. A smaller batch, or a single matrix, runs
# in place. It also fits in the processor's cache.
LAPACK_SPLIT = 200_000
_MOST_ROWS = 4096


def bytes_per_row(job: Job, rung: Rung) -> int:
    """A generous bound on the working memory of one point."""
    return 8 * job.copies * (8 * rung.footprint + job.matrices * (rung.nodes + 2) ** 2)


def batch_size(job: Job, rung: Rung, platform: str, memory: int) -> int:
    size = min(memory // bytes_per_row(job, rung), _MOST_ROWS)
    if platform == "cpu":
        states, right_hand_sides = rung.nodes + 2, 3 * job.copies
        size = min(size, (LAPACK_SPLIT - 1) // (states**2 * max(states, right_hand_sides)))
    return max(size, 1)


def map_rows(
    function: Callable[[Array], Array], width: int, batch: int, rows: Array, count: Array
) -> Array:
    """`function` of the first `count` rows. The count is data, so no grid size recompiles."""
    capacity = -(-len(rows) // batch) * batch

    def run_batch(index: Array, results: Array) -> Array:
        # The last batch repeats the last row, so padding is as harmless as a real point.
        chosen = rows[jnp.minimum(index * batch + jnp.arange(batch), count - 1)]
        values = function(chosen[0])[None] if batch == 1 else jax.vmap(function)(chosen)
        return lax.dynamic_update_slice_in_dim(results, values.astype(float), index * batch, 0)

    batches = (count + batch - 1) // batch
    return lax.fori_loop(0, batches, run_batch, jnp.zeros((capacity, width)))[: len(rows)]
