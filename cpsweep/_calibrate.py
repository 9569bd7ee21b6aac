"""Thresholds for given targets."""

from ._base.arrays import ArrayLike
from ._models.base import Model
from ._procedures.detector import Detector
from ._questions.calibration import Target, calibrated, make_goal
from ._questions.estimation import Estimation
from ._result import Characteristics
from ._runtime.devices import Device, Memory, placed


def calibrate(
    procedure: Detector,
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
    """The threshold that meets a target, and the characteristics there.

    Args:
        arl: the target mean number of observations to a false alarm, above 1.
        alpha, within: instead, a false alarm in the first `within` observations is to have
            probability `alpha`.
        sadd: instead, the delay that is wanted, above 1.

    The other arguments are those of `evaluate`.
    """
    with placed(device, memory):
        target, estimation = Target(arl, alpha, within, sadd), Estimation(baseline, confidence)
        goal = make_goal(procedure, model, target, rtol, estimation)
        result = calibrated(goal)
    goal.grid.warn_unconverged(result.converged, result.error)
    return result
