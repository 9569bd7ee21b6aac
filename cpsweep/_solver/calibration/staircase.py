"""The search on discrete data, where the criterion is a step function of the threshold.

It has no slope, and most targets cannot be hit. So the search finds the last design that still
meets the target: the most sensitive for a target on false alarms, and the quietest for one on the
delay. It is false position on a bracket whose ends snap to the edges of their plateaus, and it ends
when those edges meet. A position is a log threshold, signed so that the target is met from some
position upward.
"""

from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._base.arrays import Numbers, choose, namespace
from ..._measures.averages import AllAverages
from ..._measures.criteria import Criterion
from ..._procedures.options import is_exact_on
from ..._runtime.backend import Backend
from ..job import Job
from ..point import Point
from .guess import lowest_log_threshold
from .plateaus import PlateauOf
from .search import FAILED, FOUND, HIGHEST, SEARCHING, UNREACHABLE, Targets, iterate, relative_miss

if TYPE_CHECKING:
    from ..method import Method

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

    # Of its plateau, towards the answer.
    edge: Numbers
    # From the target. It rises with the position, nearly linearly.
    gap: Numbers
    threshold: Numbers


class _State(NamedTuple):
    position: Numbers
    status: Numbers
    missing: _Side
    meeting: _Side
    last_move: Numbers
    slope: Numbers
    steps: Numbers
    failures: Numbers
    most_steps: Numbers

    @property
    def is_done(self) -> Numbers:
        return (self.status != SEARCHING) | (self.steps >= self.most_steps)


class _Terms(NamedTuple):
    # 1, or -1 where positions are negated.
    way: int
    first: Numbers
    last: Numbers
    # A gap within this of 0 ends the search, and a bracket of this width.
    enough: Numbers | float
    narrowest: Numbers | float


# From positions to the edges of their plateaus, their gaps, and their thresholds.
_Probe = Callable[[Numbers], tuple[Numbers, Numbers, Numbers, Numbers]]


def miss(criterion: Criterion, reached: Numbers, target: Numbers) -> Numbers:
    """Most values cannot be reached, so one on the safe side of the target is no miss."""
    xp = namespace(reached, target)
    ours, wanted = (criterion.linearised(xp, each).value for each in (reached, target))
    is_safe = criterion.easier_way * (ours - wanted) >= 0
    return xp.where(is_safe, 0, relative_miss(criterion, reached, target))


def search(
    method: "Method", criterion: Criterion, targets: Targets, guess: Numbers, slack: float
) -> tuple[Numbers, Numbers]:
    """As `newton.search`."""
    backend, (points, target), way = method.backend, targets, criterion.easier_way
    xp, procedure, lowest = backend.xp, points.procedure, lowest_log_threshold(points)
    is_exact = is_exact_on(procedure, points.model)
    slope = 1.0 if procedure._uses_likelihood else _LIMIT_SLOPE
    if not procedure._uses_likelihood:
        lowest = xp.maximum(lowest, np.log(_LEAST_LIMIT))
    elif is_exact:
        # Page's h is positive.
        lowest = xp.maximum(lowest, 0)
    first, last = [way * (lowest + _SAME_EDGE / 2), xp.full_like(guess, way * HIGHEST)][::way]
    # On a grid it goes a little beyond the target, so that the true value meets that too.
    margin = -_ROUNDING if is_exact else points.rtol / 2
    wanted = way * criterion.linearised(xp, target).value + margin

    def probe(position: Numbers, checked: bool) -> tuple[Numbers, Numbers, Numbers, Numbers]:
        trial = points._replace(threshold=xp.exp(way * position))
        plateau = backend.map(PlateauOf(), trial, where=~xp.isnan(position))
        trial = points._replace(threshold=plateau.threshold)
        value, error = _solved(method, criterion, trial, checked)
        gap = way * criterion.linearised(xp, value).value - wanted
        gap = xp.where(value == np.inf, way * _NEVER, xp.clip(gap, -_NEVER / 2, _NEVER / 2))
        if checked:
            # On the edge of a jump the error is too large. One further on may do.
            gap = xp.where(error <= points.rtol, gap, xp.minimum(gap, -points.rtol))
        low, high = [way * plateau.low, way * plateau.high][::way]
        return low, high, gap, plateau.threshold

    if is_exact:
        terms = _Terms(way, first, last, enough=0.0, narrowest=_SAME_EDGE)
    else:
        terms = _Terms(
            way, first, last, enough=0.3 * points.rtol, narrowest=points.rtol / (2 * slope)
        )
    found = _narrow(backend, lambda at: probe(at, False), terms, way * guess, slope, _MOST_STEPS)
    is_found = found.status == FOUND
    threshold = xp.where(found.status == UNREACHABLE, found.missing.threshold, np.nan)
    threshold = xp.where(is_found, found.meeting.threshold, threshold)
    if not is_exact:
        start = xp.where(is_found, way * xp.log(threshold), np.nan)
        sure = _narrow(
            backend, lambda at: probe(at, True), terms, start, slope, _MOST_CHECKED_STEPS
        )
        threshold = xp.where(xp.isfinite(sure.meeting.gap), sure.meeting.threshold, threshold)
    return threshold, found.status


