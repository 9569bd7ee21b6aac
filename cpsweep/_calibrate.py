"""Thresholds for given targets."""

from ._base.arrays import ArrayLike
from ._models.base import Model
from ._procedures.chart import Chart
from ._questions.calibration import Target, calibrated, make_goal
from ._questions.estimation import Estimation
from ._result import Characteristics
from ._runtime.devices import Device, Memory, placed


def calibrate(
    procedure: Chart,
    model: Model,
    arl: ArrayLike | None = None,
    *,
    alpha: ArrayLike | None = None,
    within: ArrayLike | None = None,
    sadd: ArrayLike | None = None,
    baseline: ArrayLike | None = None,
    confidence: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    device: Device = None,
    memory: Memory = None,
) -> Characteristics:
    """The threshold that meets a target, and how the chart behaves there.

    Give one target. It broadcasts with the design, and the result has derivatives by both. On
    discrete data few targets can be hit exactly, so the nearest design on the safe side is found.

    Args:
        procedure: the chart, such as `Cusum()`.
        model: the data before and after the change, such as `GaussianMean(1.0)`.
        arl: the target mean number of observations to a false alarm, above 1.
        alpha: instead, the target probability of a false alarm.
        within: with `alpha`, the number of first observations in which that alarm would fall.
        sadd: instead, the delay that is wanted, above 1.
        baseline: the number of observations from which the chart's mean and standard deviation are
            estimated. The target is then met on average over those estimates.
        confidence: with a baseline, the probability with which the target is to be met.
        rtol, device, memory: as in `evaluate`.

    Returns:
        `Characteristics`, whose `threshold` is the answer; for a CUSUM, also in `k` and `h`.

    Raises:
        InputError: if no threshold meets the target. It names the nearest target that one does.

    Example:
        >>> import cpsweep as cp
        >>> design = cp.calibrate(cp.Cusum(), cp.GaussianMean(1.0), arl=500)
        >>> print(design.k, design.h.round(3), design.sadd.round(2))
        0.5 4.389 9.16
    """
    with placed(device, memory):
        target, estimation = Target(arl, alpha, within, sadd), Estimation(baseline, confidence)
        goal = make_goal(procedure, model, target, rtol, estimation)
        result = calibrated(goal)
    goal.grid.warn_unconverged(result.converged, result.error)
    return result
