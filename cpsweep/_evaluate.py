"""Operating characteristics at given thresholds."""

import jax
import jax.numpy as jnp

from ._base.arrays import ArrayLike, Numbers, choose, is_traced
from ._measures.averages import AllAverages
from ._models.base import Model
from ._procedures.chart import Chart
from ._questions.answers import answered, simulated_points
from ._questions.estimation import Estimation
from ._questions.grid import Grid, threshold_grid
from ._questions.page import has_page_units
from ._result import Characteristics
from ._runtime.devices import Device, Memory, placed
from ._solver.job import Job
from ._solver.point import Point, Solution
from ._solver.solve import solve


def evaluate(
    procedure: Chart,
    model: Model,
    threshold: ArrayLike | None = None,
    *,
    h: ArrayLike | None = None,
    baseline: ArrayLike | None = None,
    confidence: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    device: Device = None,
    memory: Memory = None,
) -> Characteristics:
    """How often a chart gives a false alarm, and how soon it catches a change, at a threshold.

    All numeric fields and arguments broadcast as in NumPy, so one call answers a whole grid. It
    works under `jit`, `vmap` and `grad`, unless the design has no equations and so is simulated.

    Args:
        procedure: the chart, such as `Cusum()`.
        model: the data before and after the change, such as `GaussianMean(1.0)`.
        threshold: A, on the likelihood-ratio scale; for EWMA and Shewhart charts, the limit L.
        h: a CUSUM's decision interval, in place of `threshold`.
        baseline: the number of in-control observations behind the chart's mean and standard
            deviation. The results are then means over those estimates.
        confidence: with a baseline, the ARL is instead the level that the chart's true ARL reaches
            with this probability, and each delay the level that it stays under.
        rtol: the relative error allowed. By default 1e-8; with a baseline 1e-6; 1e-3 where
            discrete data or a rough distribution need a grid; and 0.02 where it is simulated.
        device: "cpu", "gpu", "gpu:1" or a JAX device; by default `jax.default_device`, if it
            is set, or else all of JAX's local devices.
        memory: a cap on the batches in flight on each device, such as "4GB".

    Returns:
        `Characteristics`, with the ARL, SADD, STADD and estimated error of each point. A point that
        misses `rtol` keeps its best estimate, is marked, and draws a `ConvergenceWarning`.

    Example:
        >>> import cpsweep as cp
        >>> found = cp.evaluate(cp.Cusum(), cp.GaussianMean(1.0), h=[4, 5])
        >>> print(found.arl.round(2), found.sadd.round(2))
        [335.37 930.89] [ 8.38 10.38]
    """
    with placed(device, memory):
        grid = threshold_grid(
            procedure, model, threshold, h, rtol, estimation=Estimation(baseline, confidence)
        )
        result = characteristics(grid)
    grid.warn_unconverged(result.converged, result.error)
    return result


def characteristics(grid: Grid) -> Characteristics:
    def ask(part: Grid) -> Characteristics:
        points = part.points()
        return described(part, points, solve(Job(AllAverages()), points, part.job_size))

    return answered(grid, ask)._marked(simulated_points(grid))


def described(grid: Grid, points: Point, solved: Solution) -> Characteristics:
    """Return the result for a grid, from its points and all their averages."""
    averages, error = solved
    found = {"threshold": grid.xp.array(points.threshold), **averages._asdict(), "error": error}
    found["converged"] = error <= points.rtol
    if has_page_units(points.procedure, points.model):
        found["k"], found["h"] = _page_units(points)
    return Characteristics(**{name: values.reshape(grid.shape) for name, values in found.items()})


def _page_units(points: Point) -> tuple[Numbers, Numbers]:
    design = points.model, points.threshold
    if is_traced(design):
        # A bad point's derivative must be 0, or it would spoil every shared parameter.
        design = choose(jnp.isnan(points.threshold), jax.lax.stop_gradient(design), design)
    return design[0]._k_and_h(design[1])
