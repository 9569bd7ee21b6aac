"""A measure at given thresholds, for many points: the solver's entry for `evaluate` and its kin."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp

from .._runtime.backend import Backend
from .derivatives import differentiable, linear_change, moving, zero_where_failed
from .job import Job
from .method import method_for
from .point import Point, Solution


def solve(job: Job, points: Point, job_size: int) -> Solution:
    """Solve these points, as part of a call that solves about `job_size` of them."""
    return differentiable(Solve(job, job_size), points)


@dataclass(frozen=True)
class Solve:
    job: Job
    job_size: int

    @property
    def blank(self) -> Solution:
        return self.job.blank

    def __call__(self, backend: Backend, points: Point) -> Solution:
        return method_for(backend, points, self.job_size).solve_grid(self.job, points)

    def jvp(self, points: Point, tangent: Point) -> tuple[Solution, Solution]:
        moves = moving(tangent.parameters())
        if not moves:
            solution = solve(self.job, points, self.job_size)
            return solution, jax.tree.map(jnp.zeros_like, solution)
        sloped, error = solve(self.job.differentiated(*moves), points, self.job_size)
        values, slopes = zero_where_failed(sloped, error <= points.rtol)
        return Solution(values, error), Solution(
            linear_change(slopes, moves), jnp.zeros_like(error)
        )
