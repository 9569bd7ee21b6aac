"""ARL, SADD and STADD of the Gaussian CUSUM from a single solve.

When the shift is the one designed for, a step before the change is the mirror image of one after
it, so the two kernels are transposes of each other.
"""

import jax.numpy as jnp
from jax import Array

from .._kernels.walk import Walk


def mirrored_averages(walk: Walk, nodes: Array, weights: Array) -> Array:
    """In Page's form: by excursions from 0, which end on a return to 0 or on an alarm."""
    before, after = walk.steps
    top = walk.track.top
    width = jnp.where(top > 0, top, 0)
    nodes, weights = width * nodes, width * weights
    system = jnp.eye(len(nodes)) - after.pdf(nodes - nodes[:, None]) * weights
    entry_before, entry_after = before.pdf(nodes), after.pdf(nodes)
    alarm_before, alarm_after = before.sf(top - nodes), after.sf(top - nodes)
    solved = jnp.linalg.solve(
        system, jnp.stack([jnp.ones_like(nodes), alarm_after, entry_before], axis=1)
    )
    # From each node after the change: steps to the end of the excursion, and the chance that it
    # ends in an alarm. By transposition, the last column is the visits to each node before it.
    length, alarmed, visits = solved[:, 0], solved[:, 1], solved[:, 2] * weights
    entry_after *= weights
    sums = jnp.stack(
        [
            entry_after * length,
            entry_after * alarmed,
            visits,
            visits * alarm_before,
            visits * length,
            visits * alarmed,
        ]
    ).sum(axis=1)
    sadd = (1 + sums[0]) / (after.sf(top) + sums[1])
    cycle = 1 + sums[2]
    arl = cycle / (before.sf(top) + sums[3])
    return jnp.stack([arl, sadd, sadd + (sums[4] - sadd * sums[5]) / cycle])
