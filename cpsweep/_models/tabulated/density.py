"""One distribution's probabilities, integrated from its log density.

Many of SciPy's families have no tail of their own, or a slow one. So both tails are summed here,
from their far ends, and keep their digits.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from . import own_tails
from .accuracy import DEPTHS, Accuracy
from .axis import Axis, Place
from .frozen import Member

INTERVALS = 4096
# Nodes reach at most this far along the axis, in itself and in the distribution's spreads.
_FURTHEST, _MOST_SPREADS = 92.0, 40
# Gander and Gautschi's pair: Lobatto's rule of 4 points, and Kronrod's extension to 7.
_POINTS = (1 + np.array([-1, -((2 / 3) ** 0.5), -(0.2**0.5), 0, 0.2**0.5, (2 / 3) ** 0.5, 1])) / 2
_KRONROD = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_LOBATTO = np.array([1, 0, 5, 0, 5, 0, 1]) / 12
_PARTS, _MOST_SPLITS, _MOST_AT_ONCE = 8, 9, 128
# Nearer to an edge than this share of its size, x cannot tell distances apart.
_ROUNDED = 2.0**-46
# The points of a search for narrow parts, and the most of those that are kept.
_SCANNED, _MOST_PEAKS = 2**18, 16


class Probabilities(NamedTuple):
    """A distribution's probabilities at each node."""

    below: np.ndarray
    above: np.ndarray
    # Between each node and the next.
    masses: np.ndarray
    # Their sum, before all were scaled to make it 1.
    total: float
    accuracy: Accuracy

    @property
    def log_odds(self) -> np.ndarray:
        return np.log(self.below) - np.log(self.above)


