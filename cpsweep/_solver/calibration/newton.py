"""Newton's method for g(x) = 0 at many points at once, where x is the log threshold.

g is the criterion less its target, on a scale where it is nearly linear in x: for the ARL,
log(ARL - 1). Its slope comes from ∂ARL/∂A, which autodiff gives with each solve. With a very small
shift the ARL rises in stairs and that slope vanishes, so each point also keeps a bracket, and
bisects it when a step would leave it or fail to shrink.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Numbers, choose, namespace, repeated
from ..._measures.criteria import Criterion
from ..job import ERROR_FLOOR, Job, Purpose
from ..point import Point, Sloped, Solution, without_slopes
from ..refine import must_check
from .guess import lowest_log_threshold
from .search import HIGHEST, Problem, Status, iterate

_MOST_STEPS = 80
# Of `rtol`, for the miss of the target.
_SHARE = 0.05


class NewtonState(NamedTuple):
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
    def outcome(self) -> tuple[Numbers, Numbers]:
        return namespace(self.x).exp(self.x), self.status

    def trial(self, points: Point, is_idle: Numbers) -> Point:
        """Return the points at the thresholds to solve next.

        Idle ones get NaN, which costs nothing.
        """
        xp, is_idle = namespace(self.x), is_idle | (self.status == Status.UNREACHABLE)
        return points._replace(threshold=xp.where(is_idle, np.nan, xp.exp(self.x)))


class Equation(NamedTuple):
    """The condition that a criterion equals `target`, at an x from `lowest` up."""

    target: Numbers
    # The relative miss that will do.
    tolerance: Numbers
    lowest: Numbers
    # Whether to stop as soon as the next miss is likely to be small enough.
    is_hasty: bool = False

    @staticmethod
    def of(points: Point, target: Numbers, slack: float = 1.0) -> "Equation":
        xp = namespace(target)
        tolerance = slack * xp.maximum(_SHARE * points.rtol, ERROR_FLOOR / 10)
        lowest = xp.broadcast_to(lowest_log_threshold(points) + 1e-13, tolerance.shape)
        return Equation(target, tolerance, lowest)

    def start_at(self, guess: Numbers) -> NewtonState:
        xp = namespace(guess, self.target)
        x = xp.clip(guess, self.lowest, HIGHEST)
        far, zero = xp.full_like(x, np.inf), xp.zeros_like(x)
        status = xp.where(xp.isnan(x), Status.FAILED, Status.SEARCHING)
        return NewtonState(x, status, -far, far, zero, zero, zero)

    def step(self, criterion: Criterion, state: NewtonState, solved: Sloped) -> NewtonState:
        """Take one step, from a solve at the state's threshold with its slopes by that."""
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
        is_near = (ratio < 0.05) & (miss * ratio**2 < 0.1)
        if self.is_hasty:
            # g bends about as much as its slope differs from 1, to which that tends.
            is_near |= miss * xp.abs(g * (1 - 1 / slope)) < 0.5
        arrives = usable & (x + newton > self.lowest) & is_near
        hit, stuck = miss <= 1, xp.abs(move) <= 4e-16 * xp.maximum(xp.abs(x), 1)
        out_of_reach = xp.where(bracketed | ~xp.isfinite(miss), Status.FAILED, Status.UNREACHABLE)
        otherwise = xp.where(stuck, out_of_reach, Status.SEARCHING)
        status = xp.where(hit | arrives, Status.FOUND, otherwise)
        # A last step polishes a hit, unless the slope is too flat to trust.
        x = xp.where(hit & ~(usable & (xp.abs(newton) < 20 * self.tolerance)), x, x + move)
        return NewtonState(x, status, low, high, move, xp.where(usable, miss, 0), state.steps + 1)


class Iterate(NamedTuple):
    state: NewtonState
    # Of the last solve.
    solution: Solution
    is_searching: Numbers
    is_done: Numbers


def newton(
    problem: Problem,
    equation: Equation,
    start: Numbers,
    solve: Callable[[Iterate], Solution],
    job: Job,
    most_steps: int = _MOST_STEPS,
    solves_at_root: bool = False,
) -> Iterate:
    """Solve, step, and repeat, from the log thresholds `start`.

    `solve` does `job` at an iterate: the criterion or all the averages, with slopes by the
    threshold. If it `solves_at_root`, the loop ends with one more solve at what it found.
    """
    backend = problem.method.backend

    def reaching(state: NewtonState, solved: Solution, was_searching: Numbers) -> Iterate:
        is_searching = (state.status == Status.SEARCHING) & (state.steps < most_steps)
        goes_on = was_searching if solves_at_root else is_searching
        return Iterate(state, solved, is_searching, ~goes_on)

    def step(now: Iterate) -> Iterate:
        solved = solve(now)
        moved = equation.step(problem.criterion, now.state, solved.values)
        return reaching(choose(now.is_searching, moved, now.state), solved, now.is_searching)

    blank, every = repeated(job.blank, len(start), backend.xp), backend.xp.ones(len(start), bool)
    return iterate(backend.while_loop, step, reaching(equation.start_at(start), blank, every))


def search(
    problem: Problem,
    start: Numbers,
    slack: float,
    most_steps: int = _MOST_STEPS,
    is_hasty: bool = False,
) -> tuple[Numbers, Numbers]:
    """Return the thresholds and the status of each search, from the log thresholds `start`."""
    method, criterion, points, target = problem
    purpose = Purpose.HASTY_SEARCH if is_hasty else Purpose.SEARCH
    job = Job(criterion, purpose=purpose).differentiated("threshold")
    equation = Equation.of(points, target, slack)._replace(is_hasty=is_hasty)

    def solve(now: Iterate) -> Solution:
        return method.solve(job, now.state.trial(points, now.is_done), must_check(points))

    return newton(problem, equation, start, solve, job, most_steps).state.outcome
