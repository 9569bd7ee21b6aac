"""On a grid, the search's last probe has all the averages, so they are not solved again."""

from typing import Any

import jax
import numpy as np

from ..._base.arrays import choose
from ..job import Job
from ..point import Point, Solution
from .guess import search_from_a_guess
from .search import Problem, Roots


def kept(problem: Problem, job: Job) -> tuple[Roots, Solution] | None:
    """Search, and keep the last probe's averages.

    Return None where the probes are of something else: on exact chains, or without `actual`.
    """
    method, points, probes = problem.method, problem.points, []
    is_as_designed = len(set(map(jax.tree.structure, (points, problem.as_designed().points)))) == 1
    if points.structure.has_exact_plateaus or job.derivatives or not is_as_designed:
        return None

    def solve(asked: Job, trial: Point, **options: Any) -> Solution:
        found = method.solve(asked, trial, **options)
        if asked == job:
            probes.append((trial.threshold, found))
        return found

    roots = search_from_a_guess(problem._replace(method=method._replace(solve=solve)))
    is_known = np.any([threshold == roots.reachable for threshold, _ in probes], axis=0)
    solution = method.solve(
        job, points._replace(threshold=np.where(is_known, np.nan, roots.reachable))
    )
    for threshold, found in probes:
        solution = choose(threshold == roots.reachable, found, solution)
    return roots, solution
