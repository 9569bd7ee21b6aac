"""The level that a function of the estimates is above with a given probability.

It rises along each line, so it crosses the level once there. The probability is then a sum over the
lines of a distribution function.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._base.bisection import bisect
from ..._base.extremes import clipped
from .lines import Lines

STENCIL = 8
_OFFSETS = np.arange(STENCIL) - (STENCIL - 1) / 2
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_OFFSETS))
_HALVINGS = 26


class Level(NamedTuple):
    value: Array
    # Absolute: by how much the even and the odd lines disagree, and what the nodes' errors can do.
    disagreement: Array
    inherited: Array
    # Of the probability, by the level.
    density: Array


def level_above(
    lines: Lines,
    values: Array,
    errors: Array,
    used: Array,
    weights: Array,
    chance_beyond: Callable[[Array], Array],
    probability: Array,
) -> Level:
    """`chance_beyond` takes a place on each line, counted in nodes. `weights` are the lines'."""
    count = used[0].sum()

    def by_line(level: Array, values: Array) -> tuple[Array, Array]:
        place, stencil = _crossings(values, count, level)
        return weights * chance_beyond(place), stencil

    held = lax.stop_gradient(values)
    low, high = jnp.where(used, held, np.inf).min(), jnp.where(used, held, -np.inf).max()
    level = bisect(lambda x: by_line(x, held)[0].sum() < probability, low, high, _HALVINGS)
    # Newton's steps give it its last digits, and its derivatives.
    reach = (high - low) * 2.0 ** (2 - _HALVINGS)

    def polish(level: Array, _: None) -> tuple[Array, tuple[Array, Array, Array]]:
        parts, slopes, stencil = jax.jvp(
            lambda x: by_line(x, values), (level,), (jnp.ones(()),), has_aux=True
        )
        density = jnp.where(slopes.sum() < 0, -slopes.sum(), np.inf)
        move = clipped((parts.sum() - probability) / density, -reach, reach)
        return level + move, (parts, -slopes, stencil)

    level, found = lax.scan(polish, level, length=2)
    parts, slopes, stencil = lax.stop_gradient(jax.tree.map(lambda each: each[-1], found))
    density, near = slopes.sum(), jnp.take_along_axis(errors, stencil, axis=1).max(axis=1)
    disagreement = (lines.disagreement(parts) + (parts.sum() - probability) ** 2) / density
    inherited = 2 * jnp.where(slopes == 0, 0, jnp.abs(slopes) * near).sum() / density
    # A function that hardly varies has no density to speak of.
    is_flat = ~(disagreement + inherited < high - low)
    return Level(
        level,
        jnp.where(is_flat, high - low, disagreement),
        jnp.where(is_flat, jnp.where(used, errors, 0).min(), inherited),
        jnp.where(is_flat, np.inf, density),
    )


def _crossings(values: Array, count: Array, level: Array) -> tuple[Array, Array]:
    """Where each line reaches the level, and the nodes that the place was interpolated from."""
    under = ((values < level) & (jnp.arange(values.shape[1]) < count)).sum(axis=1)
    first = jnp.clip(under - STENCIL // 2, 0, count - STENCIL)
    stencil, middle = first[:, None] + np.arange(STENCIL), first + (STENCIL - 1) / 2
    coefficients = (jnp.take_along_axis(values, stencil, axis=1) - level) @ _TO_COEFFICIENTS.T
    lower = jnp.clip(under - 1, 0, count - 2) - middle

    def newton(_: int, x: Array) -> Array:
        value, slope = jnp.zeros_like(x), jnp.zeros_like(x)
        for coefficient in coefficients.T:
            value, slope = value * x + coefficient, slope * x + value
        return clipped(x - value / jnp.where(slope > 1e-300, slope, 1e-300), lower, lower + 1)

    return middle + lax.fori_loop(0, 6, newton, lower + 0.5), stencil
