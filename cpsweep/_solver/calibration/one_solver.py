"""Calibrating inside a caller's `jit`, with one solver for both Newton's steps and the results.

Every discretisation is compiled there, so a second solver would double the wait.
"""

from dataclasses import replace

import jax.numpy as jnp

from ..._measures.averages import AveragesOnDemand
from ..job import Job
from ..point import Solution
from ..refine import must_check
from .guess import starting_point
from .newton import Equation, Iterate, newton
from .search import Problem, Roots


def search_and_solve(problem: Problem, job: Job) -> tuple[Roots, Solution]:
    """Return the thresholds, and the averages there.

    `job` is for all the averages. Its last group of derivatives, if any, has the threshold.
    """
    method, criterion, points, target = problem
    sloped = job if job.derivatives else job.differentiated("threshold")
    sloped = replace(sloped, measure=AveragesOnDemand())

    def solve(now: Iterate) -> Solution:
        # The solve at the root gives the results, so it needs their error.
        is_last = ~now.is_searching
        arl_only = jnp.where(is_last | criterion.needs_change, 0.0, 1.0)
        trial = now.state.trial(points, now.is_done)._replace(at=arl_only)
        return method.solve(sloped, trial, must_check(points) | is_last)

    start, is_capped = starting_point(problem)
    last = newton(problem, Equation.of(points, target), start, solve, sloped, solves_at_root=True)
    values, error = last.solution
    roots = Roots.of(*last.state.outcome, is_capped)
    return roots, Solution(values if job.derivatives else values.value, error)
