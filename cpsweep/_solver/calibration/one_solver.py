"""Calibrating with one solver for both Newton's steps and the results, where compiling dominates.

A search needs only its criterion, and the results need no slope. A solver that gives both does up
to twice the work, but is half the code. That pays for a single point, and for derivatives inside a
caller's `jit`, whose results need slopes anyway.
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._base.arrays import Numbers
from ..._chains.refinement import FOR_ONE_QUESTION
from ..._measures.base import UNKNOWN
from ..._measures.criteria import Criterion
from ..._runtime.backend import Cost
from ..._runtime.packing import packed_while_loop
from ..job import Attempt, Job, structure_of
from ..point import Solution
from ..refine import must_check, wanted_error
from .guess import FirstGuess, starting_point
from .newton import Equation, Iterate, newton, on_columns
from .search import Problem, Roots, Status, Targets

_MOST_STEPS = 7


def with_derivatives(problem: Problem, job: Job) -> tuple[Roots, Solution] | None:
    """`job` is for all the averages. Its last group of derivatives, if any, has the threshold."""
    if not job.derivatives:
        return None
    start, is_capped = starting_point(problem)
    last = on_columns(problem, job, start, slack=1.0, solves_at_root=True)
    return Roots.of(*last.state.outcome, is_capped), last.solution


def single_point(problem: Problem, job: Job) -> tuple[Roots, Solution] | None:
    """In one call to one small program; None if that does not apply or is not accurate enough."""
    method, criterion, point, target = problem
    kind = structure_of(point)
    is_plain = point.is_built_in and not (kind.is_tabulated or kind.is_cycle or kind.has_onset)
    if len(target) != 1 or not is_plain or FOR_ONE_QUESTION not in kind.schedule:
        return None
    sloped = job if job.derivatives else job.differentiated("threshold")
    task = SinglePoint(
        criterion, Attempt(sloped, FOR_ONE_QUESTION, kind.sides, kind.has_head_start)
    )
    threshold, (values, error) = method.backend.map(task, Targets(point, target))
    holds = error <= wanted_error(point)
    solution = Solution(values if job.derivatives else values.value, error)
    return (Roots(threshold, holds, ~holds), solution) if holds.all() else None


@dataclass(frozen=True)
class SinglePoint:
    """The task of guessing, searching and solving. Any failure is an infinite error."""

    criterion: Criterion
    attempt: Attempt

    @property
    def blank(self) -> tuple[Numbers, Solution]:
        return UNKNOWN, self.attempt.blank

    @property
    def cost(self) -> Cost:
        return self.attempt.cost._replace(iterates=True)

    def __call__(self, target: Targets) -> tuple[Array, Solution]:
        point, equation = target.point, Equation.of(*target)

        def solve(now: Iterate) -> Solution:
            trial = point._replace(threshold=jnp.exp(now.state.x))
            return self.attempt.solve(trial, must_check(point) | now.state.is_done)

        start = equation.start_at(FirstGuess(self.criterion)(target).log_threshold)
        given = self.criterion, equation, start, solve, self.attempt.blank
        state, (values, error), *_ = newton(
            packed_while_loop, *given, _MOST_STEPS, wanted_error(point), solves_at_root=True
        )
        return jnp.exp(state.x), Solution(
            values, jnp.where(state.status == Status.FOUND, error, np.inf)
        )
