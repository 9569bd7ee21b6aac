"""What every search for thresholds shares: its input, its outcomes and its loop."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from ..._base.arrays import Numbers, choose, namespace
from ..._measures.base import UNKNOWN
from ..._measures.criteria import Criterion
from ..job import Job
from ..point import Point, Solution, Solver

if TYPE_CHECKING:
    from ..method import Method

# Searches work on the log threshold. Above this the threshold would overflow.
HIGHEST = 700.0

_State = TypeVar("_State")


class Status:
    """The states of a search. They are plain numbers, as they are kept in arrays."""

    SEARCHING, FOUND, UNREACHABLE, FAILED = range(4)


class Targets(NamedTuple):
    """The rows that a calibration is given."""

    # Its threshold is ignored.
    point: Point
    # Of the criterion; NaN for a point to skip.
    value: Numbers


class Problem(NamedTuple):
    """The task of bringing a criterion to its target at each point."""

    method: "Method"
    criterion: Criterion
    points: Point
    target: Numbers

    def as_designed(self) -> "Problem":
        """Drop `actual` from a search for false alarms, so that one program serves."""
        if self.criterion.needs_change:
            return self
        return self._replace(points=self.points._replace(model=self.points.model._as_designed()))


class Results(NamedTuple):
    # Each inside one `Sloped` for each order of derivative.
    averages: Any
    reached: Any
    error: Numbers


def solve_at(problem: Problem, solve: Solver, job: Job, solved: Solution | None = None) -> Results:
    """Solve at the points' thresholds.

    `job` is for all the averages, which may be `solved` already.
    """
    criterion, points = problem.criterion, problem.points
    averages, error = solved or solve(job, points)
    if criterion.is_average:
        return Results(averages, criterion.among(averages), error)
    reached, own_error = solve(replace(job, measure=criterion), points)
    return Results(averages, reached, problem.method.backend.xp.maximum(error, own_error))


class Roots(NamedTuple):
    # For a target out of reach, the nearest; that may be infinity.
    threshold: Numbers
    found: Numbers
    unreachable: Numbers

    @staticmethod
    def of(threshold: Numbers, status: Numbers, is_capped: Numbers) -> "Roots":
        threshold = namespace(threshold).where(is_capped, np.inf, threshold)
        return Roots(threshold, status == Status.FOUND, is_capped | (status == Status.UNREACHABLE))

    @property
    def reachable(self) -> Numbers:
        """The thresholds, with NaN for the others."""
        return namespace(self).where(self.unreachable, np.nan, self.threshold)


NO_ROOT = Roots(UNKNOWN, np.array(False), np.array(False))


def iterate(
    while_loop: Callable[..., Any], step: Callable[[_State], _State], first: _State
) -> _State:
    """Step every point until its state `is_done`.

    `while_loop` says where that runs: on the host, or in a caller's `jit`.
    """

    def step_the_rest(now: Any) -> Any:
        return choose(now.is_done, now, step(now))

    return while_loop(lambda now: ~now.is_done.all(), step_the_rest, first)


def relative_miss(problem: Problem, reached: Numbers) -> Numbers:
    return problem.method.backend.xp.abs(reached / problem.target - 1)
