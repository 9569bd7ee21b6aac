"""Where a search starts, and which targets no threshold can meet.

Each chart has an approximation of its own, such as Siegmund's for CUSUM. A Shewhart limit beside a
CUSUM alarms at a fixed rate, however high the threshold, and so caps the ARL.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ..._base.arrays import Numbers, namespace
from ..._measures.base import UNKNOWN
from ..._measures.criteria import Criterion
from ..point import Point
from .search import Problem, Roots, Targets

_LEAST_THRESHOLD = 1e-300


class Guess(NamedTuple):
    log_threshold: Numbers
    # What the criterion tends to as the threshold rises, if that is finite; else NaN.
    cap: Numbers


def first_guess(problem: Problem) -> Guess:
    method, criterion, points, target = problem
    return method.backend.map(FirstGuess(criterion), Targets(points, target))


@dataclass(frozen=True)
class FirstGuess:
    """The task of guessing one point's threshold."""

    criterion: Criterion

    blank = Guess(UNKNOWN, UNKNOWN)
    cost = None

    def __call__(self, target: Targets) -> Guess:
        point, criterion = target.point._replace(threshold=jnp.ones(())), self.criterion
        dynamics, at = point.dynamics(), point.argument
        drift = dynamics._drift(criterion.needs_change)
        cap = criterion.if_geometric(dynamics._least_hazard(criterion.needs_change), at)
        arl = criterion.like_arl(jnp.asarray(target.value), at, drift)
        guess = point.procedure._log_threshold_near(point.model._typical(), arl)
        return Guess(jnp.where(jnp.isfinite(guess), guess, 0.0), cap)


def search_from_a_guess(
    problem: Problem, guess: Numbers | None = None, slack: float = 1.0
) -> Roots:
    """Search from the thresholds `guess`, or else our own.

    It may miss by `slack` times the usual.
    """
    start, is_capped = starting_point(problem, guess)
    return Roots.of(*problem.method.search(problem, start, slack), is_capped)


def search_hastily(problem: Problem) -> Roots:
    """Search from our own guess, for thresholds whose results will show any miss."""
    search = problem.method.hasty_search or problem.method.search
    return search_from_a_guess(problem._replace(method=problem.method._replace(search=search)))


def starting_point(problem: Problem, guess: Numbers | None = None) -> tuple[Numbers, Numbers]:
    """Return the first log thresholds, NaN for no search, and which targets are capped."""
    method, criterion, points, target = problem
    xp, is_capped = method.backend.xp, method.backend.xp.zeros(len(target), bool)
    if guess is None or points.structure.is_capped:
        start, cap = method.first_guess(problem)
        is_capped = criterion.linearised(xp, target).value >= criterion.linearised(xp, cap).value
    start = start if guess is None else xp.log(guess)
    return xp.where(xp.isnan(target) | is_capped, np.nan, start), is_capped


def lowest_log_threshold(points: Point) -> Numbers:
    least = points.procedure._least_threshold(points.model)
    xp = namespace(points.rtol)
    return xp.log(xp.maximum(least, _LEAST_THRESHOLD))
