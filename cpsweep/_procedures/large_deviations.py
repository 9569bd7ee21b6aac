"""Rate functions: how fast a run length grows when a chart overestimates the noise by a factor s.

The standardised observations then have the deviation 1/s, about a mean of -`offset`. An alarm needs
a run of unusual ones, so for a large s, log ARL ≈ I s². The rate I is the least half sum of squared
departures from that mean, over all runs that alarm. Each function is elementwise in `offset`.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_BLOCKS, _ROUNDS = 64, 20


def of_one_step(level: Array | float, offset: Array) -> Array:
    return jnp.maximum(level + offset, 0) ** 2 / 2


def of_cusum(k: Array, h: Array, offset: Array) -> Array:
    steps = _whole_numbers_around(h / (k + offset))
    return (of_one_step(h, steps * (k + offset)) / steps).min(axis=0)


def of_ewma(smoothing: Array, limit: Array, offset: Array, reflects: bool) -> Array:
    variance, memory = smoothing / (2 - smoothing), 1 - smoothing
    top = limit * jnp.sqrt(variance)
    if not reflects:
        return of_one_step(top, offset) / variance
    kept = memory ** _whole_numbers_around(jnp.log(offset / (top + offset)) / jnp.log(memory))
    return (of_one_step(top, offset * (1 - kept)) / (variance * (1 - kept**2))).min(axis=0)


def of_shiryaev_roberts(theta: Array, threshold: Array, offset: Array) -> Array:
    """Find the rate by Hasofer and Lind's iteration, on departures constant over blocks."""

    def cost(fall: Array) -> Array:
        # With no noise the statistic rests here, and forgets at the rate `fall`.
        resting, top = -jnp.log(jnp.expm1(fall)), jnp.log(threshold)
        steps = jnp.maximum(top - resting, 0) / fall
        block = jnp.maximum((steps + 6 / fall) / _BLOCKS, 1)

        def log_statistic(departures: Array) -> Array:
            """Return log R after these departures, of which the newest block is first."""
            sums = block * jnp.cumsum(theta * departures - fall)
            within = jnp.log(jnp.expm1(block * fall) / jnp.expm1(fall))
            return jax.nn.logsumexp(jnp.append(sums + within, sums[-1] + resting))

        def improve(_: int, departures: Array) -> Array:
            value, slopes = jax.value_and_grad(log_statistic)(departures)
            return slopes * (top - value + slopes @ departures) / (slopes @ slopes)

        first = 2 * fall / theta * (np.arange(_BLOCKS) * block <= jnp.maximum(steps - 0.5, 0))
        departures = lax.fori_loop(0, _ROUNDS, improve, first)
        return jnp.where(top > resting, block * (departures @ departures) / 2, 0)

    return jax.vmap(cost)(jnp.minimum(theta * (theta / 2 + offset), 500))


def _whole_numbers_around(value: Array) -> Array:
    """Return the whole numbers on both sides of each value, at least 1, along a new first axis."""
    return jnp.maximum(jnp.floor(jnp.nan_to_num(value, posinf=1e9)) + np.arange(2)[:, None], 1)
