"""Newton's steps for an eager call. A device takes several on a rung; the host chooses the rung."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numbers, choose
from .._measures.base import UNKNOWN
from .._measures.criteria import Criterion
from .._runtime.backend import Backend, Cost
from .._runtime.packing import packed_while_loop
from .job import Attempt, Check, Job, Request
from .newton import Equation, Search, is_active
from .point import Point, Sloped, Solution
from .refine import attempts_at, climb, must_check, wanted_error

# A batch runs as long as its slowest point, so the host then gathers those that need more.
_STEPS_A_CALL = 4
# After a move and a miss this small, a rung that has passed its check needs no other.
_NEAR = 0.01


class _Seeking(NamedTuple):
    # Its threshold is ignored.
    point: Point
    equation: Equation
    search: Search
    checked: Numbers


def seek_levels(
    backend: Backend, job: Job, points: Point, equation: Equation, search: Search
) -> Search:
    """As `find_levels`. `job` is a criterion, differentiated by the threshold."""
    assert isinstance(job.measure, Criterion)
    checked = must_check(points)
    tasks = [
        Seek(_for_search(each, bool(checked.any()))) for each in attempts_at(backend, job, points)
    ]
    while (active := is_active(search)).any():
        trial = points._replace(threshold=np.where(active, np.exp(search.level), np.nan))
        rows = _Seeking(trial, equation, search, checked)
        moved = climb(backend, [task.attempt for task in tasks], trial, tasks, rows).values
        if (unsolved := active & np.isnan(moved.steps)).any():
            nothing = Sloped(UNKNOWN, {"threshold": UNKNOWN})
            moved = choose(unsolved, equation.step(np, job.measure, search, nothing), moved)
        search = choose(active, moved, search)
    return search


def _for_search(attempt: Attempt, is_any_checked: bool) -> Attempt:
    is_trusted = attempt.rung.is_predictable and not is_any_checked
    return replace(attempt, check=Check.NEVER if is_trusted else Check.IF_ASKED)


class _Progress(NamedTuple):
    search: Search
    # Of the first solve.
    error: Array
    solves: Array
    goes_on: Numbers


@dataclass(frozen=True)
class Seek:
    """The task of one step, and then of more for as long as the rung is accurate enough."""

    attempt: Attempt

    blank = Solution(Search(*[UNKNOWN] * len(Search._fields)), np.array(np.inf))

    @property
    def cost(self) -> Cost:
        cost = self.attempt.cost
        return cost._replace(loop_tests=_STEPS_A_CALL * (cost.loop_tests + 1) + 1)

    def __call__(self, row: _Seeking) -> Solution:
        criterion, equation = self.attempt.job.measure, row.equation
        assert isinstance(criterion, Criterion)

        def step(now: _Progress) -> _Progress:
            search, is_first, checked = now.search, now.solves == 0, row.checked
            if not self.attempt.rung.is_predictable:
                change = jnp.maximum(
                    jnp.abs(search.last_move), search.last_miss * equation.tolerance
                )
                checked |= is_first | (search.last_miss == 0) | (change > _NEAR)
            trial = row.point._replace(threshold=jnp.exp(search.level))
            values, error = self.attempt(Request(trial, checked))
            moved = equation.step(jnp, criterion, search, values)
            holds = error <= wanted_error(jnp, trial)
            return _Progress(
                choose(is_first | holds, moved, search),
                jnp.where(is_first, error, now.error),
                now.solves + 1,
                holds & is_active(moved) & (now.solves + 1 < _STEPS_A_CALL),
            )

        first = _Progress(row.search, jnp.zeros(()), jnp.zeros(()), jnp.ones((), bool))
        last = packed_while_loop(lambda now: now.goes_on, step, first)
        return Solution(last.search, last.error)