def _solved(
    method: "Method", criterion: Criterion, points: Point, checked: bool
) -> tuple[Numbers, Numbers]:
    """The criterion, and its error; if `checked`, that of all which will be reported."""
    if not checked:
        return method.solve(Job(criterion), points, checked=False)
    averages, error = method.solve(Job(AllAverages()), points)
    if criterion.is_average:
        return criterion.among(averages), error
    value, own_error = method.solve(Job(criterion), points)
    return value, method.backend.xp.maximum(error, own_error)


def _narrow(
    backend: Backend, probe: _Probe, terms: _Terms, guess: Numbers, slope: float, most_steps: int
) -> _State:
    xp = backend.xp

    def step(state: _State) -> _State:
        return _move(xp, terms, state, *probe(xp.where(state.is_done, np.nan, state.position)))

    zero, unknown = xp.zeros_like(guess), _Side(*[xp.full_like(guess, np.nan)] * 3)
    position = xp.clip(guess, terms.first, terms.last)
    status = xp.where(xp.isnan(guess), FAILED, SEARCHING)
    first = _State(
        position, status, unknown, unknown, zero, zero + slope, zero, zero, zero + most_steps
    )
    return iterate(backend.while_loop, step, first)


def _move(
    xp: ModuleType,
    terms: _Terms,
    state: _State,
    low: Numbers,
    high: Numbers,
    gap: Numbers,
    threshold: Numbers,
) -> _State:
    # What cannot be computed has too high a threshold.
    failed = xp.isnan(gap)
    meets = xp.where(failed, terms.way > 0, gap >= -terms.enough)
    before = choose(meets, state.meeting, state.missing)
    meeting = choose(meets, _Side(low, gap, threshold), state.meeting)
    missing = choose(meets, state.missing, _Side(high, gap, threshold))
    width = meeting.edge - missing.edge

    # Inside a bracket, false position; before there is one, secants that reach ever further.
    rise = meeting.gap - missing.gap
    share = xp.where(rise < _NEVER / 4, -missing.gap / rise, 0.5)
    inside = missing.edge + width * xp.clip(share, _CLEARANCE, 1 - _CLEARANCE)
    secant = (gap - before.gap) / state.last_move
    slope = xp.where(xp.isfinite(secant), xp.maximum(secant, state.slope / 3), state.slope)
    last = xp.abs(state.last_move)
    stride = xp.clip(xp.nan_to_num(xp.abs(gap) / slope, nan=0.3 + last), last / 3, 1 + 2 * last)
    stride = xp.maximum(stride, terms.narrowest * 2**state.steps)
    onward = xp.where(
        meets,
        xp.minimum(state.position - stride, low - _SAME_EDGE),
        xp.maximum(state.position + stride, high + _SAME_EDGE),
    )
    position = xp.where(xp.isnan(width), xp.clip(onward, terms.first, terms.last), inside)

    failures = state.failures + failed
    is_over = (width <= terms.narrowest) | (xp.abs(gap) <= terms.enough)
    is_over |= meeting.edge <= terms.first + _SAME_EDGE
    is_over |= missing.edge >= terms.last - _SAME_EDGE
    has_met = meeting.gap < _NEVER
    has_failed = xp.isnan(meeting.gap) & (meeting.threshold > 0) | xp.isnan(missing.gap) & ~has_met
    ended = xp.where(has_met, FOUND, xp.where(has_failed, FAILED, UNREACHABLE))
    status = xp.where(is_over, ended, xp.where(failures >= _MOST_FAILURES, FAILED, SEARCHING))
    move = position - state.position
    counts = state.steps + 1, failures, state.most_steps
    return _State(position, status, missing, meeting, move, slope, *counts)
