"""A law with kinks, peaks or atoms, as a histogram of thousands of uneven bins.

A bin of no width is an atom. The solutions are then rough too, so such a law takes the grid, which
asks only for integrals of its distribution function.

To make one, the observation or log Λ is taken to be straight between two nodes, so their
probability is spread evenly between its values. Where it turns, those stretches overlap and add up.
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
from .sketch import FAR, KNOTS, UNSEEN, Sketch
from .table import outline_of


class Bins(NamedTuple):
    # Rising; and the probability below each, and above it.
    knots: Any
    below: Any
    above: Any
    # By how much the density at the right of each bin is above its mean there, as a share of that.
    # Where that is uncertain, it is overstated. For log Λ it is taken as 0.
    leans: Any
    outline: Outline
    accuracy: Accuracy


BLANK_BINS = Bins._make([*np.zeros((4, KNOTS)), Outline._make(np.zeros(4)), BLANK_ACCURACY])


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
            """Return the integral from the knot on the left."""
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

    def tail_errors(self, z: Array) -> Array:
        bins, (x, left, _) = self.bins, self._located(z)
        mass = jnp.where(
            bins.below[left] < 0.5, jnp.diff(bins.below)[left], -jnp.diff(bins.above)[left]
        )
        is_inside = (x > bins.knots[0]) & (x < bins.knots[-1])
        # Twice what the lean corrects at the middle of the bin.
        return jnp.where(is_inside, mass * jnp.abs(bins.leans[left]) / 2, 0)

    def _located(self, z: Array) -> tuple[Array, Array, Array]:
        """Return the value of X, its bin, and how far along that it lies."""
        x, knots = (z - self.shift) / self.scale, self.bins.knots
        left = jnp.clip(jnp.searchsorted(knots, x, side="right") - 1, 0, len(knots) - 2)
        width = knots[left + 1] - knots[left]
        fraction = jnp.where(width > 0, (x - knots[left]) / width, x >= knots[left])
        return x, left, clipped(fraction, 0, 1)

    def _tails(self, z: Array) -> tuple[Array, Array]:
        _, left, fraction = self._located(z)
        # The share of the bin's probability that lies below.
        share = fraction * (1 - clipped(self.bins.leans[left], -1, 1) * (1 - fraction))
        below, above = (
            chances[left] * (1 - share) + chances[left + 1] * share
            for chances in (self.bins.below, self.bins.above)
        )
        below, above = (
            jnp.where(below < 0.5, below, 1 - above),
            jnp.where(below < 0.5, 1 - below, above),
        )
        return jnp.where(self.scale > 0, below, above), jnp.where(self.scale > 0, above, below)


def binned(sketch: Sketch, both_tails: bool) -> Bins:
    """Return the histogram of a sketched function.

    Only the upper tail of log Λ can sound an alarm, and so needs its relative precision.
    """
    masses, order = sketch.chances.masses, np.argsort(sketch.values, kind="stable")
    widths, offsets = np.abs(np.diff(sketch.values)), np.abs(sketch.offsets)
    knots, ranks = sketch.values[order], np.argsort(order)
    first, counts = np.minimum(ranks[1:], ranks[:-1]), np.abs(np.diff(ranks))
    # Each stretch shares out its probability over the bins that it spans, by their widths.
    stretch = np.repeat(np.arange(len(masses)), counts)
    spanned = np.arange(len(stretch)) + (first + counts - np.cumsum(counts))[stretch]
    parts = np.diff(knots)[spanned] + 1e-200
    chances = np.bincount(spanned, masses[stretch] * (parts / np.bincount(stretch, parts)[stretch]))
    below, above = np.cumsum(np.r_[0, chances]), np.cumsum(np.r_[0, chances[::-1]])[::-1]
    outline = outline_of(knots, below, above)

    is_near = np.abs(knots[first] - outline.centre) < FAR * outline.spread
    displacement = (masses * offsets) @ is_near / outline.spread
    tails = np.minimum(below[first + counts], above[first]) if both_tails else above[first]
    # An offset counts against the distance over which the tail falls by a factor e. At a peak of
    # log Λ that is nothing, but no limit is then likely to lie within a bin of it.
    falls = np.maximum(tails * widths / masses, outline.spread * (1e-15 if both_tails else 1 / 8))
    errors = 1.5 * offsets / falls
    decades = np.clip(-np.log10(tails), 0, 30).astype(int)
    weighted = np.bincount(decades, np.nan_to_num(masses * errors), minlength=31)
    by_decade = np.nan_to_num(weighted / np.bincount(decades, masses, minlength=31))
    depths = np.r_[10.0 ** -np.arange(31.0), UNSEEN]
    accuracy = Accuracy.measured(displacement, depths, np.r_[by_decade, 1])
    # A bin of no width is wholly uncertain.
    leans = np.where(widths > 0, 6 * sketch.offsets / widths, 2) * both_tails
    columns = knots, below, above, leans
    padded = (np.pad(each, (0, KNOTS - len(each)), mode="edge") for each in columns)
    return Bins._make([*padded, outline, accuracy + sketch.chances.accuracy])
