"""The laws of the mean u of m standard normal observations, and of a sample deviation s."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .._base.arrays import Numbers
from .gamma import Gamma
from .normal import Normal

# The chi-square's distribution function loses digits in proportion.
MOST_BASELINE = 1_000_000


class Baseline(NamedTuple):
    size: Numbers
    # Of s. It is `size` - 1, unless s comes from within subgroups.
    freedom: Numbers


def mean_log_density(u: Array, m: Numbers) -> Array:
    return (jnp.log(m / (2 * jnp.pi)) - m * u**2) / 2


def mean_above(u: Array, m: Numbers) -> Array:
    return Normal(jnp.zeros(()), jnp.asarray(m) ** -0.5).sf(u)


def deviation_log_density(s: Array, freedom: Numbers) -> Array:
    shape = freedom / 2
    return jnp.log(2 / s) + shape * (jnp.log(shape * s**2) - s**2) - lax.lgamma(shape)


def deviation_above(s: Array, freedom: Numbers) -> Array:
    # Scaled up, as a gamma law takes what is very near its edge to be on it.
    shape, factor = jnp.asarray(freedom) / 2, 1e12
    return Gamma(jnp.zeros(()), 1.0, factor / shape, shape).sf(factor * s**2)
