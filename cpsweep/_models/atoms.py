"""Discrete laws of a step. The chains ask of them only a weighted sum over their atoms."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.arrays import Tree
from .._base.loops import while_loop
from .distribution import NEGLIGIBLE_TAIL, Law, Outline

# A statistic this close to a limit, in relative terms, is on it: the rest is rounding error.
TIE = 1e-11
_CHUNK = 32

# Adds atoms to a sum: (sum, values, weights) to a sum that is linear in the weights.
Adder: TypeAlias = Callable[[Tree, Array, Array], Tree]


class Atoms(Law):
    needs_grid = True
    is_discrete = True

    def total(self, add: Adder[Tree], zero: Tree, least: float = 1e-300) -> Tree:
        """Sum over the atoms, weighted by their chances. Those under `least` may be left out."""
        raise NotImplementedError

    def around(self, z: Array) -> tuple[Array, Array]:
        """Return the nearest values below z and above it; infinite where there is none."""
        raise NotImplementedError

    def cdf(self, z: Array) -> Array:
        return self.tails(z, z)[0]

    def sf(self, z: Array) -> Array:
        return self.tails(z, z)[1]

    def tails(self, low: Array, high: Array) -> tuple[Array, Array]:
        def add(sums: tuple[Array, Array], z: Array, weights: Array) -> tuple[Array, Array]:
            below, above = z <= low[..., None], z > high[..., None]
            return sums[0] + below @ weights, sums[1] + above @ weights

        return self.total(add, (jnp.zeros(low.shape), jnp.zeros(high.shape)))


class _Outward(NamedTuple):
    """The last count on each side of the mode, and its chance over the mode's."""

    counts: Array
    weights: Array


@dataclass(frozen=True)
class CountLaw(Atoms):
    """The law of `scale * (X - offset)`, for a count X of Panjer's class:

        P(X = j + 1) / P(X = j) = rate * (base + slope * j) / (j + 1)

    That is Poisson for a slope of 0, binomial for -1, and negative binomial for a positive one.
    """

    rate: Array
    base: Array | float
    slope: Array | float
    offset: Array
    scale: Array
    # A case mix of one risk has this law, but keeps the tolerance and the search of any other mix.
    is_case_mix: bool = False

    @property
    def mean(self) -> Array:
        return self.rate * self.base / (1 - self.rate * self.slope)

    @property
    def mode(self) -> Array:
        peak = self.rate * (self.base - self.slope) / (1 - self.rate * self.slope)
        return jnp.clip(jnp.floor(lax.stop_gradient(peak)), 0, self.most)

    @property
    def most(self) -> Array:
        return jnp.where(self.slope < 0, self.base, np.inf)

    def variance_at(self, mean: Array) -> Array:
        """Return the variance of X, if its rate gave it this mean."""
        return mean * (1 + mean * self.slope / self.base)

    def count_of(self, values: Array) -> Array:
        return jnp.round(values / self.scale + self.offset)

    def around(self, z: Array) -> tuple[Array, Array]:
        lower = jnp.clip(jnp.floor(z / self.scale + self.offset), -1, self.most)
        counts = jnp.stack([lower, lower + 1])
        counts = jnp.where(counts < 0, -np.inf, jnp.where(counts > self.most, np.inf, counts))
        values = self.scale * (counts - self.offset)
        return values.min(), values.max()

    def total(self, add: Adder[Tree], zero: Tree, least: float = 1e-300) -> Tree:
        """Sum outward from the mode by the ratios, which needs no special function and no table."""
        ways = np.array([[1.0], [-1.0]])

        def onward(counts: Array) -> Array:
            lower = jnp.maximum(counts - (ways < 0), 0)
            rising = self.rate * (self.base + self.slope * lower) / (lower + 1)
            is_inside = (counts + ways >= 0) & (counts + ways <= self.most)
            rising = jnp.where(is_inside, rising, 1)
            return jnp.where(is_inside, jnp.where(ways > 0, rising, 1 / rising), 0)

        def next_chunk(state: tuple[_Outward, Array, Tree]) -> tuple[_Outward, Array, Tree]:
            last, mass, sums = state
            counts = last.counts + ways * np.arange(_CHUNK)
            weights = last.weights * jnp.cumprod(onward(counts), axis=1)
            values = self.scale * (counts + ways - self.offset)
            last = _Outward(counts[:, -1:] + ways, weights[:, -1:])
            return last, mass + weights.sum(), add(sums, values.ravel(), weights.ravel())

        first = _Outward(jnp.full((2, 1), self.mode), jnp.ones((2, 1)))
        at_mode = add(zero, self.scale * (first.counts[0] - self.offset), jnp.ones(1))
        _, mass, sums = while_loop(
            lambda state: (state[0].weights > least).any(),
            next_chunk,
            (first, jnp.ones(()), at_mode),
            stride=16,
            # Enough for small counts.
            untested=8 if least < 1e-100 else 2,
        )
        return jax.tree.map(lambda part: part / mass, sums)

    def negated(self) -> "CountLaw":
        return replace(self, scale=-self.scale)

    def standardised(self, mean: Array, deviation: Array) -> "CountLaw":
        return replace(self, offset=self.offset + mean / self.scale, scale=self.scale / deviation)

    @property
    def outline(self) -> Outline:
        # Bernstein's bounds on the tails.
        log_tail, variance = -math.log(NEGLIGIBLE_TAIL), self.variance_at(self.mean)
        reach = jnp.sqrt(2 * variance * log_tail)
        lowest = jnp.maximum(self.mean - reach - log_tail * (self.slope < 0), 0)
        highest = self.mean + reach + log_tail * jnp.maximum(variance / self.mean, 1)
        ends = self.scale * (jnp.stack([lowest, jnp.minimum(highest, self.most)]) - self.offset)
        centre, spread = self.scale * (self.mean - self.offset), self.scale * jnp.sqrt(variance)
        return Outline(*lax.stop_gradient((ends.min(), ends.max(), centre, jnp.abs(spread))))

    def unless(self, condition: Array, other: "CountLaw") -> "CountLaw":
        # The change moves the rate alone.
        return replace(self, rate=jnp.where(condition, other.rate, self.rate))
