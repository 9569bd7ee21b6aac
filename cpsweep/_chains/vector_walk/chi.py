"""The noncentral χ law: the length of a standard Gaussian vector whose mean is not 0.

With c for the length of that mean, it is a mixture of central laws with 2j more degrees of freedom,
where j is Poisson with the mean c² / 2. So a table of densities is one product of matrices, with no
Bessel function. No term is negative, so even a minute value keeps its digits.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# Added to a Poisson mean, as 0 has no log.
_TINY = 1e-100


def terms_needed(radius: float) -> int:
    """Return how many terms of the mixture matter to the lengths up to a radius."""
    return math.ceil(radius**2 / 2 + 6 * radius + 20)


class NoncentralChi(NamedTuple):
    """A law for each of some means."""

    freedom: Array
    # The chance of each j, along a last axis.
    mixture: Array

    @staticmethod
    def of(freedom: Array, squared_mean: Array, terms: int) -> "NoncentralChi":
        return NoncentralChi(freedom, _poisson(jnp.arange(float(terms)), squared_mean / 2))

    def pdf(self, lengths: Array) -> Array:
        """Return the density at each length (a row) under each law (a column)."""
        orders = self.freedom / 2 - 1 + np.arange(self.mixture.shape[-1])
        return lengths[:, None] * (_poisson(orders, lengths**2 / 2) @ self.mixture.T)

    def sf(self, radius: Array) -> Array:
        """Return the chance of a length beyond the radius."""
        # Each two degrees of freedom add a Poisson term to the central tail, from 0 or 1 of them.
        counts, is_odd = np.arange(self.mixture.shape[-1]), self.freedom % 2
        added = _poisson(is_odd / 2 + counts, radius**2 / 2)
        taken = jnp.minimum(self.freedom // 2 + counts, len(counts)).astype(int)
        beyond = jnp.cumsum(jnp.append(is_odd * lax.erfc(radius / 2**0.5), added))[taken]
        inside = self.mixture @ lax.cumsum(jnp.append(added, 0), reverse=True)[taken]
        # The mixture is cut short where the mean is far outside, but only `beyond` misses that.
        return jnp.where(inside < 0.5, 1 - inside, self.mixture @ beyond)


def _poisson(counts: Array, means: Array) -> Array:
    """Return Poisson's terms for each mean, along a last axis of counts that need not be whole."""
    means = means[..., None] + _TINY
    # Or XLA would work these out again for each entry.
    log_factorials, log_means = lax.optimization_barrier((lax.lgamma(counts + 1), jnp.log(means)))
    return jnp.exp(counts * log_means - means - log_factorials)
