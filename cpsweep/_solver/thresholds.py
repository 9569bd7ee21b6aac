"""The thresholds that bring a criterion to its target."""

import functools
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from .._base.arrays import Numbers, is_traced
from .._chains.ladder import Use
from .._measures.criteria import Criterion
from .._runtime.backend import Backend
from .._runtime.rowwise import rowwise
from .._runtime.settings import own_settings
from .curves import search_along_curves
from .derivatives import linear_change, moving, threshold_slopes, zero_where_failed
from .guess import NO_THRESHOLD, Aim, Thresholds, first_guess, lowest_level, start_of
from .job import Job
from .newton import MOST_STEPS, Equation, Probe, Search, find_levels, is_active
from .refine import must_check, refine
from .seek import seek_levels
from .solve import solve
from .staircase import find_steps

_ROUGH_RTOL = 3e-3
_MOST_STEPS_OVER_ESTIMATES = 20


def find_thresholds(criterion: Criterion, aims: Aim) -> Thresholds:
    return _differentiable(criterion, aims) if is_traced(aims) else rowwise(Find(criterion), aims)


def search(
    backend: Backend,
    criterion: Criterion,
    aims: Aim,
    guess: Numbers | None = None,
    slack: float = 1.0,
) -> Thresholds:
    """From `guess`, or else our own. With `slack`, it ends at that many times the usual miss."""
    xp, (points, target) = backend.xp, aims
    if points.baseline is not None and guess is None and not backend.is_traced:
        guess = _roughly(backend, criterion, aims)
    start, lowest = start_of(backend, criterion, aims, guess), lowest_level(xp, points)
    if points.is_discrete:
        return start.ended(xp, *find_steps(backend, criterion, points, target, start.level, lowest))

    job = Job(criterion, use=Use.SEARCH).differentiated("threshold")
    equation = Equation.of(xp, target, points.rtol, lowest, slack)
    first = equation.begin(xp, start.level)

    def probe(now: Search) -> Probe:
        trial = points._replace(threshold=xp.where(is_active(now), xp.exp(now.level), np.nan))
        return equation.probe(
            xp, criterion, now, refine(backend, job, trial, must_check(trial)).values
        )

    if points.baseline is None and not backend.is_traced:
        ended = seek_levels(backend, job, points, equation, first)
    else:
        steps = MOST_STEPS if points.baseline is None else _MOST_STEPS_OVER_ESTIMATES
        ended = find_levels(backend, probe, first, equation.lowest, steps)
    return start.ended(xp, xp.exp(ended.level), ended.status)


def _roughly(backend: Backend, criterion: Criterion, aims: Aim) -> Numbers:
    """Where each probe is a quadrature, the first few are made with few nodes."""
    first = np.exp(first_guess(backend, criterion, aims).log_threshold)
    loose = aims._replace(point=aims.point._replace(rtol=np.full_like(first, _ROUGH_RTOL)))
    found = search(backend, criterion, loose, first, slack=200)
    # What cannot be found roughly cannot be found at all.
    return np.where(found.found | found.unreachable, np.minimum(found.threshold, 1e300), np.nan)


@dataclass(frozen=True)
class Find:
    criterion: Criterion

    blank = NO_THRESHOLD

    def __call__(self, backend: Backend, aims: Aim) -> Thresholds:
        each = functools.partial(search, backend, self.criterion)
        return search_along_curves(backend, self.criterion, aims, each)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _differentiable(criterion: Criterion, aims: Aim) -> Thresholds:
    return jax.tree.map(jnp.asarray, rowwise(Find(criterion), aims))


@own_settings()
def _jvp(
    criterion: Criterion, primals: tuple[Aim], tangents: tuple[Aim]
) -> tuple[Thresholds, Thresholds]:
    (aims,), (move,) = primals, tangents
    result = _differentiable(criterion, aims)
    parameters = {n: m for n, m in moving(move.point.parameters()).items() if n != "threshold"}
    moves, change = parameters | moving({"target": move.target}), jnp.zeros_like(result.threshold)
    if moves:
        points = aims.point._replace(threshold=jnp.where(result.found, result.threshold, jnp.nan))
        solved = solve(Job(criterion).differentiated(*parameters, "threshold"), points)
        _, slopes = zero_where_failed(solved, points.rtol)
        change = linear_change(threshold_slopes(slopes), moves)
    no_change = np.zeros(change.shape, jax.dtypes.float0)
    return result, Thresholds(change, no_change, no_change)


_differentiable.defjvp(_jvp, symbolic_zeros=True)
