"""The run length beyond its mean: delay at any change point, survival and quantiles."""

import numpy as np

from ._base.arrays import ArrayLike, Numbers
from ._models.base import Model
from ._procedures.detector import Detector
from ._questions.distribution import measured
from ._questions.grid import Grid, threshold_grid
from ._runtime.devices import Device, Memory, placed


def conditional_delay(
    procedure: Detector,
    model: Model,
    threshold: ArrayLike | None = None,
    *,
    change_point: ArrayLike,
    h: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    device: Device = None,
    memory: Memory = None,
) -> Numbers:
    """E[T - ν | T > ν] for a change after ν = `change_point` observations; `inf` is steady state.

    The other arguments are those of `evaluate`. A point that cannot reach `rtol` is NaN.
    """
    with placed(device, memory):
        grid = threshold_grid(procedure, model, threshold, h, rtol, ("change_point", change_point))
        return _within_tolerance("conditional_delay", grid, changed=True)


def survival(
    procedure: Detector,
    model: Model,
    threshold: ArrayLike | None = None,
    *,
    n: ArrayLike,
    changed: bool = False,
    h: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    device: Device = None,
    memory: Memory = None,
) -> Numbers:
    """P(T > n), with no change, or with `changed` data from the first observation.

    The other arguments are those of `evaluate`. A point that cannot reach `rtol` is NaN.
    """
    with placed(device, memory):
        grid = threshold_grid(procedure, model, threshold, h, rtol, ("n", n))
        return _within_tolerance("survival", grid, changed)


def quantile(
    procedure: Detector,
    model: Model,
    threshold: ArrayLike | None = None,
    *,
    p: ArrayLike,
    changed: bool = False,
    h: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    device: Device = None,
    memory: Memory = None,
) -> Numbers:
    """The least n with P(T <= n) >= p, as a float. The other arguments are those of `survival`."""
    with placed(device, memory):
        grid = threshold_grid(procedure, model, threshold, h, rtol, ("p", p))
        return _within_tolerance("quantile", grid, changed)


def _within_tolerance(name: str, grid: Grid, changed: bool) -> Numbers:
    _, values, error, converged = measured(name, grid, changed)
    grid.warn_unconverged(converged, error, "they are NaN")
    return grid.xp.where(converged, values, np.nan)
