"""The search for a threshold where the criterion is a step function, so that it has no slope.

It finds the last design that still meets the target: the most sensitive for a target on false
alarms, and the quietest for one on the delay. Positions here are log thresholds, with the sign that
makes the target be met from some position upward.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from .._base.arrays import Numbers, choose
from .._measures.averages import AllAverages
from .._measures.criteria import Criterion
from .._runtime.backend import Backend
from .job import Job
from .newton import FAILED, FOUND, HIGHEST_LEVEL, SEARCHING, UNREACHABLE
from .point import Point
from .refine import refine
from .treads import FindTread

# A target that is missed by this is met, but for rounding. Edges this close are one edge.
_ROUNDING, _SAME_EDGE = 1e-11, 3e-9
# A probe stays this share of the bracket away from its ends.
_CLEARANCE = 0.12
_MOST_STEPS, _MOST_FAILURES = 80, 6
_MOST_CHECKED_STEPS = 12
# The gap of a chart that can never alarm, which meets no target. Any other is far less.
_NEVER = 1e3
# Of a chart of the observations themselves: its least limit, and log ARL's slope by the log limit.
_LEAST_LIMIT, _LIMIT_SLOPE = 1e-3, 7.0


class _Side(NamedTuple):
    """The nearest probe on one side of the answer; NaN until there is one."""

    # Of its tread, towards the answer.
    edge: Numbers
    # From the aim. It rises with the position, nearly linearly.
    gap: Numbers
    threshold: Numbers


class _Search(NamedTuple):
    position: Numbers
    status: Numbers
    missing: _Side
    meeting: _Side
    last_move: Numbers
    slope: Numbers
    steps: Numbers
    failures: Numbers


class _Terms(NamedTuple):
    # 1, or -1 where positions are negated.
    way: int
    first: Numbers
    last: Numbers
    # A gap within this of 0 ends the search, and a bracket of this width.
    enough: Numbers | float
    narrowest: Numbers | float


# From positions to the edges of their treads, their gaps, and their thresholds.
_Probe = Callable[[Numbers], tuple[Numbers, Numbers, Numbers, Numbers]]


def find_steps(
    backend: Backend,
    criterion: Criterion,
    points: Point,
    target: Numbers,
    guess: Numbers,
    lowest: Numbers,
) -> tuple[Numbers, Numbers]:
    """Thresholds, and the status of each search. `guess` and `lowest` are log thresholds."""
    xp, way, procedure = backend.xp, criterion.easier_way, points.procedure
    is_exact = procedure._is_exact_on(points.model)
    slope = 1.0 if procedure._uses_likelihood else _LIMIT_SLOPE
    if not procedure._uses_likelihood:
        lowest = xp.maximum(lowest, np.log(_LEAST_LIMIT))
    elif is_exact:
        # Page's h is positive.
        lowest = xp.maximum(lowest, 0)
    first, last = [way * (lowest + _SAME_EDGE / 2), xp.full_like(guess, way * HIGHEST_LEVEL)][::way]
    # On a grid it aims beyond the target, so that the true value meets it too.
    margin = -_ROUNDING if is_exact else points.rtol / 2
    aim = way * criterion.straightened(xp, target).value + margin

    def probe(position: Numbers, checked: bool) -> tuple[Numbers, Numbers, Numbers, Numbers]:
        trial = points._replace(threshold=xp.exp(way * position))
        tread = backend.map(FindTread(), trial, where=~xp.isnan(position))
        trial = points._replace(threshold=tread.threshold)
        value, error = _solved(backend, criterion, trial, checked)
        gap = way * criterion.straightened(xp, value).value - aim
        gap = xp.where(value == np.inf, way * _NEVER, xp.clip(gap, -_NEVER / 2, _NEVER / 2))
        if checked:
            # A threshold on the edge of a jump cannot be vouched for. One further on may be.
            gap = xp.where(error <= points.rtol, gap, xp.minimum(gap, -points.rtol))
        low, high = [way * tread.low, way * tread.high][::way]
        return low, high, gap, tread.threshold

    if is_exact:
        terms = _Terms(way, first, last, enough=0.0, narrowest=_SAME_EDGE)
    else:
        terms = _Terms(
            way, first, last, enough=0.3 * points.rtol, narrowest=points.rtol / (2 * slope)
        )
    found = _search(backend, lambda at: probe(at, False), terms, way * guess, slope, _MOST_STEPS)
    is_found = found.status == FOUND
    threshold = xp.where(found.status == UNREACHABLE, found.missing.threshold, np.nan)
    threshold = xp.where(is_found, found.meeting.threshold, threshold)
    if not is_exact:
        start = xp.where(is_found, way * xp.log(threshold), np.nan)
        sure = _search(
            backend, lambda at: probe(at, True), terms, start, slope, _MOST_CHECKED_STEPS
        )
        threshold = xp.where(xp.isfinite(sure.meeting.gap), sure.meeting.threshold, threshold)
    return threshold, found.status


def _solved(
    backend: Backend, criterion: Criterion, points: Point, checked: bool
) -> tuple[Numbers, Numbers]:
    """The criterion, and its error; if `checked`, that of all which will be reported."""
    if not checked:
        return refine(backend, Job(criterion), points, checked=False)
    averages, error = refine(backend, Job(AllAverages()), points)
    if criterion.is_average:
        return getattr(averages, criterion.name), error
    value, own_error = refine(backend, Job(criterion), points)
    return value, backend.xp.maximum(error, own_error)


def _search(
    backend: Backend, probe: _Probe, terms: _Terms, guess: Numbers, slope: float, most_steps: int
) -> _Search:
    xp = backend.xp

    def goes_on(search: _Search) -> Numbers:
        return xp.any((search.status == SEARCHING) & (search.steps < most_steps))

    def step(search: _Search) -> _Search:
        active = search.status == SEARCHING
        probed = probe(xp.where(active, search.position, np.nan))
        return choose(active, _move(xp, terms, search, *probed), search)

    zero, unknown = xp.zeros_like(guess), _Side(*[xp.full_like(guess, np.nan)] * 3)
    position = xp.clip(guess, terms.first, terms.last)
    status = xp.where(xp.isnan(guess), FAILED, SEARCHING)
    first = _Search(position, status, unknown, unknown, zero, zero + slope, zero, zero)
    return backend.while_loop(goes_on, step, first)


def _move(
    xp: ModuleType,
    terms: _Terms,
    search: _Search,
    low: Numbers,
    high: Numbers,
    gap: Numbers,
    threshold: Numbers,
) -> _Search:
    # What cannot be computed has too high a threshold.
    failed = xp.isnan(gap)
    meets = xp.where(failed, terms.way > 0, gap >= -terms.enough)
    before = choose(meets, search.meeting, search.missing)
    meeting = choose(meets, _Side(low, gap, threshold), search.meeting)
    missing = choose(meets, search.missing, _Side(high, gap, threshold))
    width = meeting.edge - missing.edge

    # Inside a bracket, false position; before there is one, secants that reach ever further.
    rise = meeting.gap - missing.gap
    share = xp.where(rise < _NEVER / 4, -missing.gap / rise, 0.5)
    inside = missing.edge + width * xp.clip(share, _CLEARANCE, 1 - _CLEARANCE)
    secant = (gap - before.gap) / search.last_move
    slope = xp.where(xp.isfinite(secant), xp.maximum(secant, search.slope / 3), search.slope)
    last = xp.abs(search.last_move)
    stride = xp.clip(xp.nan_to_num(xp.abs(gap) / slope, nan=0.3 + last), last / 3, 1 + 2 * last)
    stride = xp.maximum(stride, terms.narrowest * 2**search.steps)
    onward = xp.where(
        meets,
        xp.minimum(search.position - stride, low - _SAME_EDGE),
        xp.maximum(search.position + stride, high + _SAME_EDGE),
    )
    position = xp.where(xp.isnan(width), xp.clip(onward, terms.first, terms.last), inside)

    failures = search.failures + failed
    is_over = (width <= terms.narrowest) | (xp.abs(gap) <= terms.enough)
    is_over |= meeting.edge <= terms.first + _SAME_EDGE
    is_over |= missing.edge >= terms.last - _SAME_EDGE
    has_met = meeting.gap < _NEVER
    has_failed = xp.isnan(meeting.gap) & (meeting.threshold > 0) | xp.isnan(missing.gap) & ~has_met
    ended = xp.where(has_met, FOUND, xp.where(has_failed, FAILED, UNREACHABLE))
    status = xp.where(is_over, ended, xp.where(failures >= _MOST_FAILURES, FAILED, SEARCHING))
    move = position - search.position
    return _Search(position, status, missing, meeting, move, slope, search.steps + 1, failures)
