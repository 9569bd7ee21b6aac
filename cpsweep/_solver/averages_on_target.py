"""The thresholds that bring an average to its target, together with all the averages there.

The slopes of those averages give the threshold's own, so a derivative takes no further solve.
"""

import functools
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from .._base.arrays import Numbers, is_traced
from .._measures.averages import AllAverages
from .._measures.criteria import Criterion
from .._runtime.backend import Backend
from .._runtime.rowwise import rowwise
from .._runtime.settings import own_settings
from .derivatives import linear_change, moving, threshold_slopes, zero_where_failed
from .guess import NO_THRESHOLD, Aim, Thresholds
from .job import Job
from .one_loop import calibrate_one, calibrate_traced, criterion_in
from .point import Solution
from .solve import Solve
from .thresholds import Find

Found = tuple[Thresholds, Solution]


def averages_on_target(criterion: Criterion, aims: Aim) -> Found:
    """For continuous data and known parameters. A target out of reach has no averages."""
    job = Job(AllAverages())
    if is_traced(aims):
        return _differentiable(criterion, job, aims)
    return rowwise(_Calibrate(criterion, job), aims)


@dataclass(frozen=True)
class _Calibrate:
    criterion: Criterion
    job: Job

    @property
    def blank(self) -> Found:
        return NO_THRESHOLD, self.job.blank

    def __call__(self, backend: Backend, aims: Aim) -> Found:
        if backend.is_traced and self.job.derivatives:
            return calibrate_traced(backend, self.criterion, self.job, aims)
        if found := calibrate_one(backend, self.criterion, self.job, aims):
            return found
        thresholds = Find(self.criterion)(backend, aims.for_search(self.criterion))
        threshold = backend.xp.where(thresholds.unreachable, np.nan, thresholds.threshold)
        return thresholds, Solve(self.job)(backend, aims.point._replace(threshold=threshold))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _differentiable(criterion: Criterion, job: Job, aims: Aim) -> Found:
    return jax.tree.map(jnp.asarray, rowwise(_Calibrate(criterion, job), aims))


@own_settings()
def _jvp(
    criterion: Criterion, job: Job, primals: tuple[Aim], tangents: tuple[Aim]
) -> tuple[Found, Found]:
    (aims,), (move,) = primals, tangents
    moves = {n: m for n, m in moving(move.point.parameters()).items() if n != "threshold"}
    sloped = job.differentiated(*moves, "threshold")
    thresholds, solved = _differentiable(criterion, sloped, aims)
    (values, slopes), error = zero_where_failed(solved, aims.point.rtol), solved.error
    own: dict[str, Numbers] = {
        name: jnp.where(thresholds.found, criterion_in(criterion, each), 0)
        for name, each in slopes.items()
    }
    causes, shift = moves | moving({"target": move.target}), jnp.zeros_like(error)
    shift = linear_change(threshold_slopes(own), causes) if causes else shift
    change = linear_change(slopes, moves | {"threshold": shift})
    no_change = np.zeros(shift.shape, jax.dtypes.float0)
    changes = Thresholds(shift, no_change, no_change), Solution(change, jnp.zeros_like(error))
    return (thresholds, Solution(values, error)), changes


_differentiable.defjvp(_jvp, symbolic_zeros=True)
