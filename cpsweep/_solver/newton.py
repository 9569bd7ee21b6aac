"""Safeguarded Newton steps on the log threshold, for all points at once."""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from .._base.arrays import Numbers, choose
from .._runtime.backend import Backend

HIGHEST_LEVEL = 700.0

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


def find_levels(
    backend: Backend,
    probe: Callable[[Numbers], Probe],
    guess: Numbers,
    lowest: Numbers,
    most_steps: int = 80,
) -> Search:
    """Roots at or above `lowest`. `probe` is given NaN for the points that are finished."""
    xp = backend.xp

    def goes_on(search: Search) -> Numbers:
        return xp.any((search.status == SEARCHING) & (search.steps < most_steps))

    def step(search: Search) -> Search:
        active = search.status == SEARCHING
        moved = _move(xp, search, probe(xp.where(active, search.level, np.nan)), lowest)
        return choose(active, moved, search)

    level = xp.clip(guess, lowest, HIGHEST_LEVEL)
    status = xp.where(xp.isnan(level), FAILED, SEARCHING)
    far, zero = xp.full_like(level, np.inf), xp.zeros_like(level)
    return backend.while_loop(goes_on, step, Search(level, status, -far, far, zero, zero, zero))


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
    move = xp.clip(level + xp.where(usable, newton, fallback), lowest, HIGHEST_LEVEL) - level

    # Once convergence is quadratic, the miss after this step is known without another solve.
    ratio = xp.maximum(probe.miss / search.last_miss, xp.abs(move) / last)
    arrives = usable & (level + newton > lowest) & (ratio < 0.05) & (probe.miss * ratio**2 < 0.1)
    hit = probe.miss <= 1
    stuck = xp.abs(move) <= 4e-16 * xp.maximum(xp.abs(level), 1)
    out_of_reach = xp.where(bracketed | ~xp.isfinite(probe.miss), FAILED, UNREACHABLE)
    status = xp.where(hit | arrives, FOUND, xp.where(stuck, out_of_reach, SEARCHING))
    # A last step polishes a hit, unless the slope is too flat to trust.
    level = xp.where(hit & ~(usable & (xp.abs(newton) < 20 * probe.tolerance)), level, level + move)
    last_miss = xp.where(usable, probe.miss, 0)
    return Search(level, status, low, high, move, last_miss, search.steps + 1)
