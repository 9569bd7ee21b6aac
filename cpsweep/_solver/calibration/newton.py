"""Newton's method for g(x) = 0 at many points at once, where x is the log threshold.

g is the criterion less its target, on a scale where it is nearly linear in x: for the ARL,
log(ARL - 1). Its slope comes from ∂ARL/∂A, which autodiff gives with each solve. With a very small
shift the ARL rises in stairs and that slope vanishes, so each point also keeps a bracket, and
bisects it when a step would leave it or fail to shrink.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Numbers, choose, namespace, repeated
from ..._measures.criteria import Criterion
from ..job import ERROR_FLOOR, Job
from ..point import Point, Sloped, Solution, without_slopes
from ..refine import must_check
from .guess import lowest_log_threshold
from .search import HIGHEST, Problem, Status, iterate

MOST_STEPS = 80
# Of `rtol`, for the miss of the target.
_SHARE = 0.05


class State(NamedTuple):
    x: Numbers
    status: Numbers
    # The bracket. Each end is infinite until an iterate has fallen on that side of the root.
    low: Numbers
    high: Numbers
    # The last move, and the miss that it started from if it was a plain Newton step (else 0).
    last_move: Numbers
    last_miss: Numbers
    steps: Numbers

    @property
    def is_done(self) -> Numbers:
        return (self.status != Status.SEARCHING) | (self.steps >= MOST_STEPS)

    @property
    def outcome(self) -> tuple[Numbers, Numbers]:
        return namespace(self.x).exp(self.x), self.status

    def trial(self, points: Point, is_idle: Numbers) -> Point:
        """At the thresholds to solve next. Idle points get NaN, which costs nothing."""
        xp, is_idle = namespace(self.x), is_idle | (self.status == Status.UNREACHABLE)
        return points._replace(threshold=xp.where(is_idle, np.nan, xp.exp(self.x)))


class Equation(NamedTuple):
    """That a criterion equals `target`, at an x from `lowest` up."""

    target: Numbers
    # The relative miss that will do.
    tolerance: Numbers
    lowest: Numbers

    @staticmethod
    def of(points: Point, target: Numbers, slack: float = 1.0) -> "Equation":
        xp = namespace(target)
        tolerance = slack * xp.maximum(_SHARE * points.rtol, ERROR_FLOOR / 10)
        lowest = xp.broadcast_to(lowest_log_threshold(points) + 1e-13, tolerance.shape)
        return Equation(target, tolerance, lowest)

    def start_at(self, guess: Numbers) -> State:
        xp = namespace(guess, self.target)
        x = xp.clip(guess, self.lowest, HIGHEST)
        far, zero = xp.full_like(x, np.inf), xp.zeros_like(x)
        status = xp.where(xp.isnan(x), Status.FAILED, Status.SEARCHING)
        return State(x, status, -far, far, zero, zero, zero)

    def step(self, criterion: Criterion, state: State, solved: Sloped) -> State:
        """From a solve at the state's threshold, with its slopes by that threshold."""
        xp, x, own = namespace(state.x), state.x, criterion.among(solved)
        value, by_threshold = without_slopes(own), without_slopes(own.slopes["threshold"])
        ours, wanted = (criterion.linearised(xp, each) for each in (value, self.target))
        g, slope = ours.value - wanted.value, ours.slope * by_threshold * xp.exp(x)
        newton, miss = -g / slope, xp.abs(value / self.target - 1) / self.tolerance

        # What cannot be computed lies too high: the ARL has overflowed, or lost all its digits.
        below = g < 0
        low, high = xp.where(below, x, state.low), xp.where(below, state.high, x)
        bracketed, last = high - low < np.inf, xp.abs(state.last_move)
        # Steps must shrink within a bracket. Until there is one, they may grow.
        longest = xp.where(bracketed, xp.where(state.last_miss > 0, last, np.inf), 1 + 2 * last)
        usable = (x + newton > low) & (x + newton < high) & (xp.abs(newton) < longest)
        outward = xp.where(below, 1, -1) * xp.where(slope > 0, longest, 0.05 + 4 * last)
        fallback = xp.where(bracketed, (low + high) / 2 - x, outward)
        move = xp.clip(x + xp.where(usable, newton, fallback), self.lowest, HIGHEST) - x

        # Once convergence is quadratic, the miss after this step is known without another solve.
        ratio = xp.maximum(miss / state.last_miss, xp.abs(move) / last)
        arrives = usable & (x + newton > self.lowest) & (ratio < 0.05) & (miss * ratio**2 < 0.1)
        hit, stuck = miss <= 1, xp.abs(move) <= 4e-16 * xp.maximum(xp.abs(x), 1)
        out_of_reach = xp.where(bracketed | ~xp.isfinite(miss), Status.FAILED, Status.UNREACHABLE)
        otherwise = xp.where(stuck, out_of_reach, Status.SEARCHING)
        status = xp.where(hit | arrives, Status.FOUND, otherwise)
        # A last step polishes a hit, unless the slope is too flat to trust.
        x = xp.where(hit & ~(usable & (xp.abs(newton) < 20 * self.tolerance)), x, x + move)
        return State(x, status, low, high, move, xp.where(usable, miss, 0), state.steps + 1)


