"""The normal distribution."""

import math
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .distribution import Law, Outline

_NEGLIGIBLE_DEVIATIONS = 8.2


@dataclass(frozen=True)
class Normal(Law):
    mean: Array
    sd: Array

    def pdf(self, z: Array) -> Array:
        precision = 1 / self.sd
        return jnp.exp(-0.5 * ((z - self.mean) * precision) ** 2) * (
            precision / math.sqrt(2 * math.pi)
        )

    def cdf(self, z: Array) -> Array:
        return 0.5 * lax.erfc((self.mean - z) / (self.sd * math.sqrt(2)))

    def sf(self, z: Array) -> Array:
        return 0.5 * lax.erfc((z - self.mean) / (self.sd * math.sqrt(2)))

    def tails(self, low: Array, high: Array) -> tuple[Array, Array]:
        # One erfc for both: each is a fifth of a small program's code.
        distances = jnp.where(np.array([[True], [False]]), self.mean - low, high - self.mean)
        below, above = 0.5 * lax.erfc(distances * (math.sqrt(0.5) / self.sd))
        return below, above

    def negated(self) -> "Normal":
        return Normal(-self.mean, self.sd)

    def standardised(self, mean: Array, deviation: Array) -> "Normal":
        return Normal((self.mean - mean) / deviation, self.sd / deviation)

    @property
    def outline(self) -> Outline:
        reach = _NEGLIGIBLE_DEVIATIONS * self.sd
        return Outline(self.mean - reach, self.mean + reach, self.mean, self.sd)

    def unless(self, condition: Array, other: "Normal") -> "Normal":
        # The change moves the mean alone.
        return Normal(jnp.where(condition, other.mean, self.mean), self.sd)
