"""Gaussian measurements whose noise is a stationary autoregression of order 1."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .._base.parameters import Parameter
from .base import Model


class Autocorrelated(Model):
    """Draws noise of variance 1, plus `shift` after the change. Its state is the last noise."""

    shift: Parameter
    autocorrelation: Parameter

    def init(self, key: Array, runs: int) -> Array:
        return jax.random.normal(key, (runs,))

    def draw(self, key: Array, runs: int, changed: Array, state: Any) -> tuple[Array, Array]:
        innovation = jnp.sqrt(1 - self.autocorrelation**2) * jax.random.normal(key, (runs,))
        noise = self.autocorrelation * state + innovation
        return noise + jnp.where(changed, self.shift, 0), noise
