"""The run length beyond its mean: its spread and distribution, and delays at any change point."""

import numpy as np

from ._base.arrays import ArrayLike, Numbers
from ._models.base import Model
from ._procedures.chart import Chart
from ._questions.grid import threshold_grid
from ._questions.measures import Question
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
        question = Question("conditional_delay", {"change_point": change_point})
        return _within_tolerance(question, procedure, model, threshold, h, rtol)


def worst_delay(
    procedure: Chart,
    model: Model,
    threshold: ArrayLike | None = None,
    *,
    h: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    device: Device = None,
    memory: Memory = None,
) -> Numbers:
    """The mean delay after a change at the worst time: the supremum of `conditional_delay`.

    For CUSUM and the Shiryaev procedures that is `sadd`. An EWMA's `sadd` is the delay after a
    change at the start, and this can be many times as long.

    Args:
        procedure: the chart, such as `Cusum()`.
        model: the data before and after the change, such as `GaussianMean(1.0)`.
        threshold: A, on the likelihood-ratio scale; for EWMA and Shewhart charts, the limit L.
        h: a CUSUM's decision interval, in place of `threshold`.
        rtol, device, memory: as in `evaluate`.

    Returns:
        A float64 array of the broadcast shape. A point that misses `rtol` is NaN, with a warning.

    Example:
        In service, this chart drifts away from its limit:

        >>> import cpsweep as cp
        >>> design = cp.Ewma(0.01, "upper", reflect=False), cp.GaussianMean(0.5), 0.5
        >>> print(cp.evaluate(*design).sadd.round(1), cp.worst_delay(*design).round(1))
        8.7 19.7
    """
    with placed(device, memory):
        question = Question("worst_delay")
        return _within_tolerance(question, procedure, model, threshold, h, rtol)


def sdrl(
    procedure: Chart,
    model: Model,
    threshold: ArrayLike | None = None,
    *,
    changed: bool = False,
    h: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    device: Device = None,
    memory: Memory = None,
) -> Numbers:
    """The standard deviation of the run length T.

    Args:
        procedure: the chart, such as `Cusum()`.
        model: the data before and after the change, such as `GaussianMean(1.0)`.
        threshold: A, on the likelihood-ratio scale; for EWMA and Shewhart charts, the limit L.
        changed: whether the change comes before the first observation. By default none comes.
        h: a CUSUM's decision interval, in place of `threshold`.
        rtol, device, memory: as in `evaluate`.

    Returns:
        A float64 array of the broadcast shape. A point that misses `rtol` is NaN, with a warning.

    Example:
        The time to a false alarm is nearly geometric, so it varies by about its mean of 335:

        >>> import cpsweep as cp
        >>> print(cp.sdrl(cp.Cusum(), cp.GaussianMean(1.0), h=4).round(1))
        330.7
    """
    with placed(device, memory):
        question = Question("sdrl", changed=changed)
        return _within_tolerance(question, procedure, model, threshold, h, rtol)


def survival(
    procedure: Chart,
    model: Model,
    threshold: ArrayLike | None = None,
    *,
    n: ArrayLike,
    changed: bool = False,
    change_point: ArrayLike = 0,
    h: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    device: Device = None,
    memory: Memory = None,
) -> Numbers:
    """The probability of no alarm in the first n observations: P(T > n).

    A probability below 1e-6 may be held only to an absolute error of 1e-6 · `rtol`. That is so when
    the shift is very small, the density has an edge or long tails, or a CUSUM has a Shewhart limit.
    Take a value below 1e-25 for 0: Shiryaev-Roberts may then survive mainly through steps too
    extreme to be modelled. For the digits of a survival near 1, use `alarm_probability`.

    Args:
        procedure: the chart, such as `Cusum()`.
        model: the data before and after the change, such as `GaussianMean(1.0)`.
        threshold: A, on the likelihood-ratio scale; for EWMA and Shewhart charts, the limit L.
        n: a whole number of observations. The cost grows like log n.
        changed: whether the change comes, at `change_point`. By default none comes.
        change_point: ν. The run length is then T - ν, given no alarm in the first ν observations.
            With `inf` the chart has been in service for long.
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
        question = Question("conditional_survival", {"n": n, "change_point": change_point}, changed)
        return _within_tolerance(question, procedure, model, threshold, h, rtol)


def alarm_probability(
    procedure: Chart,
    model: Model,
    threshold: ArrayLike | None = None,
    *,
    n: ArrayLike,
    changed: bool = False,
    change_point: ArrayLike = 0,
    h: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    device: Device = None,
    memory: Memory = None,
) -> Numbers:
    """The probability of an alarm within n observations: 1 - `survival`, however small that is.

    With no change it is the local probability of a false alarm, and with one the probability of
    detecting a change that lasts n observations. Where discrete data or a rough distribution need a
    grid, a probability below 1e-10 is held only to an absolute error of 1e-10 · `rtol`. Take any
    value below 1e-25 for 0.

    Args:
        procedure: the chart, such as `Cusum()`.
        model: the data before and after the change, such as `GaussianMean(1.0)`.
        threshold: A, on the likelihood-ratio scale; for EWMA and Shewhart charts, the limit L.
        n: a whole number of observations.
        changed: whether the change comes, at `change_point`. By default none comes.
        change_point: ν. The run length is then T - ν, given no alarm in the first ν observations.
            With `inf` the chart has been in service for long.
        h: a CUSUM's decision interval, in place of `threshold`.
        rtol, device, memory: as in `evaluate`.

    Returns:
        A float64 array of the broadcast shape. A point that misses `rtol` is NaN, with a warning.

    Example:
        A chart in long service, and a window of ten observations:

        >>> import cpsweep as cp
        >>> design, window = (cp.Cusum(), cp.GaussianMean(1.0), 60), dict(n=10, change_point=1000)
        >>> for changed in (False, True):
        ...     print(cp.alarm_probability(*design, changed=changed, **window).round(3))
        0.027
        0.773
    """
    with placed(device, memory):
        question = Question("alarm_probability", {"n": n, "change_point": change_point}, changed)
        return _within_tolerance(question, procedure, model, threshold, h, rtol)


def quantile(
    procedure: Chart,
    model: Model,
    threshold: ArrayLike | None = None,
    *,
    p: ArrayLike,
    changed: bool = False,
    change_point: ArrayLike = 0,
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
        changed: whether the change comes, at `change_point`. By default none comes.
        change_point: ν. The run length is then T - ν, given no alarm in the first ν observations.
            With `inf` the chart has been in service for long.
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
        question = Question("conditional_quantile", {"p": p, "change_point": change_point}, changed)
        return _within_tolerance(question, procedure, model, threshold, h, rtol)


def _within_tolerance(
    question: Question,
    procedure: Chart,
    model: Model,
    threshold: ArrayLike | None,
    h: ArrayLike | None,
    rtol: ArrayLike | None,
) -> Numbers:
    grid = threshold_grid(procedure, model, threshold, h, rtol, question.at, **question.further)
    _, values, error, converged = question.answer(grid)
    grid.warn_unconverged(converged, error, "they are NaN")
    return grid.xp.where(converged, values[question.name], np.nan)
