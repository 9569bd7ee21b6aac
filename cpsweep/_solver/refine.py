"""Adaptive refinement: each point is solved on ever finer discretisations until it meets `rtol`.

A cheap first program plans which discretisations suit each point, so most points are solved once.
The candidates, cheapest first, are listed by the chart's dynamics.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Numbers, choose, namespace, repeated
from .._base.rules import Mask
from .._chains.dynamics import Structure, Use
from .._measures.base import Measure
from .._runtime.backend import Backend
from .general import in_general_form
from .job import ERROR_FLOOR, Assignment, Attempt, Examine, Job, Plan, Purpose
from .point import Point, Solution

# On built-in designs, a predictable discretisation that suits a point has been found to reach this.
_PREDICTED_RTOL = 1e-8
_MODEST_STATES = 320
_FEW_POINTS = 16
# With estimated parameters, or a kernel for each time, a job of so many points is large.
MANY_DEAR_POINTS = 16
# A caller's program is run many times, so even a few points repay its compiling.
_MANY_UNDER_JIT = 4


class _Refinement(NamedTuple):
    best: Solution
    # For each point, the discretisations that suit it and that it may still need.
    untried: Numbers


def refine(backend: Backend, job: Job, points: Point, checked: Mask = True) -> Solution:
    """Solve each point to its tolerance. Unless it is `checked`, its error may be understated."""
    kind = _structure_for(job, points)
    use = _use(backend, job, kind)
    if not points.is_built_in:
        points = _examined(backend, points)
    if use is not Use.SMALL:
        return _refine(backend, _attempts(job, kind, use), points, kind, checked, use)
    general, points, read = in_general_form(job, points, kind)
    first, *finer = _attempts(general, kind := _structure_for(general, points), use)
    has_spare_slopes = job.purpose is Purpose.RESULTS and general.derivatives != job.derivatives
    if has_spare_slopes and backend.job_size > _FEW_POINTS:
        # No search has compiled these, and on larger matrices the slopes nearly double the work.
        finer = [replace(each, skips_slopes=True) for each in finer]
    return read(_refine(backend, [first, *finer], points, kind, checked, use))


def _structure_for(job: Job, points: Point) -> Structure:
    return points.structure if job.measure.meets_change else points.structure.before_change()


def _use(backend: Backend, job: Job, kind: Structure) -> Use:
    """Tell which schedule the job takes. That depends on the call alone, and so do its digits."""
    if backend.is_traced:
        return Use.LARGE_JIT if backend.job_size >= _MANY_UNDER_JIT else Use.SMALL_JIT
    large_job = kind.large_job if job.persists and not kind.moves_in_time else MANY_DEAR_POINTS
    return Use.LARGE if backend.job_size >= large_job else Use.SMALL


def _refine(
    backend: Backend,
    attempts: list[Attempt],
    points: Point,
    kind: Structure,
    checked: Mask,
    use: Use,
) -> Solution:
    xp, job, wanted = backend.xp, attempts[0].job, wanted_error(points)
    is_wary = job.purpose is not Purpose.HASTY_SEARCH
    requests = Assignment(
        points, *(xp.broadcast_to(each, wanted.shape) for each in (checked, is_wary))
    )
    # Where an iteration has run out of time, it would on a finer grid too; and so would a drift.
    persists = job.persists and not (kind.iterates or kind.has_onset)

    def step(state: _Refinement) -> _Refinement:
        pending, index = xp.any(state.untried, axis=1), xp.argmax(state.untried, axis=1)
        found: Solution = backend.switch(attempts, index, requests, where=pending)
        best = choose(pending & (found.error <= state.best.error), found, state.best)
        goes_on = (best.error > wanted) & (persists | (found.error < np.inf))
        finer = xp.where(goes_on, index, len(attempts))[:, None] < np.arange(len(attempts))
        return _Refinement(best, state.untried & finer)

    best, is_open = repeated(job.blank, len(wanted), xp), points.threshold > 0
    is_likely = use is Use.SMALL and attempts[0].discretisation.judges_its_fit
    if is_likely and len(wanted) > _FEW_POINTS:
        backend.prepare(attempts[0], requests)
    elif is_likely:
        # It says so where a plan would skip it. Most questions end here, and never compile one.
        found = backend.map(attempts.pop(0), requests, where=is_open)
        best, is_open = choose(found.error < np.inf, found, best), is_open & (found.error > wanted)
        if not is_open.any():
            return best
    first = _Refinement(best, _suitable(backend, attempts, points, use, is_open))
    return backend.while_loop(lambda state: state.untried.any(), step, first).best


def _attempts(job: Job, kind: Structure, use: Use) -> list[Attempt]:
    """Return one for each discretisation that the job may use, cheapest first."""
    usable = kind.discretisations(use, job.measure.follows_time(kind))
    modest = [each for each in usable if job.persists or each.states <= _MODEST_STATES]
    return [
        Attempt(job, each, kind.sides, kind.has_head_start, kind.is_cycle)
        for each in modest or usable
    ]


def _examined(backend: Backend, points: Point) -> Point:
    """Return a user's own designs with their outlines, and with no threshold where not valid."""
    faults, outlines = backend.map(Examine(), points.design(), where=points.threshold > 0)
    threshold = backend.xp.where(faults.any(axis=1), np.nan, points.threshold)
    return points._replace(threshold=threshold, outlines=outlines)


def _suitable(
    backend: Backend, attempts: list[Attempt], points: Point, use: Use, is_open: Numbers
) -> Numbers:
    """Tell for each point that `is_open` which of the attempts are worth making."""
    candidates = tuple(each.discretisation for each in attempts)
    if candidates[0].iterates:
        return backend.map(Plan(candidates, attempts[0].job.measure), points, is_open)
    # One plan serves every measure, though a search may then take more nodes than it needs.
    every = _structure_for(attempts[0].job, points).discretisations(use)
    suitable = backend.map(Plan(every, Measure()), points.design(), is_open)
    return suitable[:, [every.index(each) for each in candidates]]


def wanted_error(points: Point) -> Numbers:
    return namespace(points.rtol).maximum(points.rtol, 2 * ERROR_FLOOR)


def must_check(points: Point) -> Numbers:
    """Tell which points need an error estimate, even if a later solve will check them."""
    return (points.rtol < _PREDICTED_RTOL) | (
        points.structure.is_tabulated or not points.is_built_in
    )
