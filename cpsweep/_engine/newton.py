"""Safeguarded Newton steps on the log threshold, for all points at once.

The one algorithm runs on NumPy arrays for an eager call, and on JAX arrays under `jit`.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np
from jax import lax

from .._parameters import Numeric

_MOST_STEPS = 80
_HIGHEST_LEVEL = 700.0

SEARCHING, FOUND, UNREACHABLE, FAILED = range(4)


class Probe(NamedTuple):
    # Rises with the level, nearly linearly, and is 0 at the root.
    gap: Numeric
    slope: Numeric
    # The relative miss of the target, in units of the tolerance.
    miss: Numeric
    tolerance: Numeric


class Search(NamedTuple):
    level: Numeric
    status: Numeric
    # The root is between these; they are infinite until a probe has fallen on that side.
    low: Numeric
    high: Numeric
    # The last move, and the miss that it started from if it was a plain Newton step (else 0).
    last_move: Numeric
    last_miss: Numeric
    steps: Numeric


def find_levels(
    xp: ModuleType, probe: Callable[[Numeric], Probe], guess: Numeric, lowest: Numeric
) -> Search:
    """Roots at or above `lowest`. `probe` is given NaN for the points that are finished."""

    def goes_on(search: Search) -> Numeric:
        return (search.status == SEARCHING).any() & (search.steps < _MOST_STEPS)

    def step(search: Search) -> Search:
        active = search.status == SEARCHING
        moved = _move(xp, search, probe(xp.where(active, search.level, np.nan)), lowest)
        kept = (xp.where(active, new, old) for new, old in zip(moved[:-1], search, strict=False))
        return Search(*kept, search.steps + 1)  # type: ignore[call-arg]

    level = xp.clip(guess, lowest, _HIGHEST_LEVEL)
    status = xp.where(xp.isnan(level), FAILED, SEARCHING)
    far, zero = xp.full_like(level, np.inf), xp.zeros_like(level)
    search = Search(level, status, -far, far, zero, zero, xp.zeros((), int))
    if xp is not np:
        return lax.while_loop(goes_on, step, search)
    with np.errstate(all="ignore"):
        while goes_on(search):
            search = step(search)
    return search


def _move(xp: ModuleType, search: Search, probe: Probe, lowest: Numeric) -> Search:
    level = search.level
    # What cannot be computed lies too high: the ARL has overflowed, or lost all its digits.
    below = probe.gap < 0
    low, high = xp.where(below, level, search.low), xp.where(below, search.high, level)
    bracketed = high - low < np.inf

    newton = -probe.gap / probe.slope
    # The slope vanishes on the treads of a staircase, so a step must stay in the bracket and
    # shrink. Until there is a bracket, the reach grows.
    last = abs(search.last_move)
    reach = xp.where(bracketed, xp.where(search.last_miss > 0, last, np.inf), 1 + 2 * last)
    usable = (level + newton > low) & (level + newton < high) & (abs(newton) < reach)
    expand = xp.where(below, 1, -1) * xp.where(probe.slope > 0, reach, 0.05 + 4 * last)
    fallback = xp.where(bracketed, (low + high) / 2 - level, expand)
    move = xp.clip(level + xp.where(usable, newton, fallback), lowest, _HIGHEST_LEVEL) - level

    # Once convergence is quadratic, the miss after this step is known without another solve.
    ratio = xp.maximum(probe.miss / search.last_miss, abs(move) / last)
    arrives = usable & (level + newton > lowest) & (ratio < 0.05) & (probe.miss * ratio**2 < 0.1)
    hit = probe.miss <= 1
    stuck = abs(move) <= 4e-16 * xp.maximum(abs(level), 1)
    out_of_reach = xp.where(bracketed | ~xp.isfinite(probe.miss), FAILED, UNREACHABLE)
    status = xp.where(hit | arrives, FOUND, xp.where(stuck, out_of_reach, SEARCHING))
    # A last step polishes a hit, unless the slope is too flat to trust.
    level = xp.where(hit & ~(usable & (abs(newton) < 20 * probe.tolerance)), level, level + move)
    return Search(level, status, low, high, move, xp.where(usable, probe.miss, 0), search.steps)