class Iterate(NamedTuple):
    state: State
    # Of the last solve.
    solution: Solution
    solves: Numbers
    is_done: Numbers


def newton(
    while_loop: Callable[..., Any],
    criterion: Criterion,
    equation: Equation,
    start: State,
    solve: Callable[[Iterate], Solution],
    blank: Solution,
    most_steps: int = MOST_STEPS,
    largest_error: Numbers | float = np.inf,
    solves_at_root: bool = False,
) -> Iterate:
    """Solve, step, and repeat.

    Args:
        solve: the criterion, or all the averages, at an iterate; with slopes by the threshold.
        blank: has the shape of what `solve` gives.
        largest_error: a solve that is less accurate ends the loop. Only the first is then used.
        solves_at_root: whether to end with one more solve, at the threshold that was found.
    """

    def is_searching(state: State, solves: Numbers) -> Numbers:
        return ~state.is_done & (solves < most_steps)

    def step(now: Iterate) -> Iterate:
        solved, was_searching = solve(now), is_searching(now.state, now.solves)
        is_accurate = solved.error <= largest_error
        moved = equation.step(criterion, now.state, solved.values)
        state = choose(was_searching & (is_accurate | (now.solves == 0)), moved, now.state)
        goes_on = was_searching if solves_at_root else is_searching(state, now.solves + 1)
        return Iterate(state, solved, now.solves + 1, ~(is_accurate & goes_on))

    no_solves = namespace(start.steps).zeros_like(start.steps)
    first = Iterate(start, blank, no_solves, is_done=start.is_done & (not solves_at_root))
    return iterate(while_loop, step, first)


def search(
    problem: Problem, start: Numbers, slack: float, most_steps: int = MOST_STEPS
) -> tuple[Numbers, Numbers]:
    """From the log thresholds `start`: the thresholds, and the status of each search."""
    job = Job(problem.criterion).differentiated("threshold")
    return on_columns(problem, job, start, slack, most_steps=most_steps).state.outcome


def on_columns(problem: Problem, job: Job, start: Numbers, slack: float, **options: Any) -> Iterate:
    """`newton` for all the points together, each of whose solves is refined to its tolerance."""
    method, criterion, points, target = problem
    backend, equation, job = method.backend, Equation.of(points, target, slack), job.for_search()

    def solve(now: Iterate) -> Solution:
        # A solve at the root gives the results, so it needs their error.
        checked = must_check(points) | now.state.is_done
        return method.solve(job, now.state.trial(points, now.is_done), checked)

    first, blank = equation.start_at(start), repeated(job.blank, len(start), backend.xp)
    return newton(backend.while_loop, criterion, equation, first, solve, blank, **options)
