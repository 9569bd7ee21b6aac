"""Finding a threshold and the averages there with one solver, where compiling is the main cost.

A search needs only its criterion, and the results need no slope. A solver that gives both does up
to twice the work, but is half the code. That pays for a single point, and for derivatives inside a
caller's `jit`, whose results need slopes anyway.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numbers, choose, repeated
from .._chains.ladder import FOR_ONE_QUESTION, Use
from .._measures.base import UNKNOWN
from .._measures.criteria import Criterion
from .._runtime.backend import Backend, Cost
from .._runtime.packing import packed_while_loop
from .guess import Aim, FirstLevel, Thresholds, lowest_level, start_of
from .job import Attempt, Job, Request, survey
from .newton import FOUND, UNREACHABLE, Equation, Search, is_active
from .point import Sloped, Solution
from .refine import must_check, refine, wanted_error

_MOST_SOLVES = 8


class _Progress(NamedTuple):
    search: Search
    solution: Solution
    # Whether `solution` is that at the end of the search.
    is_final: Numbers


def calibrate_traced(
    backend: Backend, criterion: Criterion, job: Job, aims: Aim
) -> tuple[Thresholds, Solution]:
    """`job` is for all the averages. Its last group of derivatives has the threshold."""
    sloped, start = replace(job, use=Use.SEARCH), start_of(backend, criterion, aims)
    equation = Equation.of(jnp, aims.target, aims.point.rtol, lowest_level(jnp, aims.point))

    def step(now: _Progress) -> _Progress:
        is_skipped = now.is_final | (now.search.status == UNREACHABLE)
        threshold = jnp.where(is_skipped, np.nan, jnp.exp(now.search.level))
        trial = aims.point._replace(threshold=threshold)
        solved = refine(backend, sloped, trial, must_check(trial) | ~is_active(now.search))
        return choose(now.is_final, now, _advanced(criterion, equation, now.search, solved))

    count = len(aims.target)
    first = (
        equation.begin(jnp, start.level),
        repeated(sloped.blank, count, jnp),
        jnp.zeros(count, bool),
    )
    search, solved, _ = backend.while_loop(lambda now: ~now.is_final.all(), step, _Progress(*first))
    return start.ended(jnp, jnp.exp(search.level), search.status), solved


def calibrate_one(
    backend: Backend, criterion: Criterion, job: Job, aims: Aim
) -> tuple[Thresholds, Solution] | None:
    """The same for a single point, in one call to one small program; None if that will not do."""
    if backend.is_traced or len(aims.target) != 1 or not aims.point.is_built_in:
        return None
    kind = survey(aims.point)
    if FOR_ONE_QUESTION not in kind.ladder:
        return None
    attempt = Attempt(job, FOR_ONE_QUESTION, kind.sides, kind.has_head_start)
    threshold, solved = backend.map(OneQuestion(criterion, attempt), aims)
    holds = solved.error <= wanted_error(np, aims.point)
    return (Thresholds(threshold, holds, ~holds), solved) if holds.all() else None


@dataclass(frozen=True)
class OneQuestion:
    """The task of guessing, searching and solving on one rung. Any failure is an infinite error."""

    criterion: Criterion
    attempt: Attempt

    @property
    def blank(self) -> tuple[Numbers, Solution]:
        return UNKNOWN, self.attempt.blank

    @property
    def cost(self) -> Cost:
        cost = self._sloped.cost
        return cost._replace(iterates=True, loop_tests=_MOST_SOLVES * (cost.loop_tests + 1) + 1)

    @property
    def _sloped(self) -> Attempt:
        return replace(self.attempt, job=_with_slope(self.attempt.job))

    def __call__(self, aim: Aim) -> tuple[Array, Solution]:
        point = aim.point
        equation = Equation.of(jnp, aim.target, point.rtol, lowest_level(jnp, point))

        def step(now: _Progress) -> _Progress:
            trial = point._replace(threshold=jnp.exp(now.search.level))
            solved = self._sloped(Request(trial, must_check(trial) | ~is_active(now.search)))
            return _advanced(self.criterion, equation, now.search, solved)

        def goes_on(now: _Progress) -> Numbers:
            is_suited = (now.search.steps == 0) | (now.solution.error < np.inf)
            return ~now.is_final & is_suited & (now.search.steps < _MOST_SOLVES)

        search = equation.begin(jnp, FirstLevel(self.criterion)(aim).log_threshold)
        first = _Progress(search, self._sloped.blank, jnp.zeros((), bool))
        search, (values, error), is_final = packed_while_loop(goes_on, step, first)
        error = jnp.where(is_final & (search.status == FOUND), error, np.inf)
        return jnp.exp(search.level), _as_asked(self.attempt.job, Solution(values, error))


def criterion_in(criterion: Criterion, values: Any) -> Numbers:
    """From the averages, inside any number of `Sloped`."""
    while isinstance(values, Sloped):
        values = values.value
    return getattr(values, criterion.name)


def _advanced(
    criterion: Criterion, equation: Equation, search: Search, solved: Solution
) -> _Progress:
    value = criterion_in(criterion, solved.values)
    slopes = {"threshold": criterion_in(criterion, solved.values.slopes["threshold"])}
    moved = equation.step(jnp, criterion, search, Sloped(value, slopes))
    return _Progress(choose(is_active(search), moved, search), solved, ~is_active(search))


def _with_slope(job: Job) -> Job:
    return job if job.derivatives else job.differentiated("threshold")


def _as_asked(job: Job, solved: Solution) -> Solution:
    return solved if job.derivatives else Solution(solved.values.value, solved.error)
