"""The run length beyond its mean: delay at any change point, survival and quantiles."""

import numpy as np

from ._base.arrays import ArrayLike, Numbers
from ._models.base import Model
from ._procedures.chart import Chart
from ._questions.distribution import measured
from ._questions.grid import Grid, threshold_grid
from ._runtime.devices import Device, Memory, placed


def conditional_delay(
    procedure: Chart,
    model: Model,
    threshold: ArrayLike | None = None,
    *,
    change_point: ArrayLike,
    h: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    device: Device = None,
    memory: Memory = None,
) -> Numbers:
    """The mean delay after a change at a given time, if there was no false alarm before it.

    That is E[T - ν | T > ν], where T is the time of the alarm and ν the change point.

    Args:
        procedure: the chart, such as `Cusum()`.
        model: the data before and after the change, such as `GaussianMean(1.0)`.
        threshold: A, on the likelihood-ratio scale; for EWMA and Shewhart charts, the limit L.
        change_point: ν, the number of observations before the change. With `inf` the result is the
            steady-state ARL of the quality-control literature.
        h: a CUSUM's decision interval, in place of `threshold`.
        rtol, device, memory: as in `evaluate`.

    Returns:
        A float64 array of the broadcast shape. A point that misses `rtol` is NaN, with a warning.

    Example:
        >>> import cpsweep as cp
        >>> design = cp.Cusum(), cp.GaussianMean(1.0)
        >>> print(cp.conditional_delay(*design, h=4, change_point=[0, 10, float("inf")]).round(3))
        [8.383 7.729 7.722]
    """
    with placed(device, memory):
        grid = threshold_grid(procedure, model, threshold, h, rtol, ("change_point", change_point))
        return _within_tolerance("conditional_delay", grid, changed=True)


def survival(
    procedure: Chart,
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
    """The probability of no alarm in the first n observations: P(T > n).

    A probability below 1e-6 may be held only to an absolute error of 1e-6 · `rtol`. That is so when
    the shift is very small, the density has an edge or long tails, or a CUSUM has a Shewhart limit.
    Take a value below 1e-25 for 0: Shiryaev-Roberts may then survive mainly through steps too
    extreme to be modelled.

    Args:
        procedure: the chart, such as `Cusum()`.
        model: the data before and after the change, such as `GaussianMean(1.0)`.
        threshold: A, on the likelihood-ratio scale; for EWMA and Shewhart charts, the limit L.
        n: a whole number of observations. The cost grows like log n.
        changed: whether the change comes before the first observation. By default none comes.
        h: a CUSUM's decision interval, in place of `threshold`.
        rtol, device, memory: as in `evaluate`.

    Returns:
        A float64 array of the broadcast shape. A point that misses `rtol` is NaN, with a warning.

    Example:
        The chance that a shift is still unnoticed after 8 observations:

        >>> import cpsweep as cp
        >>> print(cp.survival(cp.Cusum(), cp.GaussianMean(1.0), h=4, n=8, changed=True).round(4))
        0.3859
    """
    with placed(device, memory):
        grid = threshold_grid(procedure, model, threshold, h, rtol, ("n", n))
        return _within_tolerance("survival", grid, changed)


def quantile(
    procedure: Chart,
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
    """A quantile of the run length T: the least n with P(T <= n) >= p.

    It is held to `rtol` before it is rounded up. Its derivatives are 0.

    Args:
        procedure: the chart, such as `Cusum()`.
        model: the data before and after the change, such as `GaussianMean(1.0)`.
        threshold: A, on the likelihood-ratio scale; for EWMA and Shewhart charts, the limit L.
        p: the probability, between 0 and 1.
        changed: whether the change comes before the first observation. By default none comes.
        h: a CUSUM's decision interval, in place of `threshold`.
        rtol, device, memory: as in `evaluate`.

    Returns:
        A float64 array of the broadcast shape. A point that misses `rtol` is NaN, with a warning.

    Example:
        Half of all shifts are caught within 7 observations:

        >>> import cpsweep as cp
        >>> print(cp.quantile(cp.Cusum(), cp.GaussianMean(1.0), h=4, p=0.5, changed=True))
        7.0
    """
    with placed(device, memory):
        grid = threshold_grid(procedure, model, threshold, h, rtol, ("p", p))
        return _within_tolerance("quantile", grid, changed)


def _within_tolerance(name: str, grid: Grid, changed: bool) -> Numbers:
    _, values, error, converged = measured(name, grid, changed)
    grid.warn_unconverged(converged, error, "they are NaN")
    return grid.xp.where(converged, values, np.nan)
