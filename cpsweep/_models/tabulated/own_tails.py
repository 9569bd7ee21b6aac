"""A distribution's own `cdf` and `sf`, as a check on the integrals of its density.

Quadrature can step over a narrow part of a density, and cannot reach into an infinite peak. The
distribution function shows both. But many are slow, or lose their digits in a tail, so it is asked
only where it may be needed, and believed only beyond its rounding error.
"""

import numpy as np

from .accuracy import Accuracy
from .frozen import Member

# A total probability that is this near to 1 may have missed nothing.
_ROUNDING = 4e-15
# The tails are compared at these odds, either way.
_COMPARED_AT = np.log(10) * np.r_[0.5, 1:17, 20, 25, 30, 40]


def is_consistent(member: Member, quartiles: np.ndarray) -> bool:
    """Tell whether it has a distribution function of its own, whose slope is its density."""
    if not member.states("cdf", "sf"):
        return False
    x, step = np.linspace(quartiles[0], quartiles[2], 8), 1e-6 * np.ptp(quartiles)
    rises = _cdf(member, x + step) - _cdf(member, x - step)
    wanted = 2 * step * np.exp(member.each("logpdf", x))
    return np.isclose(rises, wanted, rtol=1e-4, atol=1e-14).mean() > 0.5


def tails_at(member: Member, x: np.ndarray, is_upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return its chance below each x, or above; and the rounding error of that."""
    tails = np.empty(x.shape)
    tails[is_upper], tails[~is_upper] = member.each("sf", x[is_upper]), _cdf(member, x[~is_upper])
    # One that was subtracted from 1 has no digits below that number's.
    is_difference = tails * 2.0**54 % 1 == 0
    of_x = np.nan_to_num(np.exp(member.each("logpdf", x)), posinf=0) * np.spacing(np.abs(x))
    return tails, 1e-15 * is_difference + 2e-14 * np.abs(tails) + 4 * of_x


def mended(
    member: Member, ends: np.ndarray, is_upper: np.ndarray, masses: np.ndarray
) -> np.ndarray:
    """Return the `masses` between two rows of `ends`, or its own where those are clearly other."""
    (left, right), rounding = tails_at(member, ends, np.broadcast_to(is_upper, ends.shape))
    own = np.where(is_upper, left - right, right - left)
    return np.where((own >= 0) & (np.abs(own - masses) > rounding.sum(axis=0)), own, masses)


def missed(
    member: Member | None, x: np.ndarray, below: np.ndarray, above: np.ndarray, defect: float
) -> Accuracy:
    """Return the cost of what the tails at x may have missed, if their total is off by `defect`.

    What was missed could sound an alarm. With no `member` to ask, it may lie in the furthest tail.
    """
    log_odds = np.r_[-_COMPARED_AT[::-1], _COMPARED_AT]
    nodes = np.searchsorted(np.log(below / above), log_odds).clip(max=len(x) - 1)
    is_upper = log_odds > 0
    tails = np.where(is_upper, above[nodes], below[nodes])
    lost = np.full(len(tails), max(defect - _ROUNDING, 0))
    if member is not None:
        own, rounding = tails_at(member, x[nodes], is_upper)
        gaps = np.maximum(np.abs(own - tails) - rounding, 0)
        # A larger gap than the total allows is the fault of its own tail.
        lost = np.where(gaps < 2 * defect + _ROUNDING, gaps, lost)
    # It may lie as far out as the next of these nodes.
    further = np.where(is_upper, np.r_[tails[1:], 0], np.r_[0, tails[:-1]])
    chances = np.maximum(further, lost) + 1e-300
    return Accuracy.measured(0, chances, lost / chances)


def _cdf(member: Member, x: np.ndarray) -> np.ndarray:
    """Return its distribution function, but never SciPy's integral of its density."""
    return member.each("cdf", x) if member.states("cdf") else 1 - member.each("sf", x)
