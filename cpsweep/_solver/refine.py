"""Adaptive refinement: each point is solved on ever finer discretisations until it meets `rtol`.

A cheap first program plans which discretisations suit each point, so most points are solved once.
The candidates, cheapest first, are in `_chains/refinement.py`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Numbers, choose, namespace, repeated
from .._base.rules import Mask
from .._chains.discretisation import Discretisation
from .._chains.refinement import FOR_MANY_SOLVES, Use
from .._runtime.backend import Backend, Task
from .job import ERROR_FLOOR, Attempt, Job, Plan, Request, structure_of
from .point import Point, Solution

# On built-in designs, a predictable discretisation that suits a point has been found to reach this.
_PREDICTED_RTOL = 1e-8
_MODEST_STATES = 320
# For fewer points, a closely fitting discretisation saves less than its program takes to load.
_REPAYING_POINTS = 2048
# And fewer on a tabulated law take a loose one, which the next family will find compiled.
_TABULATED_POINTS = 64


class _Progress(NamedTuple):
    best: Solution
    # For each point, the discretisations that suit it and that it may still need.
    untried: Numbers


def refine(backend: Backend, job: Job, points: Point, checked: Mask = True) -> Solution:
    """Where `checked` is false the error may be understated; see `must_check`."""
    attempts = attempts_at(backend, job, points)
    requests = Request(points, backend.xp.broadcast_to(checked, points.rtol.shape))
    return refine_with(backend, attempts, points, attempts, requests)


def attempts_at(backend: Backend, job: Job, points: Point) -> list[Attempt]:
    """One for each discretisation that these points may use, cheapest first."""
    kind = structure_of(points)
    kind = kind.following(job.measure.follows_time(kind.has_head_start))
    usable = kind.discretisations(job.use | Use.JIT if backend.is_traced else job.use)
    repaying = _REPAYING_POINTS if backend.is_brief else _TABULATED_POINTS * kind.is_tabulated
    if len(points.rtol) * backend.parts < repaying:
        needless = {each for each in usable if Use.IN_BULK in kind.schedule[each]}
        needless -= set() if job.persists else {FOR_MANY_SOLVES}
        usable = tuple(each for each in usable if each not in needless) or usable
    usable = (
        tuple(each for each in usable if job.persists or each.states <= _MODEST_STATES) or usable
    )
    return [
        Attempt(job, each, kind.sides, kind.has_head_start, is_cycle=kind.is_cycle)
        for each in usable
    ]


def refine_with(
    backend: Backend, attempts: Sequence[Attempt], points: Point, tasks: Sequence[Task], rows: Any
) -> Solution:
    """As `refine`, where each attempt is wrapped in a task that takes `rows` to a `Solution`."""
    xp, job, wanted = backend.xp, attempts[0].job, wanted_error(points)
    candidates = tuple(attempt.discretisation for attempt in attempts)
    # Where an iteration has run out of time, it would on a finer grid too; and so would a drift.
    persists = job.persists and not (candidates[0].iterates or structure_of(points).has_onset)

    def step(state: _Progress) -> _Progress:
        pending, index = xp.any(state.untried, axis=1), xp.argmax(state.untried, axis=1)
        found: Solution = backend.switch(tasks, index, rows, where=pending)
        best = choose(pending & (found.error <= state.best.error), found, state.best)
        goes_on = (best.error > wanted) & (persists | (found.error < np.inf))
        finer = xp.where(goes_on, index, len(tasks))[:, None] < np.arange(len(tasks))
        return _Progress(best, state.untried & finer)

    blank = repeated(tasks[0].blank, len(wanted), xp)
    first = _Progress(blank, _suitable(backend, job, candidates, points))
    return backend.while_loop(lambda state: state.untried.any(), step, first).best


def _suitable(
    backend: Backend, job: Job, candidates: tuple[Discretisation, ...], points: Point
) -> Numbers:
    """For each point, which of the candidates are worth trying."""
    has_threshold, measure = points.threshold > 0, job.measure
    if candidates[0].iterates:
        return backend.map(Plan(candidates, measure.needs_change, measure), points, has_threshold)
    # The others need not know how far the measure looks ahead, which may be a thousand numbers.
    points = points._replace(at=points.rtol)
    if not backend.is_brief:
        return backend.map(Plan(candidates, measure.needs_change), points, has_threshold)
    # One program serves the search and the results, though the search may then take more nodes.
    every = tuple(structure_of(points).schedule)
    suitable = backend.map(Plan(every, needs_change=True), points, has_threshold)
    return suitable[:, [every.index(each) for each in candidates]]


def wanted_error(points: Point) -> Numbers:
    return namespace(points.rtol).maximum(points.rtol, 2 * ERROR_FLOOR)


def must_check(points: Point) -> Numbers:
    """Which points need their own error estimate even if a later solve will check the result."""
    return (points.rtol < _PREDICTED_RTOL) | (points.model._is_tabulated or not points.is_built_in)
