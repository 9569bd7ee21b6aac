"""A law with kinks, peaks or atoms, as a histogram of thousands of uneven bins.

A bin of no width is an atom. The solutions are then rough too, so such a law takes the grid, which
asks only for integrals of its distribution function.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._base.arrays import choose
from ..._base.extremes import clipped, largest
from ..distribution import Law, Outline
from .accuracy import BLANK_ACCURACY, Accuracy

KNOTS = 6144


class Bins(NamedTuple):
    # Rising; and the probability below each, and above it.
    knots: Any
    below: Any
    above: Any
    outline: Outline
    accuracy: Accuracy


BLANK_BINS = Bins._make([*np.zeros((3, KNOTS)), Outline._make(np.zeros(4)), BLANK_ACCURACY])


@dataclass(frozen=True)
class Histogram(Law):
    """The law of `shift + scale * X`, where `bins` are for X."""

    bins: Bins
    shift: Array
    scale: Array
    is_discrete: bool = False

    trusted = False
    is_tabulated = True
    is_supplied = True
    needs_grid = True

    def cdf(self, z: Array) -> Array:
        return self._tails(z)[0]

    def sf(self, z: Array) -> Array:
        return self._tails(z)[1]

    def cdf_integrals(self, ends: Array) -> Array:
        bins, (x, left, fraction) = self.bins, self._located(ends)
        widths, inside = jnp.diff(bins.knots), clipped(x, bins.knots[0], bins.knots[-1])

        def within(chances: Array) -> Array:
            """The integral from the knot on the left."""
            mean = chances[left] + fraction / 2 * (chances[left + 1] - chances[left])
            return (inside - bins.knots[left]) * mean

        def by_bin(chances: Array) -> Array:
            return widths * (chances[1:] + chances[:-1]) / 2

        # Each tail is integrated from its own far end, and so keeps its digits.
        of_below = jnp.cumsum(jnp.append(0, by_bin(bins.below)))[left] + within(bins.below)
        of_above = jnp.cumsum(by_bin(bins.above)[::-1])[::-1][left] - within(bins.above)
        lower = jnp.diff(of_below + largest(x - inside, 0)) * self.scale
        upper = -jnp.diff(of_above + largest(inside - x, 0)) * self.scale
        lower, upper = (
            jnp.where(self.scale > 0, *pair) for pair in ((lower, upper), (upper, lower))
        )
        return jnp.where(lower < upper, lower, jnp.diff(ends) - upper)

    def negated(self) -> "Histogram":
        return replace(self, shift=-self.shift, scale=-self.scale)

    def standardised(self, mean: Array, deviation: Array) -> "Histogram":
        return replace(self, shift=(self.shift - mean) / deviation, scale=self.scale / deviation)

    @property
    def outline(self) -> Outline:
        return self.bins.outline.moved(self.shift, self.scale)

    def unless(self, condition: Array, other: "Histogram") -> "Histogram":
        mine, theirs = ((law.bins, law.shift, law.scale) for law in (self, other))
        return Histogram(*choose(condition, theirs, mine), self.is_discrete)

    def error(self, rarest: Array, span: Array | float) -> Array:
        return self.bins.accuracy.error(rarest, span)

    def _located(self, z: Array) -> tuple[Array, Array, Array]:
        """The value of X, its bin, and how far along that it lies."""
        x, knots = (z - self.shift) / self.scale, self.bins.knots
        left = jnp.clip(jnp.searchsorted(knots, x, side="right") - 1, 0, len(knots) - 2)
        width = knots[left + 1] - knots[left]
        fraction = jnp.where(width > 0, (x - knots[left]) / width, x >= knots[left])
        return x, left, clipped(fraction, 0, 1)

    def _tails(self, z: Array) -> tuple[Array, Array]:
        _, left, fraction = self._located(z)

        def between(chances: Array) -> Array:
            # Most tails are nearer to a geometric fall than to a straight one.
            a, b = chances[left], chances[left + 1]
            return jnp.where(
                (a < 2 * b) & (b < 2 * a), a * (b / a) ** fraction, a + fraction * (b - a)
            )

        below, above = between(self.bins.below), between(self.bins.above)
        below, above = (
            jnp.where(below < 0.5, below, 1 - above),
            jnp.where(below < 0.5, 1 - below, above),
        )
        return jnp.where(self.scale > 0, below, above), jnp.where(self.scale > 0, above, below)
