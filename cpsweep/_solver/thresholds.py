"""The thresholds that bring a criterion to its target."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._base.arrays import Numbers, is_traced
from .._base.bisection import bisect
from .._base.rules import Mask
from .._chains.ladder import Use
from .._measures.base import UNKNOWN
from .._measures.criteria import Criterion
from .._procedures.dynamics import Recursion
from .._runtime.backend import Backend
from .._runtime.rowwise import rowwise
from .._runtime.settings import own_settings
from .baseline.growth import growth
from .baseline.passes import over_estimates
from .curves import refine_along_curves
from .derivatives import linear_change, moving, threshold_slopes
from .job import ERROR_FLOOR, Job, survey
from .newton import FOUND, UNREACHABLE, Probe, find_levels
from .point import Point, Solution
from .solve import solve
from .staircase import find_steps

# Newton's method may use this share of `rtol`.
_SHARE = 0.05
_LOWEST_THRESHOLD = 1e-300
# A search for a mean over estimates starts well short of where that is infinite.
_SAFE_GROWTH = 0.5
_ROUGH_RTOL = 3e-3


class Aim(NamedTuple):
    # Its threshold is ignored.
    point: Point
    # NaN for a point to skip.
    target: Numbers


class Thresholds(NamedTuple):
    # For a target out of reach, the nearest; that may be infinity.
    threshold: Numbers
    found: Numbers
    unreachable: Numbers


def find_thresholds(criterion: Criterion, aims: Aim) -> Thresholds:
    return _differentiable(criterion, aims) if is_traced(aims) else rowwise(_Find(criterion), aims)


def search(
    backend: Backend,
    criterion: Criterion,
    aims: Aim,
    guess: Numbers | None = None,
    slack: float = 1.0,
) -> Thresholds:
    """From `guess`, or else our own. With `slack`, it ends at that many times the usual miss."""
    xp, (points, target) = backend.xp, aims
    tolerance = slack * xp.maximum(_SHARE * points.rtol, ERROR_FLOOR / 10)
    if points.baseline is not None and guess is None and not backend.is_traced:
        guess = _roughly(backend, criterion, aims)
    job = Job(criterion, use=Use.SEARCH).differentiated("threshold")
    goal = criterion.straightened(xp, target)

    def probe(level: Numbers) -> Probe:
        trial = points._replace(threshold=xp.exp(level))
        value, slopes = refine_along_curves(backend, job, trial).values
        straight = criterion.straightened(xp, value)
        slope = straight.slope * slopes["threshold"] * trial.threshold
        return Probe(
            straight.value - goal.value, slope, abs(value / target - 1) / tolerance, tolerance
        )

    if guess is None or survey(points).has_window:
        first, utmost = first_guess(backend, criterion, aims)
        forbidden = goal.value >= criterion.straightened(xp, utmost).value
    else:
        forbidden = xp.zeros(len(target), bool)
    first = first if guess is None else xp.log(guess)
    lowest = xp.log(xp.maximum(points.procedure._least_threshold(points.model), _LOWEST_THRESHOLD))
    skipped = xp.isnan(target) | forbidden
    first = xp.where(skipped, np.nan, first)
    if points.is_discrete:
        threshold, status = find_steps(backend, criterion, points, target, first, lowest)
    else:
        ended = find_levels(
            backend, probe, first, lowest + 1e-13, 80 if points.baseline is None else 20
        )
        threshold, status = xp.exp(ended.level), ended.status
    threshold = xp.where(forbidden, np.inf, threshold)
    return Thresholds(threshold, status == FOUND, forbidden | (status == UNREACHABLE))


def _roughly(backend: Backend, criterion: Criterion, aims: Aim) -> Numbers:
    """Where each probe is a quadrature, the first few are made with few nodes."""
    first = np.exp(first_guess(backend, criterion, aims).log_threshold)
    loose = aims._replace(point=aims.point._replace(rtol=np.full_like(first, _ROUGH_RTOL)))
    found = search(backend, criterion, loose, first, slack=200)
    # What cannot be found roughly cannot be found at all.
    return np.where(found.found | found.unreachable, np.minimum(found.threshold, 1e300), np.nan)


class Guess(NamedTuple):
    log_threshold: Numbers
    # What the criterion tends to as the threshold rises, if a window bounds it; else NaN.
    utmost: Numbers


def first_guess(backend: Backend, criterion: Criterion, aims: Aim) -> Guess:
    guess = backend.map(FirstLevel(criterion), aims)
    if aims.point.baseline is None or not survey(aims.point).has_window:
        return guess

    def utmost(backend: Backend, job: Job, nodes: Point, checked: Mask) -> Solution:
        found = backend.map(FirstLevel(criterion), Aim(nodes, nodes.rtol)).utmost
        return Solution(found, backend.xp.zeros_like(found))

    highest = aims.point._replace(threshold=backend.xp.full_like(aims.target, 1e300))
    return guess._replace(utmost=over_estimates(backend, Job(criterion), highest, utmost).values)


@dataclass(frozen=True)
class FirstLevel:
    """The task of guessing the threshold."""

    criterion: Criterion

    blank = Guess(UNKNOWN, UNKNOWN)
    cost = None

    def __call__(self, aim: Aim) -> Guess:
        point, criterion = aim.point._replace(threshold=jnp.ones(())), self.criterion
        dynamics, at = point.dynamics(), jnp.asarray(point.at)
        drift, utmost = jnp.zeros(()), jnp.asarray(np.nan)
        if isinstance(dynamics, Recursion):
            step = dynamics.after[-1] if criterion.needs_change else dynamics.before
            drift = step.outline.centre
            if dynamics.window is not None:
                utmost = criterion.if_geometric(dynamics.window.chance_outside(step), at)
        arl = criterion.like_arl(jnp.asarray(aim.target), at, drift)
        guess = point.procedure._log_threshold_near(point.model, arl)
        guess = jnp.where(jnp.isfinite(guess), guess, 0.0)
        if point.baseline is not None and point.confidence is None:
            guess = bisect(
                lambda level: growth(point._replace(threshold=jnp.exp(level))) > _SAFE_GROWTH,
                jnp.minimum(guess, 0) - 3,
                guess,
                steps=10,
            )
        return Guess(guess, utmost)


@dataclass(frozen=True)
class _Find:
    criterion: Criterion

    blank = Thresholds(UNKNOWN, np.array(False), np.array(False))

    def __call__(self, backend: Backend, aims: Aim) -> Thresholds:
        return search(backend, self.criterion, aims)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _differentiable(criterion: Criterion, aims: Aim) -> Thresholds:
    return jax.tree.map(jnp.asarray, rowwise(_Find(criterion), aims))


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
        change = linear_change(threshold_slopes(solved.values.slopes), moves)
    no_change = np.zeros(change.shape, jax.dtypes.float0)
    return result, Thresholds(change, no_change, no_change)


_differentiable.defjvp(_jvp, symbolic_zeros=True)
