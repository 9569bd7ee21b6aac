"""The laws of the sample mean u and standard deviation s of m standard normal observations."""

import jax.numpy as jnp
from jax import Array, lax

from .gamma import Gamma
from .normal import Normal

# The chi-square's distribution function loses digits in proportion.
MOST_BASELINE = 1_000_000


def mean_log_density(u: Array, m: Array) -> Array:
    return (jnp.log(m / (2 * jnp.pi)) - m * u**2) / 2


def mean_above(u: Array, m: Array) -> Array:
    return Normal(jnp.zeros(()), m**-0.5).sf(u)


def deviation_log_density(s: Array, m: Array) -> Array:
    shape = (m - 1) / 2
    return jnp.log(2 / s) + shape * (jnp.log(shape * s**2) - s**2) - lax.lgamma(shape)


def deviation_above(s: Array, m: Array) -> Array:
    # Scaled up, as a gamma law takes what is very near its edge to be on it.
    shape, factor = (m - 1) / 2, 1e12
    return Gamma(jnp.zeros(()), 1.0, factor / shape, shape).sf(factor * s**2)
