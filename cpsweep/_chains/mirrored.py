"""ARL, SADD and STADD of the Gaussian CUSUM from a single solve.

When the shift is the one designed for, a step before the change is the mirror image of one after
it: f∞(z) = f₀(-z). So K∞ is the transpose of K₀, and one factorisation serves both.
"""

import jax.numpy as jnp
from jax import Array, lax

from .chain import Averages
from .walk import Recursion, Walk


def is_mirrored(recursion: Recursion) -> bool:
    return recursion.mirrored and recursion.track.steady_drift and recursion.track.start is None


def mirrored_averages(walk: Walk, nodes: Array, weights: Array, rho: Array | None) -> Averages:
    """Return the averages in Page's form, by excursions that end at 0 or in an alarm.

    With `rho`, each step before the change is discounted by 1 - rho, which takes a second solve.
    The two are not stacked, as a batch of twice the size would pass `LAPACK_SPLIT`.
    """
    before, (after,), top = walk.before, walk.recursion.after, walk.track.top
    width = jnp.where(top > 0, top, 0)
    nodes, weights = width * nodes, width * weights
    identity, K = jnp.eye(len(nodes)), (after.pdf(nodes[:, None] - nodes) * weights[:, None]).T
    # From 0 and from each node. The mirror turns one law's upper tail into the other's lower.
    room = top - jnp.append(0, nodes)
    (at_once_before, alarm_before), (at_once_after, alarm_after) = (
        (tail[0], tail[1:]) for tail in after.tails(-room, room)
    )
    gains = jnp.stack([jnp.ones_like(nodes), alarm_after, before.pdf(nodes)])
    # From each node after the change: steps to the end of the excursion, and the chance that it
    # ends in an alarm. By transposition, the third is the visits to each node before the change.
    if rho is None:
        length, alarmed, visits = jnp.linalg.solve(identity - K, gains.T).T
    else:
        q = 1 - rho
        length, alarmed = jnp.linalg.solve(identity - K, gains[:2].T).T
        visits = jnp.linalg.solve(identity - q * K, q * gains[2])
        at_once_before, alarm_before = q * at_once_before, q * alarm_before
    entry, visits = after.pdf(nodes) * weights, visits * weights
    # One reduction for all, which XLA runs faster than six.
    terms = [entry * length, entry * alarmed, visits, visits * alarm_before]
    sums = lax.optimization_barrier(jnp.stack([*terms, visits * length, visits * alarmed])).sum(1)
    length_after, alarmed_after, length_before, alarmed_before, remaining, caught = sums
    sadd = (1 + length_after) / (at_once_after + alarmed_after)
    cycle = 1 + length_before
    arl = cycle / (at_once_before + alarmed_before)
    return Averages(arl, sadd, stadd=sadd + (remaining - sadd * caught) / cycle)
