"""The search on discrete data, where the criterion is a step function of the threshold.

It has no slope, and most targets cannot be hit. So the search finds the last design that still
meets the target: the most sensitive for a target on false alarms, and the quietest for one on the
delay. It is false position on a bracket whose ends snap to the edges of their plateaus, and it ends
when those edges meet. A position is a log threshold, signed so that the target is met from some
position upward. The threshold that it reports is a short decimal well inside its plateau, so that
typing it back in gives the same chart.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ..._base.arrays import Numbers, choose, namespace
from ..._chains.dynamics import Plateau
from ..._measures.averages import AllAverages
from ..._measures.base import UNKNOWN
from ..job import Job
from ..point import Point
from .guess import lowest_log_threshold
from .search import HIGHEST, Problem, Status, iterate, relative_miss, solve_at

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


class _Bracket(NamedTuple):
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
        return (self.status != Status.SEARCHING) | (self.steps >= self.most_steps)


class _Terms(NamedTuple):
    # 1, or -1 where positions are negated.
    way: int
    first: Numbers
    last: Numbers
    # A gap within this of 0 ends the search, and a bracket of this width.
    enough: Numbers | float
    narrowest: Numbers | float


class _Probe(NamedTuple):
    """What is found at a position."""

    # The edges of its plateau.
    low: Numbers
    high: Numbers
    gap: Numbers
    threshold: Numbers


@dataclass(frozen=True)
class PlateauOf:
    """The task of finding the plateau of a point's threshold."""

    blank = Plateau(UNKNOWN, UNKNOWN, UNKNOWN)
    cost = None

    def __call__(self, point: Point) -> Plateau:
        least = jnp.asarray(point.procedure._least_threshold(point.model))
        return point.dynamics()._plateau(jnp.asarray(point.threshold), least, point.rtol)


def miss(problem: Problem, reached: Numbers) -> Numbers:
    """Return the relative miss of the target.

    Few can be hit, so one on the safe side counts as 0.
    """
    xp, criterion = problem.method.backend.xp, problem.criterion
    ours, wanted = (criterion.linearised(xp, each).value for each in (reached, problem.target))
    return xp.where(criterion.easier_way * (ours - wanted) >= 0, 0, relative_miss(problem, reached))


def search(problem: Problem, guess: Numbers, slack: float) -> tuple[Numbers, Numbers]:
    """Return the thresholds and the status of each search, from the log thresholds `guess`."""
    method, criterion, points, target = problem
    backend, xp, procedure = method.backend, method.backend.xp, points.procedure
    way, is_exact = criterion.easier_way, points.structure.has_exact_plateaus
    lowest = lowest_log_threshold(points)
    slope = 1.0 if procedure.reads_log_ratio else _LIMIT_SLOPE
    if not procedure.reads_log_ratio:
        lowest = xp.maximum(lowest, np.log(_LEAST_LIMIT))
    elif is_exact:
        # Page's h is positive.
        lowest = xp.maximum(lowest, 0)
    first, last = [way * (lowest + _SAME_EDGE / 2), xp.full_like(guess, way * HIGHEST)][::way]
    # On a grid it goes a little beyond the target, so that the true value meets that too.
    margin = -_ROUNDING if is_exact else points.rtol / 2
    wanted = way * criterion.linearised(xp, target).value + margin

    def probe(position: Numbers, checked: bool) -> _Probe:
        trial = points._replace(threshold=xp.exp(way * position))
        plateau = backend.map(PlateauOf(), trial, where=~xp.isnan(position))
        trial = points._replace(threshold=plateau.threshold)
        if checked:
            # The error is that of all which will be reported.
            there = problem._replace(points=trial)
            _, value, error = solve_at(there, method.solve, Job(AllAverages()))
        else:
            value, error = method.solve(Job(criterion), trial, checked=False)
        gap = way * criterion.linearised(xp, value).value - wanted
        gap = xp.where(value == np.inf, way * _NEVER, xp.clip(gap, -_NEVER / 2, _NEVER / 2))
        if checked:
            # On the edge of a jump the error is too large. One further on may do.
            gap = xp.where(error <= points.rtol, gap, xp.minimum(gap, -points.rtol))
        low, high = [way * plateau.low, way * plateau.high][::way]
        return _Probe(low, high, gap, plateau.threshold)

    def narrowed(guess: Numbers, checked: bool, most_steps: int) -> _Bracket:
        def step(state: _Bracket) -> _Bracket:
            position = xp.where(state.is_done, np.nan, state.position)
            return _move(terms, state, probe(position, checked))

        zero, unknown = xp.zeros_like(guess), _Side(*[xp.full_like(guess, np.nan)] * 3)
        start = (
            xp.clip(guess, first, last),
            xp.where(xp.isnan(guess), Status.FAILED, Status.SEARCHING),
        )
        state = _Bracket(
            *start, unknown, unknown, zero, zero + slope, zero, zero, zero + most_steps
        )
        return iterate(backend.while_loop, step, state)

    tolerances = (0.0, _SAME_EDGE) if is_exact else (0.3 * points.rtol, points.rtol / (2 * slope))
    terms = _Terms(way, first, last, *tolerances)
    found = narrowed(way * guess, False, _MOST_STEPS)
    is_found = found.status == Status.FOUND
    threshold = xp.where(found.status == Status.UNREACHABLE, found.missing.threshold, np.nan)
    threshold = xp.where(is_found, found.meeting.threshold, threshold)
    if not is_exact:
        start = xp.where(is_found, way * xp.log(threshold), np.nan)
        sure = narrowed(start, True, _MOST_CHECKED_STEPS)
        threshold = xp.where(xp.isfinite(sure.meeting.gap), sure.meeting.threshold, threshold)
    return threshold, found.status


def _move(terms: _Terms, state: _Bracket, probe: _Probe) -> _Bracket:
    xp, (low, high, gap, threshold) = namespace(state.position), probe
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
    ended = xp.where(has_met, Status.FOUND, xp.where(has_failed, Status.FAILED, Status.UNREACHABLE))
    status = xp.where(
        is_over, ended, xp.where(failures >= _MOST_FAILURES, Status.FAILED, Status.SEARCHING)
    )
    move = position - state.position
    counts = state.steps + 1, failures, state.most_steps
    return _Bracket(position, status, missing, meeting, move, slope, *counts)
