"""A job over a table of points, differentiable to any order in either mode.

Each point's derivatives are computed with its values, so JAX never differentiates the adaptive
loops, and reverse mode stores a few numbers for each point instead of its matrices.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from .._parameters import Numeric, is_traced
from .curves import solve_sharing
from .eager import solve_each
from .job import Job
from .point import AT, THRESHOLD
from .rowwise import rowwise
from .traced import solve_traced


@dataclass(frozen=True)
class _Solve:
    job: Job

    @property
    def width(self) -> int:
        return self.job.width

    def eager(self, rows: np.ndarray) -> np.ndarray:
        shares = self.job.measure.is_smooth and not self.job.derivatives
        return (solve_sharing if shares else solve_each)(self.job, rows)

    def traced(self, rows: Array, platform: str) -> Array:
        return solve_traced(self.job, rows, platform)


def solve(job: Job, columns: Sequence[Numeric]) -> Numeric:
    """The job's output rows: NumPy for concrete columns, JAX for traced ones."""
    return _solve(job, *columns) if is_traced(columns) else rowwise(_Solve(job), columns)


def moving_columns(tangents: Sequence[Array]) -> tuple[int, ...]:
    """The parameters that have a tangent; whole numbers and tolerances have no derivative."""
    count = len(tangents)
    candidates = [*range(count + AT), count + THRESHOLD]
    return tuple(i for i in candidates if not isinstance(tangents[i], SymbolicZero))


def finite_or_zero(slopes: Array) -> Array:
    """A failed point is NaN. Its slope must be 0, or it would spoil every shared parameter."""
    return jnp.where(jnp.isfinite(slopes), slopes, 0)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solve(job: Job, *columns: Array) -> Array:
    return jnp.asarray(rowwise(_Solve(job), columns))


def _solve_jvp(
    job: Job, columns: Sequence[Array], tangents: Sequence[Array]
) -> tuple[Array, Array]:
    moving = moving_columns(tangents)
    if not moving:
        results = _solve(job, *columns)
        return results, jnp.zeros_like(results)
    extended = _solve(job.differentiated(moving), *columns)
    shape = (len(extended), len(moving), job.width - 1)
    slopes = finite_or_zero(extended[:, job.width :]).reshape(shape)
    change = sum(slopes[:, i] * tangents[column][:, None] for i, column in enumerate(moving))
    return extended[:, : job.width], jnp.pad(change, ((0, 0), (1, 0)))


_solve.defjvp(_solve_jvp, symbolic_zeros=True)
