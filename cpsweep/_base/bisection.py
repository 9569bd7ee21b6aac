"""Elementwise bisection, for functions that users supply without an inverse."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


def bisect(is_above: Callable[[Array], Array], low: Array, high: Array, steps: int = 64) -> Array:
    """Find where `is_above` turns true between `low` and `high`. It carries no derivative."""

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        above = is_above(middle)
        return jnp.where(above, bracket[0], middle), jnp.where(above, middle, bracket[1])

    return jax.lax.fori_loop(0, steps, halve, jax.lax.stop_gradient((low, high)))[1]


def inverse(rising: Callable[[Array], Array], value: Array, low: Any, high: Any) -> Array:
    """Return where a function reaches `value` between `low` and `high`, with its derivative."""
    ones = jnp.ones_like(value)
    x = bisect(lambda x: rising(x) > value, low * ones, high * ones)
    # A Newton step of length zero gives the root its derivative.
    reached, slope = jax.jvp(rising, (x + 1e-9,), (ones,))
    miss = reached - value
    slope = jnp.maximum(jax.lax.stop_gradient(slope), 1e-3)
    return x - (miss - jax.lax.stop_gradient(miss)) / slope
