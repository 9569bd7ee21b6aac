"""The climb: each point is solved on the cheapest rung that brings it within its tolerance."""

from collections.abc import Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Numbers, choose, repeated
from .._base.rules import Mask
from .._chains.ladder import Use
from .._chains.rung import Rung
from .._runtime.backend import Backend, Task
from .baseline.passes import over_estimates
from .job import ERROR_FLOOR, Attempt, Job, Plan, Request, survey
from .point import Point, Solution

# What a predictable rung has been found to reach.
_PREDICTED_RTOL = 1e-8
_MODEST_STATES = 320
# Fewer than this save less time on a closely fitting rung than its program takes to load.
_REPAYING_POINTS = 2048


class _Climb(NamedTuple):
    best: Solution
    # For each point, the rungs that suit it and that it may still need.
    untried: Numbers


def refine(backend: Backend, job: Job, points: Point, checked: Mask = True) -> Solution:
    """Where `checked` is false the error may be understated; see `must_check`."""
    if points.baseline is not None:
        return over_estimates(backend, job, points, refine)
    attempts = attempts_at(backend, job, points)
    requests = Request(points, backend.xp.broadcast_to(checked, points.rtol.shape))
    return climb(backend, attempts, points, attempts, requests)


def attempts_at(backend: Backend, job: Job, points: Point) -> list[Attempt]:
    """One for each rung that these points may climb."""
    kind = survey(points)
    kind = kind.following(job.measure.follows_time(kind.has_head_start))
    rungs = kind.rungs(job.use | Use.JIT if backend.is_traced else job.use)
    if backend.is_brief and len(points.rtol) < _REPAYING_POINTS:
        rungs = tuple(rung for rung in rungs if Use.IN_BULK not in kind.ladder[rung]) or rungs
    rungs = tuple(rung for rung in rungs if job.persists or rung.states <= _MODEST_STATES) or rungs
    return [Attempt(job, rung, kind.sides, kind.has_head_start) for rung in rungs]


def climb(
    backend: Backend, attempts: Sequence[Attempt], points: Point, tasks: Sequence[Task], rows: Any
) -> Solution:
    """Each of `tasks` makes its attempt at a row's point, and gives a `Solution`."""
    xp, job, rungs = backend.xp, attempts[0].job, tuple(attempt.rung for attempt in attempts)
    wanted = wanted_error(xp, points)
    # Where an iteration has run out of time, it would on a finer grid too.
    persists = job.persists and not points.is_discrete

    def step(state: _Climb) -> _Climb:
        pending, rung = xp.any(state.untried, axis=1), xp.argmax(state.untried, axis=1)
        found: Solution = backend.switch(tasks, rung, rows, where=pending)
        best = choose(pending & (found.error <= state.best.error), found, state.best)
        goes_on = (best.error > wanted) & (persists | (found.error < np.inf))
        beyond = xp.where(goes_on, rung, len(rungs))[:, None] < np.arange(len(rungs))
        return _Climb(best, state.untried & beyond)

    first = _Climb(
        repeated(tasks[0].blank, len(wanted), xp), _suitable(backend, job, rungs, points)
    )
    return backend.while_loop(lambda state: state.untried.any(), step, first).best


def _suitable(backend: Backend, job: Job, rungs: tuple[Rung, ...], points: Point) -> Numbers:
    """For each point, which of `rungs` are worth trying."""
    has_threshold = points.threshold > 0
    if points.is_discrete:
        return backend.map(
            Plan(rungs, job.measure.needs_change, job.measure), points, has_threshold
        )
    # Only a discrete plan looks at the measure's argument, which may be a thousand numbers.
    points = points._replace(at=points.rtol)
    if not (backend.is_brief and job.persists):
        return backend.map(Plan(rungs, job.measure.needs_change), points, has_threshold)
    # One program for the search and the results, though the search may then get a larger rung.
    ladder = tuple(survey(points).ladder)
    suitable = backend.map(Plan(ladder, needs_change=True), points, has_threshold)
    return suitable[:, [ladder.index(rung) for rung in rungs]]


def wanted_error(xp: ModuleType, points: Point) -> Numbers:
    return xp.maximum(points.rtol, 2 * ERROR_FLOOR)


def must_check(points: Point) -> Numbers:
    """Which points need their own error estimate even if a later solve will check the result."""
    return (points.rtol < _PREDICTED_RTOL) | (not points.is_built_in)
