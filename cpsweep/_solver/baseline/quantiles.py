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

from ..._base.arrays import choose
from ..._base.bisection import bisect
from ..._base.extremes import clipped
from .lines import Lines

STENCIL = 10
_OFFSETS = np.arange(STENCIL) - (STENCIL - 1) / 2
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_OFFSETS))
# Of its difference from the polynomial through all but the two outermost nodes.
_TO_DIFFERENCE = _TO_COEFFICIENTS - np.pad(
    np.linalg.inv(np.vander(_OFFSETS[1:-1])), ((2, 0), (1, 1))
)
_HALVINGS = 26


class Level(NamedTuple):
    value: Array
    # Absolute errors: between the even and the odd lines, of interpolating, and from the nodes'.
    disagreement: Array
    roughness: Array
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
    """Find the level that the values are above with this probability.

    `chance_beyond` takes a place on each line, counted in nodes. `weights` are the lines'.
    """
    count = used[0].sum()

    def by_line(level: Array, values: Array) -> tuple[Array, tuple[Array, Array]]:
        place, stencil = _crossings(values, count, level)
        return weights * chance_beyond(place), (place, stencil)

    held = lax.stop_gradient(values)
    low, high = jnp.where(used, held, np.inf).min(), jnp.where(used, held, -np.inf).max()
    level = bisect(lambda x: by_line(x, held)[0].sum() < probability, low, high, _HALVINGS)
    # Newton's steps give it its last digits, and its derivatives.
    reach = (high - low) * 2.0 ** (2 - _HALVINGS)

    def polish(level: Array, _: None) -> tuple[Array, tuple[Array, ...]]:
        parts, slopes, crossings = jax.jvp(
            lambda x: by_line(x, values), (level,), (jnp.ones(()),), has_aux=True
        )
        density = jnp.where(slopes.sum() < 0, -slopes.sum(), np.inf)
        move = clipped((parts.sum() - probability) / density, -reach, reach)
        return level + move, (parts, -slopes, *crossings)

    level, found = lax.scan(polish, level, length=2)
    parts, slopes, place, stencil = lax.stop_gradient(jax.tree.map(lambda each: each[-1], found))
    density, near = slopes.sum(), jnp.take_along_axis(errors, stencil, axis=1).max(axis=1)
    disagreement = (lines.disagreement(parts) + (parts.sum() - probability) ** 2) / density
    difference = jnp.take_along_axis(held, stencil, axis=1) @ _TO_DIFFERENCE.T
    rough, _ = _polynomial(difference, place - stencil.mean(axis=1))
    roughness, inherited = (
        jnp.where(slopes == 0, 0, jnp.abs(slopes * each)).sum() / density
        for each in (2 * rough, 2 * near)
    )
    # A function that hardly varies has no density to speak of.
    is_flat = ~(disagreement + roughness + inherited < high - low)
    flat = Level(
        level, high - low, jnp.zeros(()), jnp.where(used, errors, 0).min(), jnp.array(np.inf)
    )
    return choose(is_flat, flat, Level(level, disagreement, roughness, inherited, density))


def _crossings(values: Array, count: Array, level: Array) -> tuple[Array, Array]:
    """Return where each line reaches the level, and the nodes that it was interpolated from."""
    under = ((values < level) & (jnp.arange(values.shape[1]) < count)).sum(axis=1)
    first = jnp.clip(under - STENCIL // 2, 0, count - STENCIL)
    stencil, middle = first[:, None] + np.arange(STENCIL), first + (STENCIL - 1) / 2
    coefficients = (jnp.take_along_axis(values, stencil, axis=1) - level) @ _TO_COEFFICIENTS.T
    lower = jnp.clip(under - 1, 0, count - 2) - middle

    def newton(_: int, x: Array) -> Array:
        value, slope = _polynomial(coefficients, x)
        return clipped(x - value / jnp.where(slope > 1e-300, slope, 1e-300), lower, lower + 1)

    return middle + lax.fori_loop(0, 6, newton, lower + 0.5), stencil


def _polynomial(coefficients: Array, x: Array) -> tuple[Array, Array]:
    """Return the value and the slope of each row's polynomial."""
    value, slope = jnp.zeros_like(x), jnp.zeros_like(x)
    for coefficient in coefficients.T:
        value, slope = value * x + coefficient, slope * x + value
    return value, slope
