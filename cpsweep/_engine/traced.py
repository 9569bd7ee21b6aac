"""The climb up the ladder inside a caller's `jit`: on the device, with no call to the host."""

import functools

import jax.numpy as jnp
from jax import Array

from .batching import batch_size, map_rows
from .job import ERROR_FLOOR, Job
from .point import RTOL

_MEMORY = 1 << 30
_PLAN_BATCH = 256


def map_all_rows(function: functools.partial[Array], width: int, rows: Array) -> Array:
    return map_rows(function, width, min(len(rows), _PLAN_BATCH), rows, jnp.asarray(len(rows)))


def solve_traced(job: Job, rows: Array, platform: str) -> Array:
    rungs = job.rungs(traced=True)
    suits = map_all_rows(functools.partial(job.plan, rungs), len(rungs), rows) > 0
    results = jnp.full((len(rows), job.width), jnp.nan).at[:, 0].set(jnp.inf)
    wanted = jnp.maximum(rows[:, RTOL], 2 * ERROR_FLOOR)
    for index, rung in enumerate(rungs):
        pending = suits[:, index] & (results[:, 0] > wanted)
        # Gather the pending rows at the front, so that the others cost nothing.
        place = jnp.where(pending, jnp.cumsum(pending) - 1, len(rows))
        gathered = jnp.zeros_like(rows).at[place].set(rows, mode="drop")
        batch = min(batch_size(job, rung, platform, _MEMORY), len(rows))
        solve = functools.partial(job.solve, rung)
        found = map_rows(solve, job.width, batch, gathered, pending.sum())[place]
        results = jnp.where((pending & (found[:, 0] <= results[:, 0]))[:, None], found, results)
    return results
