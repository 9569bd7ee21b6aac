"""Minima and maxima whose derivatives can be relied on.

JAX's own find the winner by testing each operand for equality with the result. XLA may compute an
operand twice, once with a fused multiply-add. Then nothing is equal, and the slope is 0 or NaN.
"""

import functools

import jax.numpy as jnp
from jax import Array


def smallest(*values: Array | float) -> Array:
    return jnp.asarray(functools.reduce(lambda a, b: jnp.where(b < a, b, a), values))


def largest(*values: Array | float) -> Array:
    return jnp.asarray(functools.reduce(lambda a, b: jnp.where(b > a, b, a), values))


def clipped(value: Array, low: Array | float | None, high: Array | float) -> Array:
    return smallest(value if low is None else largest(value, low), high)
