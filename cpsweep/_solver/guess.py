"""What a search for thresholds is given and gives back, and where it begins."""

from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from .._base.arrays import Numbers
from .._base.bisection import bisect
from .._base.rules import Mask
from .._measures.base import UNKNOWN
from .._measures.criteria import Criterion
from .._procedures.dynamics import Recursion
from .._runtime.backend import Backend
from .baseline.growth import growth
from .baseline.passes import over_estimates
from .job import Job, survey
from .newton import FOUND, UNREACHABLE
from .point import Point, Solution

_LOWEST_THRESHOLD = 1e-300
# A search for a mean over estimates starts well short of where that is infinite.
_SAFE_GROWTH = 0.5


class Aim(NamedTuple):
    # Its threshold is ignored.
    point: Point
    # NaN for a point to skip.
    target: Numbers

    def for_search(self, criterion: Criterion) -> "Aim":
        """So that a search compiles once, whether or not `actual` is given."""
        model = self.point.model if criterion.needs_change else self.point.model._as_designed()
        return self._replace(point=self.point._replace(model=model))


class Thresholds(NamedTuple):
    # For a target out of reach, the nearest; that may be infinity.
    threshold: Numbers
    found: Numbers
    unreachable: Numbers


NO_THRESHOLD = Thresholds(UNKNOWN, np.array(False), np.array(False))


class Start(NamedTuple):
    # NaN if there is nothing to search for.
    level: Numbers
    # Whether a window keeps the criterion short of its target at any threshold.
    forbidden: Numbers

    def ended(self, xp: ModuleType, threshold: Numbers, status: Numbers) -> Thresholds:
        threshold = xp.where(self.forbidden, np.inf, threshold)
        return Thresholds(threshold, status == FOUND, self.forbidden | (status == UNREACHABLE))


def start_of(
    backend: Backend, criterion: Criterion, aims: Aim, guess: Numbers | None = None
) -> Start:
    """From the thresholds `guess`, or else our own."""
    xp, forbidden = backend.xp, backend.xp.zeros(len(aims.target), bool)
    if guess is None or survey(aims.point).has_window:
        level, utmost = first_guess(backend, criterion, aims)
        wanted, most = (criterion.straightened(xp, each).value for each in (aims.target, utmost))
        forbidden = wanted >= most
    level = level if guess is None else xp.log(guess)
    return Start(xp.where(xp.isnan(aims.target) | forbidden, np.nan, level), forbidden)


def lowest_level(xp: ModuleType, points: Point) -> Numbers:
    return xp.log(xp.maximum(points.procedure._least_threshold(points.model), _LOWEST_THRESHOLD))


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
