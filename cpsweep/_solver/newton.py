"""Safeguarded Newton steps on the log threshold, for all points at once."""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from .._base.arrays import Numbers, choose
from .._measures.criteria import Criterion
from .._runtime.backend import Backend
from .job import ERROR_FLOOR
from .point import Sloped

HIGHEST_LEVEL = 700.0
MOST_STEPS = 80
# Newton's method may use this share of `rtol`.
_SHARE = 0.05

SEARCHING, FOUND, UNREACHABLE, FAILED = range(4)


class Probe(NamedTuple):
    # Rises with the level, nearly linearly, and is 0 at the root.
    gap: Numbers
    slope: Numbers
    # The relative miss of the target, in units of the tolerance.
    miss: Numbers
    tolerance: Numbers


class Search(NamedTuple):
    level: Numbers
    status: Numbers
    # The root is between these; they are infinite until a probe has fallen on that side.
    low: Numbers
    high: Numbers
    # The last move, and the miss that it started from if it was a plain Newton step (else 0).
    last_move: Numbers
    last_miss: Numbers
    steps: Numbers


class Equation(NamedTuple):
    """That a criterion equals `target`, at a level from `lowest` up."""

    target: Numbers
    # The relative miss that will do.
    tolerance: Numbers
    lowest: Numbers

    @staticmethod
    def of(
        xp: ModuleType, target: Numbers, rtol: Numbers, lowest: Numbers, slack: float = 1.0
    ) -> "Equation":
        tolerance = slack * xp.maximum(_SHARE * rtol, ERROR_FLOOR / 10)
        return Equation(target, tolerance, xp.broadcast_to(lowest + 1e-13, tolerance.shape))

    def begin(self, xp: ModuleType, guess: Numbers) -> Search:
        level = xp.clip(guess, self.lowest, HIGHEST_LEVEL)
        far, zero = xp.full_like(level, np.inf), xp.zeros_like(level)
        status = xp.where(xp.isnan(level), FAILED, SEARCHING)
        return Search(level, status, -far, far, zero, zero, zero)

    def probe(self, xp: ModuleType, criterion: Criterion, search: Search, found: Sloped) -> Probe:
        """From the criterion at the search's level, with its slope by the threshold."""
        ours, wanted = (criterion.straightened(xp, each) for each in (found.value, self.target))
        slope = ours.slope * found.slopes["threshold"] * xp.exp(search.level)
        miss = abs(found.value / self.target - 1) / self.tolerance
        return Probe(ours.value - wanted.value, slope, miss, self.tolerance)

    def step(self, xp: ModuleType, criterion: Criterion, search: Search, found: Sloped) -> Search:
        return _move(xp, search, self.probe(xp, criterion, search, found), self.lowest)


def is_active(search: Search, most_steps: int = MOST_STEPS) -> Numbers:
    return (search.status == SEARCHING) & (search.steps < most_steps)


def find_levels(
    backend: Backend,
    probe: Callable[[Search], Probe],
    first: Search,
    lowest: Numbers,
    most_steps: int = MOST_STEPS,
) -> Search:
    """Roots at or above `lowest`. `probe` may skip the points that are finished."""

    def step(search: Search) -> Search:
        return choose(is_active(search), _move(backend.xp, search, probe(search), lowest), search)

    return backend.while_loop(lambda search: is_active(search, most_steps).any(), step, first)


def _move(xp: ModuleType, search: Search, probe: Probe, lowest: Numbers) -> Search:
    level = search.level
    # What cannot be computed lies too high: the ARL has overflowed, or lost all its digits.
    below = probe.gap < 0
    low, high = xp.where(below, level, search.low), xp.where(below, search.high, level)
    bracketed = high - low < np.inf

    newton = -probe.gap / probe.slope
    # The slope vanishes on the treads of a staircase, so a step must stay in the bracket and
    # shrink. Until there is a bracket, the reach grows.
    last = xp.abs(search.last_move)
    reach = xp.where(bracketed, xp.where(search.last_miss > 0, last, np.inf), 1 + 2 * last)
    usable = (level + newton > low) & (level + newton < high) & (xp.abs(newton) < reach)
    expand = xp.where(below, 1, -1) * xp.where(probe.slope > 0, reach, 0.05 + 4 * last)
    fallback = xp.where(bracketed, (low + high) / 2 - level, expand)
    shift = xp.clip(level + xp.where(usable, newton, fallback), lowest, HIGHEST_LEVEL) - level

    # Once convergence is quadratic, the miss after this step is known without another solve.
    ratio = xp.maximum(probe.miss / search.last_miss, xp.abs(shift) / last)
    arrives = usable & (level + newton > lowest) & (ratio < 0.05) & (probe.miss * ratio**2 < 0.1)
    hit = probe.miss <= 1
    stuck = xp.abs(shift) <= 4e-16 * xp.maximum(xp.abs(level), 1)
    out_of_reach = xp.where(bracketed | ~xp.isfinite(probe.miss), FAILED, UNREACHABLE)
    status = xp.where(hit | arrives, FOUND, xp.where(stuck, out_of_reach, SEARCHING))
    # A last step polishes a hit, unless the slope is too flat to trust.
    level = xp.where(
        hit & ~(usable & (xp.abs(newton) < 20 * probe.tolerance)), level, level + shift
    )
    last_miss = xp.where(usable, probe.miss, 0)
    return Search(level, status, low, high, shift, last_miss, search.steps + 1)
