"""The run length beyond its mean: delay at any change point, survival and quantiles."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from ._base.arrays import ArrayLike, Numbers, held
from ._base.rules import Rule, probability, whole_number
from ._errors import InputError
from ._measures.averages import ConditionalDelay
from ._measures.distribution import Quantile, Survival
from ._models.base import Model
from ._procedures.chart import Chart
from ._questions.answers import answered
from ._questions.grid import Grid, threshold_grid
from ._runtime.devices import Device, Memory, placed
from ._solver.job import Job
from ._solver.solve import solve

# The name of each measure's own argument.
ARGUMENTS = {"conditional_delay": "change_point", "survival": "n", "quantile": "p"}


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


def arguments_beside(names: Container[object]) -> dict[str, str]:
    """Name the measures' arguments beside a model's fields, where a binomial's p comes first."""
    return ARGUMENTS | ({"quantile": "quantile_p"} if "p" in names else {})


class Measured(NamedTuple):
    threshold: Numbers
    values: Numbers
    error: Numbers
    converged: Numbers


def measured(name: str, grid: Grid, changed: bool) -> Measured:
    if not isinstance(changed, bool | np.bool_):
        raise InputError(f"changed must be True or False, got {changed!r:.80}")
    grid = grid.keeping(argument_rule(name, grid.point.at))
    return answered(grid, lambda part: _measured(name, part, bool(changed)))


def _measured(name: str, grid: Grid, changed: bool) -> Measured:
    points, xp = grid.points(), grid.xp
    if name == "quantile":
        values, error = solve(Job(Quantile(changed)), held(points), grid.job_size)
        # The margin keeps a p that equals P(T <= n) from rounding up to n + 1.
        values = xp.ceil(values - 1e-9)
    elif name == "survival":
        values, error = solve(Job(Survival(changed)), points, grid.job_size)
        values = xp.where(values < 0, 0.0, xp.where(values > 1, 1.0, values))
    else:
        values, error = solve(Job(ConditionalDelay()), points, grid.job_size)
    columns = points.threshold, values, error, error <= points.rtol
    return Measured(*(column.reshape(grid.shape) for column in columns))


def argument_rule(name: str, at: Numbers) -> Rule:
    if name == "quantile":
        return probability("p", at)
    return whole_number(ARGUMENTS[name], at, least=0, infinite=name == "conditional_delay")