class Density:
    """One distribution's density, in its standard coordinate. A `t` is a position on its `axis`."""

    def __init__(self, member: Member) -> None:
        self.member = member
        self._standard = standard = member.seen_from(member)
        self._quartiles = low, median, high = standard.call("ppf", [0.25, 0.5, 0.75])
        self.axis = Axis(*np.array([*standard.call("support"), median, (high - low) / 1.349]))
        low, self._middle, high = self.coordinate(self._quartiles)
        self._spread = (high - low) / 1.349
        if not 0 < self._spread < np.inf:
            raise InputError(f"{member} is too concentrated to tabulate; use milder parameters")

    @functools.cached_property
    def has_tails(self) -> bool:
        """Whether its own `cdf` and `sf` can be believed."""
        return own_tails.is_consistent(self._standard, self._quartiles)

    def coordinate(self, x: np.ndarray) -> np.ndarray:
        return self.axis.coordinate(np, self.axis.place_of(x))[0]

    def observation(self, t: np.ndarray) -> np.ndarray:
        return self.axis.place_at(t)[0].x

    def bulk(self) -> np.ndarray:
        """Return a few positions that span most of its probability."""
        return self._middle + self._spread * np.linspace(-4, 4, 17)

    def log_density(self, member: Member, t: np.ndarray) -> np.ndarray:
        """Return the log density of this member or another, allowing for rounding at an edge."""
        member, place = member.seen_from(self.member), self.axis.place_at(t)[0]
        x, correction = place.x, np.zeros(t.shape)
        for edge, side, distance in self._edges(place):
            least = _ROUNDED * 2.0 ** np.ceil(np.log2(abs(edge)))
            is_near = distance < 2**36 * least
            if is_near.any():
                x = np.where(is_near, edge + side * np.maximum(distance, least), x)
                power = _power_at(member, edge, side * least)
                correction += np.where(is_near, power * np.log(distance / abs(x - edge)), 0)
        return member.each("logpdf", x) + correction

    def height(self, t: np.ndarray) -> np.ndarray:
        """Return the log density of t itself."""
        return self.log_density(self.member, t) + self.axis.place_at(t)[1]

    def nodes(self, depth: float) -> np.ndarray:
        """Return nodes out to where the log density is -`depth`. They thin out in the tails."""

        def furthest(trial: np.ndarray) -> int:
            heights = self.height(self._stretched(trial)) + np.log(self._spread)
            # The density may be infinite, or 0, at the median itself.
            is_sound = np.logical_and.accumulate(np.r_[True, ~np.isnan(heights[1:])])
            is_within = is_sound & (heights > -depth) & (heights < np.inf)
            return int(np.flatnonzero(is_within).max(initial=0))

        ends = []
        for way in (-1, 1):
            trial = way * np.linspace(0, self._reach, 129)
            # A density may end abruptly, short of the support that it declares.
            for _ in range(3):
                last = furthest(trial)
                trial = np.linspace(trial[last], trial[min(last + 1, 128)], 129)
            ends.append(trial[furthest(trial)])
        return self._stretched(np.linspace(ends[0], ends[1], INTERVALS + 1))

    def with_outlying(self, nodes: np.ndarray) -> np.ndarray:
        """Add nodes that enclose any parts of the density which these may have missed."""
        if not self.has_tails:
            return np.r_[nodes, self._around_peaks()]
        v = np.linspace(0, self._reach, 65) * np.array([[-1], [1]])
        tails, _ = own_tails.tails_at(self._standard, self.observation(self._stretched(v)), v > 0)
        goes_on = (tails[:, :-1] > 1e-30) & (np.diff(tails) <= 1e-15) & (tails[:, 1:] > -1e-15)
        # At the median itself both rows have the lower tail, so the first step proves nothing.
        goes_on[:, 0] = True
        v = v[:, 1:][np.logical_and.accumulate(goes_on, axis=1)]
        if self.member.states("pdf", "logpdf"):
            return np.r_[nodes, self._stretched(v)]
        # SciPy then takes differences of the cdf, whose rounding never ends and misled the nodes.
        return self._stretched(np.linspace(v.min(), v.max(), INTERVALS + 1))

    def masses(self, left: np.ndarray, right: np.ndarray, mends: bool, splits: int) -> np.ndarray:
        """Return the probability of each interval. If it `mends`, its own tails overrule it."""
        masses = _integrals(lambda t: np.exp(self.height(t)), left, right - left, splits)
        if not (mends and self.has_tails):
            return masses
        ends = self.observation(np.stack([left, right]))
        return own_tails.mended(self._standard, ends, left > self._middle, masses)

    def probabilities(self, t: np.ndarray, mends: bool = False) -> Probabilities:
        masses = self.masses(t[:-1], t[1:], mends, _MOST_SPLITS)
        # Beyond the nodes the density falls geometrically, near enough.
        ends = t[[[0, 8], [-1, -9]]]
        heights = self.height(ends)
        rates = np.diff(heights)[:, 0] / np.abs(np.diff(ends)[:, 0])
        first, last = np.where(rates > 0, np.exp(heights[:, 0]) / rates, 0)
        total = math.fsum([first, last, *masses.tolist()])
        below = np.cumsum(np.r_[first, masses]) / total
        above = np.cumsum(np.r_[last, masses[::-1]])[::-1] / total
        accuracy = Accuracy(defect := abs(total - 1), np.full(len(DEPTHS), defect))
        # None of SciPy's own families has a part that could be missed in a tail.
        if not self.member.is_scipys:
            asked = self._standard if self.has_tails else None
            accuracy += own_tails.missed(asked, self.observation(t), below, above, defect)
        return Probabilities(below, above, masses / total, total, accuracy)

    @property
    def _reach(self) -> float:
        """The furthest argument of `_stretched`."""
        reach = min(max(_FURTHEST, _MOST_SPREADS * self._spread), 680 - abs(self._middle))
        return np.arcsinh(reach / (2 * self._spread))

    def _stretched(self, v: np.ndarray) -> np.ndarray:
        return self._middle + 2 * self._spread * np.sinh(v)

    def _around_peaks(self) -> np.ndarray:
        """Return nodes that close in on each of the highest peaks that a dense scan finds."""
        if self.member.is_scipys:
            return np.zeros(0)
        v, step = np.linspace(-self._reach, self._reach, _SCANNED, retstep=True)
        heights = self.height(self._stretched(v))
        peaks = 1 + np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:]))
        highest = peaks[np.argsort(-heights[peaks])[:_MOST_PEAKS]]
        gaps = step * 2.0 ** np.arange(-2, 12)
        return self._stretched(v[highest, None] + np.r_[-gaps, 0, gaps]).ravel()

    def _edges(self, place: Place) -> list[tuple[float, int, np.ndarray]]:
        both = (self.axis.lower, 1, place.to_lower), (self.axis.upper, -1, place.to_upper)
        return [each for each in both if 0 < abs(each[0]) < np.inf]


@functools.lru_cache(maxsize=64)
def _power_at(member: Member, edge: float, step: float) -> float:
    """Return the power of the distance to which the density is proportional there."""
    x = edge + step * np.array([1, 256])
    power = np.diff(member.each("logpdf", x)) / np.diff(np.log(abs(x - edge)))
    # A density that vanishes faster than any power has no probability there.
    return round(power.item(), 9) if abs(power) < 1e3 else 0.0


def _integrals(
    function: Callable[[np.ndarray], np.ndarray], left: np.ndarray, width: np.ndarray, splits: int
) -> np.ndarray:
    """Integrate over each interval. Those that hold a kink or a jump are split again and again."""
    values = np.nan_to_num(function(left[:, None] + width[:, None] * _POINTS), posinf=0)
    fine = width * (values @ _KRONROD)
    excess = np.abs(fine - width * (values @ _LOBATTO)) - 1e-11 * fine - 1e-17
    worst = np.argsort(-excess)[:_MOST_AT_ONCE]
    if splits and len(worst := worst[excess[worst] > 0]):
        part = width[worst, None] / _PARTS
        lefts = (left[worst, None] + part * np.arange(_PARTS)).ravel()
        parts = _integrals(function, lefts, np.repeat(part, _PARTS), splits - 1)
        fine[worst] = parts.reshape(-1, _PARTS).sum(axis=1)
    return fine
