"""One distribution's probabilities, integrated from its log density.

Nothing else of SciPy's is relied on: many families have no tail of their own, or a slow one. Both
tails are summed from their far ends, and so keep their digits.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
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


class Probabilities(NamedTuple):
    """A distribution's probabilities at each node."""

    below: np.ndarray
    above: np.ndarray
    # Between each node and the next.
    masses: np.ndarray
    # By how much the total missed 1, before all were scaled to it.
    defect: float

    @property
    def log_odds(self) -> np.ndarray:
        return np.log(self.below) - np.log(self.above)


class Density:
    """One distribution's density, in its standard coordinate. A `t` is a position on its `axis`."""

    def __init__(self, member: Member) -> None:
        self.member = member
        standard = member.seen_from(member)
        self._quartiles = low, median, high = standard.call("ppf", [0.25, 0.5, 0.75])
        self.axis = Axis(*np.array([*standard.call("support"), median, (high - low) / 1.349]))
        low, self._middle, high = self.coordinate(self._quartiles)
        self._spread = (high - low) / 1.349
        if not 0 < self._spread < np.inf:
            raise InputError(f"{member} is too concentrated to tabulate; use milder parameters")

    def coordinate(self, x: np.ndarray) -> np.ndarray:
        return self.axis.coordinate(np, self.axis.place_of(x))[0]

    def observation(self, t: np.ndarray) -> np.ndarray:
        return self.axis.place_at(t)[0].x

    def bulk(self) -> np.ndarray:
        """Return a few observations, in the member's units, that span most of its probability."""
        t = self._middle + self._spread * np.linspace(-4, 4, 17)
        return self.member.loc + self.member.scale * self.observation(t)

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
        return _log_density(member, x) + correction

    def height(self, t: np.ndarray) -> np.ndarray:
        """Return the log density of t itself."""
        return self.log_density(self.member, t) + self.axis.place_at(t)[1]

    def nodes(self, depth: float) -> np.ndarray:
        """Return nodes out to where the log density is -`depth`. They thin out in the tails."""
        reach = min(max(_FURTHEST, _MOST_SPREADS * self._spread), 680 - abs(self._middle))

        def stretched(v: np.ndarray) -> np.ndarray:
            return self._middle + 2 * self._spread * np.sinh(v)

        def furthest(trial: np.ndarray) -> int:
            heights = self.height(stretched(trial)) + np.log(self._spread)
            # The density may be infinite, or 0, at the median itself.
            is_sound = np.logical_and.accumulate(np.r_[True, ~np.isnan(heights[1:])])
            is_within = is_sound & (heights > -depth) & (heights < np.inf)
            return int(np.flatnonzero(is_within).max(initial=0))

        ends = []
        for way in (-1, 1):
            trial = way * np.linspace(0, np.arcsinh(reach / (2 * self._spread)), 129)
            # A density may end abruptly, short of the support that it declares.
            for _ in range(3):
                last = furthest(trial)
                trial = np.linspace(trial[last], trial[min(last + 1, 128)], 129)
            ends.append(trial[furthest(trial)])
        return stretched(np.linspace(ends[0], ends[1], INTERVALS + 1))

    def probabilities(self, t: np.ndarray) -> Probabilities:
        masses = _integrals(lambda t: np.exp(self.height(t)), t[:-1], np.diff(t), _MOST_SPLITS)
        # Beyond the nodes the density falls geometrically, near enough.
        ends = t[[[0, 8], [-1, -9]]]
        heights = self.height(ends)
        rates = np.diff(heights)[:, 0] / np.abs(np.diff(ends)[:, 0])
        first, last = np.where(rates > 0, np.exp(heights[:, 0]) / rates, 0)
        below, above = np.cumsum(np.r_[first, masses]), np.cumsum(np.r_[last, masses[::-1]])[::-1]
        total = below[-1] + last
        if not abs(total - 1) < 1e-4:
            raise InputError(
                f"the density of {self.member} integrates to {total:.6g}, not to 1; check it, or "
                "use milder parameters"
            )
        return Probabilities(below / total, above / total, masses / total, abs(total - 1))

    def _edges(self, place: Place) -> list[tuple[float, int, np.ndarray]]:
        both = (self.axis.lower, 1, place.to_lower), (self.axis.upper, -1, place.to_upper)
        return [each for each in both if 0 < abs(each[0]) < np.inf]


def _log_density(member: Member, x: np.ndarray) -> np.ndarray:
    try:
        return member.call("logpdf", x)
    except (ArithmeticError, ValueError):
        # Some families raise far out in a tail, where others give NaN.
        if x.size == 1:
            return np.full(x.shape, np.nan)
        halves = np.array_split(x.ravel(), 2)
        return np.concatenate([_log_density(member, half) for half in halves]).reshape(x.shape)


@functools.lru_cache(maxsize=64)
def _power_at(member: Member, edge: float, step: float) -> float:
    """Return the power of the distance to which the density is proportional there."""
    x = edge + step * np.array([1, 256])
    power = np.diff(_log_density(member, x)) / np.diff(np.log(abs(x - edge)))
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
