"""A law with kinks, peaks or atoms, as a histogram of thousands of uneven bins.

A bin of no width is an atom. The solutions are then rough too, so such a law takes the grid, which
asks only for integrals of its distribution function.

To make one, the observation or log Λ is taken to be straight between two nodes, so their
probability is spread evenly between its values. Where it turns, those stretches overlap and add up.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._base.arrays import choose
from ..._base.extremes import clipped, largest
from ..distribution import Law, Outline
from .accuracy import BLANK_ACCURACY, Accuracy
from .density import Density, Probabilities
from .table import outline_of

KNOTS = 6144


# Of the log density, and the chance that lies beyond.
_DEPTH, _UNSEEN = 58.0, 1e-24
_MOST_ROUNDS = 60
# Further from the median than so many spreads, it no longer matters where a step lands.
_FAR = 1e3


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

    def _located(self, z: Array) -> tuple[Array, Array, Array]:
        """Return the value of X, its bin, and how far along that it lies."""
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


class Sketch(NamedTuple):
    """A function of the observation, at nodes that follow its bends and its jumps."""

    values: np.ndarray
    chances: Probabilities
    # For each stretch, how far the true mean of its values is from their middle.
    offsets: np.ndarray


def sketch(
    density: Density, function: Callable[[np.ndarray], np.ndarray], also: np.ndarray
) -> Sketch:
    """Sample a function of positions on the density's axis. Those in `also` are nodes too."""
    t = density.nodes(_DEPTH)
    t = np.union1d(t, also[(also > t[0]) & (also < t[-1])])

    def at(t: np.ndarray) -> np.ndarray:
        return np.stack([t, function(t), np.nan_to_num(np.exp(density.height(t)), posinf=0)])

    nodes, middles = at(t), at((t[1:] + t[:-1]) / 2)
    low, median, high = np.quantile(
        nodes[1], [0.05, 0.5, 0.95], weights=nodes[2] * np.gradient(t), method="inverted_cdf"
    )
    reach = _FAR * (high - low or 1)
    for _ in range(_MOST_ROUNDS):
        masses, offsets = _by_simpson(nodes, middles, median - reach, median + reach)
        misplaced = masses * offsets
        worst = np.argsort(-misplaced)[: KNOTS - nodes.shape[1]]
        worst = np.sort(worst[misplaced[worst] > max(misplaced.max() / 8, 1e-15 * reach)])
        if not len(worst):
            break
        quarters = [at((nodes[0, worst + end] + middles[0, worst]) / 2) for end in (0, 1)]
        nodes = np.insert(nodes, worst + 1, middles[:, worst], axis=1)
        middles[:, worst] = quarters[0]
        middles = np.insert(middles, worst + 1, quarters[1], axis=1)
    _, offsets = _by_simpson(nodes, middles, -np.inf, np.inf)
    return Sketch(nodes[1], density.probabilities(nodes[0]), offsets)


def _by_simpson(
    nodes: np.ndarray, middles: np.ndarray, low: float, high: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return each stretch's probability and offset, from the positions, values and densities."""
    t, values, heights = np.stack([nodes[:, :-1], middles, nodes[:, 1:]], axis=1)
    values, weights = np.clip(values, low, high), heights * np.array([[1], [4], [1]])
    offsets = ((values - (values[0] + values[2]) / 2) * weights).sum(axis=0) / weights.sum(axis=0)
    return weights.sum(axis=0) * (t[2] - t[0]) / 6, np.abs(np.nan_to_num(offsets))


def binned(sketch: Sketch, both_tails: bool) -> Bins:
    """Return the histogram of a sketched function.

    Only the upper tail of log Λ can sound an alarm, and so needs its relative precision.
    """
    masses, order = sketch.chances.masses, np.argsort(sketch.values, kind="stable")
    knots, ranks = sketch.values[order], np.argsort(order)
    first, counts = np.minimum(ranks[1:], ranks[:-1]), np.abs(np.diff(ranks))
    # Each stretch shares out its probability over the bins that it spans, by their widths.
    stretch = np.repeat(np.arange(len(masses)), counts)
    spanned = np.arange(len(stretch)) + (first + counts - np.cumsum(counts))[stretch]
    widths = np.diff(knots)[spanned] + 1e-200
    chances = np.bincount(
        spanned, masses[stretch] * (widths / np.bincount(stretch, widths)[stretch])
    )
    below, above = np.cumsum(np.r_[0, chances]), np.cumsum(np.r_[0, chances[::-1]])[::-1]
    outline = outline_of(knots, below, above)

    is_near = np.abs(knots[first] - outline.centre) < _FAR * outline.spread
    displacement = (masses * sketch.offsets) @ is_near / outline.spread + sketch.chances.defect
    tails = np.minimum(below[first + counts], above[first]) if both_tails else above[first]
    # An offset counts against the distance over which the tail falls by a factor e. At a peak of
    # log Λ that is nothing, but no limit is then likely to lie within a bin of it.
    falls = tails * np.abs(np.diff(sketch.values)) / masses
    errors = (
        1.5 * sketch.offsets / np.maximum(falls, outline.spread * (1e-15 if both_tails else 1 / 8))
    )
    decades = np.clip(-np.log10(tails), 0, 30).astype(int)
    weighted = np.bincount(decades, np.nan_to_num(masses * errors), minlength=31)
    by_decade = np.nan_to_num(weighted / np.bincount(decades, masses, minlength=31))
    depths = np.r_[10.0 ** -np.arange(31.0), _UNSEEN]
    accuracy = Accuracy.measured(displacement, depths, np.r_[by_decade, 1] + sketch.chances.defect)
    padded = (np.pad(each, (0, KNOTS - len(knots)), mode="edge") for each in (knots, below, above))
    return Bins(next(padded), next(padded), next(padded), outline, accuracy)
