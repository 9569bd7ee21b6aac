"""Newton's method for an eager call, with several steps in each call to the device.

A step on a small matrix takes less time than the host needs to plan and dispatch it. So the device
keeps to one discretisation for as long as that is accurate enough, and the host chooses again only
for the points that need more steps.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ..._base.arrays import Numbers, choose
from ..._measures.base import UNKNOWN
from ..._measures.criteria import Criterion
from ..._runtime.backend import Cost
from ..._runtime.packing import packed_while_loop
from ..job import Attempt, Job
from ..point import Point, Solution
from ..refine import attempts_at, must_check, refine_with, wanted_error
from .newton import Equation, Iterate, State, newton
from .search import Problem, iterate

# A batch runs as long as its slowest point, so the host then gathers those that need more.
_STEPS_A_CALL = 4
# After a move and a miss this small, a discretisation that was accurate enough still is.
_NEAR = 0.01


class _Row(NamedTuple):
    point: Point
    equation: Equation
    state: State
    checked: Numbers


def search(problem: Problem, start: Numbers, slack: float) -> tuple[Numbers, Numbers]:
    """As `newton.search`."""
    method, criterion, points, target = problem
    equation, checked = Equation.of(points, target, slack), must_check(points)
    backend, job = method.backend, Job(criterion).differentiated("threshold").for_search()
    attempts = attempts_at(backend, job, points)
    # Where no error estimate is needed, none is even compiled.
    needs = ((a, bool(checked.any()) or not a.discretisation.is_predictable) for a in attempts)
    tasks = [NewtonSteps(criterion, replace(attempt, can_check=need)) for attempt, need in needs]

    def steps(state: State) -> State:
        trial = state.trial(points, state.is_done)
        rows = _Row(trial, equation, state, checked)
        moved = refine_with(backend, attempts, trial, tasks, rows).values
        # No discretisation suits these, which Newton's step takes for too high a threshold.
        if (unsolved := ~state.is_done & np.isnan(moved.steps)).any():
            return choose(unsolved, equation.step(criterion, state, job.blank.values), moved)
        return moved

    return iterate(backend.while_loop, steps, equation.start_at(start)).outcome


@dataclass(frozen=True)
class NewtonSteps:
    """The task of moving one point's `State`. The error that it reports is its first solve's."""

    criterion: Criterion
    attempt: Attempt

    blank = Solution(State(*[UNKNOWN] * len(State._fields)), np.array(np.inf))

    @property
    def cost(self) -> Cost:
        return self.attempt.cost

    def __call__(self, row: _Row) -> Solution:
        equation, attempt, wanted = row.equation, self.attempt, wanted_error(row.point)

        def solve(now: Iterate) -> Solution:
            state, checked = now.state, row.checked
            if not attempt.discretisation.is_predictable:
                change = jnp.maximum(jnp.abs(state.last_move), state.last_miss * equation.tolerance)
                checked |= (now.solves == 0) | (state.last_miss == 0) | (change > _NEAR)
            return attempt.solve(row.point._replace(threshold=jnp.exp(state.x)), checked)

        given = self.criterion, equation, row.state, solve, attempt.blank
        state, (_, error), solves, _ = newton(packed_while_loop, *given, _STEPS_A_CALL, wanted)
        # There is a second solve only if the first was accurate enough.
        return Solution(state, jnp.where(solves > 1, jnp.minimum(error, wanted), error))
