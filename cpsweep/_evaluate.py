"""Operating characteristics at given thresholds."""

from typing import Any

from ._arguments import threshold_grid
from ._engine.devices import placed
from ._engine.job import Job
from ._engine.point import Grid
from ._engine.solve import solve
from ._measures.averages import Averages, TwoSidedAverages
from ._models.base import Model
from ._parameters import Numeric
from ._procedures.base import Detector
from ._procedures.two_sided_cusum import TwoSidedCusum
from ._result import Characteristics, warn_unconverged
from ._validation import namespace

UNCONVERGED = "they are marked converged=False"


def evaluate(
    procedure: Detector,
    model: Model,
    threshold: Numeric = None,
    *,
    h: Numeric = None,
    rtol: Numeric = 1e-8,
    device: Any = None,
    memory: int | str | None = None,
) -> Characteristics:
    """The ARL, SADD and STADD of a detector. All numeric fields and arguments broadcast.

    Args:
        procedure: such as `Cusum()`.
        model: such as `GaussianMean(theta)`.
        threshold: A, on the likelihood-ratio scale; for EWMA, the limit L.
        h: a CUSUM's decision interval, in place of `threshold`.
        rtol: the relative error allowed.
        device: "cpu", "gpu", "gpu:1" or a JAX device; by default all of JAX's local devices.
        memory: a cap on the batches in flight on each device, such as "4GB".
    """
    with placed(device, memory):
        grid = threshold_grid(procedure, model, threshold, h, rtol)
        result = characteristics(grid)
    if not grid.traced:
        warn_unconverged(result.converged, result.error, UNCONVERGED)
    return result


def averages_job(grid: Grid) -> Job:
    two_sided = isinstance(grid.point.procedure, TwoSidedCusum)
    return Job(TwoSidedAverages() if two_sided else Averages(), grid.layout)


def characteristics(grid: Grid) -> Characteristics:
    job, columns = averages_job(grid), grid.columns()
    solved = solve(job, columns)
    error, arl, sadd, stadd = (solved[:, i].reshape(grid.shape) for i in range(job.width))
    xp = namespace(solved)
    threshold = xp.array(columns[-1]).reshape(grid.shape)
    converged = error <= grid.point.rtol
    return Characteristics(threshold, arl, sadd, stadd, error, xp.asarray(converged))
