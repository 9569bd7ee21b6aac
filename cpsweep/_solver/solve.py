"""A job over many points, differentiable to any order in either mode.

Each point's derivatives are computed with its values, so JAX never differentiates the adaptive
loops, and reverse mode stores a few numbers for each point instead of its matrices.
"""

import functools
from dataclasses import dataclass

import jax
import jax.numpy as jnp

from .._base.arrays import is_traced
from .._runtime.backend import Backend
from .._runtime.rowwise import rowwise
from .._runtime.settings import own_settings
from .curves import refine_along_curves
from .derivatives import linear_change, moving, zero_where_failed
from .job import Job
from .point import Point, Solution
from .time_curves import refine_over_time


def solve(job: Job, points: Point) -> Solution:
    """NumPy's arrays for concrete columns, and JAX's for traced ones."""
    return _differentiable(job, points) if is_traced(points) else rowwise(Solve(job), points)


@dataclass(frozen=True)
class Solve:
    job: Job

    @property
    def blank(self) -> Solution:
        return self.job.blank

    def __call__(self, backend: Backend, points: Point) -> Solution:
        shares = self.job.measure.is_smooth and not (self.job.derivatives or points.is_discrete)
        return (refine_along_curves if shares else refine_over_time)(backend, self.job, points)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _differentiable(job: Job, points: Point) -> Solution:
    return jax.tree.map(jnp.asarray, rowwise(Solve(job), points))


@own_settings()
def _jvp(job: Job, primals: tuple[Point], tangents: tuple[Point]) -> tuple[Solution, Solution]:
    moves = moving(tangents[0].parameters())
    if not moves:
        solution = _differentiable(job, *primals)
        return solution, jax.tree.map(jnp.zeros_like, solution)
    solved = _differentiable(job.differentiated(*moves), *primals)
    (values, slopes), error = zero_where_failed(solved, primals[0].rtol), solved.error
    return Solution(values, error), Solution(linear_change(slopes, moves), jnp.zeros_like(error))


_differentiable.defjvp(_jvp, symbolic_zeros=True)
