"""The search where the in-control parameters were estimated.

Each value of the criterion is then a quadrature over the estimates, of some hundreds of solves. A
mean ARL also becomes infinite at some finite threshold, which the first guess must stay short of.
"""

from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._base.arrays import Numbers
from ..._base.bisection import bisect
from ..._runtime.backend import Backend
from ..baseline.growth import growth
from ..job import Job
from ..point import Point, Solution
from . import newton
from .guess import FirstGuess, Guess
from .search import Problem, Status, Targets

_ROUGH_RTOL, _ROUGH_SLACK = 3e-3, 200
# Means are infinite from a growth of 1.
_SAFE_GROWTH = 0.5

search = partial(newton.search, most_steps=20)


def search_roughly_first(problem: Problem, start: Numbers, slack: float) -> tuple[Numbers, Numbers]:
    """Search to a few digits first, which takes few nodes. That pays where a search is long."""
    loose = problem.points._replace(rtol=np.full_like(start, _ROUGH_RTOL))
    threshold, status = search(problem._replace(points=loose), start, _ROUGH_SLACK)
    # What cannot be found roughly cannot be found at all.
    start = np.where(
        np.isin(status, (Status.FOUND, Status.UNREACHABLE)), np.minimum(threshold, 1e300), np.nan
    )
    return search(problem, np.log(start), slack)


def first_guess(problem: Problem) -> Guess:
    method, criterion, points, target = problem
    guess = method.backend.map(_SafeGuess(criterion), Targets(points, target))
    if not points.structure.is_capped:
        return guess

    def cap(backend: Backend, job: Job, nodes: Point, checked: object) -> Solution:
        found = backend.map(FirstGuess(criterion), Targets(nodes, nodes.rtol)).cap
        return Solution(found, backend.xp.zeros_like(found))

    highest = points._replace(threshold=method.backend.xp.full_like(target, 1e300))
    return guess._replace(cap=method.solve(Job(criterion), highest, at_nodes=cap).values)


@dataclass(frozen=True)
class _SafeGuess(FirstGuess):
    def __call__(self, target: Targets) -> Guess:
        (guess, cap), point = super().__call__(target), target.point

        def is_unsafe(x: Array) -> Array:
            return growth(point._replace(threshold=jnp.exp(x))) > _SAFE_GROWTH

        if point.confidence is None:
            guess = bisect(is_unsafe, jnp.minimum(guess, 0) - 3, jnp.asarray(guess), steps=10)
        return Guess(guess, cap)
