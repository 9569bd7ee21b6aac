"""Thresholds for given targets."""

from typing import NamedTuple

import numpy as np

from ._base.arrays import ArrayLike, Numbers, take
from ._base.rules import Rule, exactly_one, probability, whole_number
from ._errors import InputError
from ._evaluate import described
from ._measures.criteria import Criterion, Delay, FalseAlarmArl, FalseAlarmProbability
from ._models.base import Model
from ._procedures.chart import Chart
from ._questions.answers import answered
from ._questions.estimation import KNOWN, Estimation
from ._questions.grid import (
    NO_ARGUMENT,
    Grid,
    make_grid,
    require_kinds,
    require_sound,
    warn_about_labels,
)
from ._questions.page import has_page_units
from ._result import Characteristics
from ._runtime.devices import Device, Memory, placed
from ._runtime.host import HOST
from ._solver.calibration.calibrate import find_thresholds
from ._solver.calibration.search import Problem, Targets
from ._solver.job import Job
from ._solver.method import method_for
from ._solver.point import Solution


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


class Target(NamedTuple):
    """A calibration's target, as the caller gives it."""

    arl: ArrayLike | None = None
    alpha: ArrayLike | None = None
    within: ArrayLike | None = None
    sadd: ArrayLike | None = None


class Goal(NamedTuple):
    """A checked target, on a grid that has no thresholds yet."""

    grid: Grid
    criterion: Criterion
    target: Numbers

    def targets(self) -> Targets:
        return Targets(self.grid.points(), self.grid.flat(self.grid.masked(self.target)))


def make_goal(
    procedure: Chart,
    model: Model,
    target: Target,
    rtol: ArrayLike | None,
    estimation: Estimation = KNOWN,
) -> Goal:
    name = exactly_one(arl=target.arl, alpha=target.alpha, sadd=target.sadd)
    if (target.alpha is None) != (target.within is None):
        raise InputError("alpha and within go together: P(a false alarm within n steps) = alpha")
    require_kinds(procedure, model)
    warn_about_labels(
        procedure, model, *target._asdict().items(), ("rtol", rtol), *estimation.named()
    )
    at = NO_ARGUMENT if target.within is None else ("within", target.within)
    grid, level = make_grid(procedure, model, rtol, at, (name, getattr(target, name)), estimation)
    criterion: Criterion
    if name != "alpha":
        criterion = FalseAlarmArl() if name == "arl" else Delay()
        rules = [Rule(name, level, level > 1, "must be above 1")]
    else:
        criterion = FalseAlarmProbability()
        rules = [probability(name, level), whole_number("within", grid.point.at, least=1)]
    grid = grid.keeping(*rules)
    # The target serves as a threshold of about the right size.
    require_sound(grid.at_threshold(level))
    return Goal(grid, criterion, level)


def calibrated(goal: Goal) -> Characteristics:
    return answered(goal.grid, lambda part: _calibrated(goal._replace(grid=part)))


def _calibrated(goal: Goal) -> Characteristics:
    grid, targets = goal.grid, goal.targets()
    roots, (averages, _, error) = find_thresholds(goal.criterion, targets, grid.job_size)
    grid.refuse(roots.unreachable, lambda row: _out_of_reach(goal, roots.threshold[row], row))
    points = targets.point._replace(threshold=roots.reachable)
    if has_page_units(points.procedure, points.model):
        points = points._replace(threshold=points.model._as_calibrated(points.threshold))
    return described(grid, points, Solution(averages, error))


def _out_of_reach(goal: Goal, threshold: Numbers, row: int) -> InputError:
    """Return the error for an unreachable target.

    `threshold` is the nearest that the search came.
    """
    criterion, (point, level) = goal.criterion, take(goal.targets(), [row])
    method, point = method_for(HOST, point), point._replace(threshold=np.array([threshold]))
    problem, (target,) = Problem(method, criterion, point, level).as_designed(), level
    if threshold == np.inf:
        (nearest,) = method.first_guess(problem).cap
    else:
        (nearest,) = method.solve(Job(criterion), problem.points).values
    wanted, reached = criterion.linearised(np, np.array([target, nearest])).value
    remedy = point.procedure._remedy(longer=wanted >= reached)
    return InputError(
        f"no threshold gives {criterion.name} = {target:.12g} for {goal.grid.describe(row)}; the "
        f"nearest that any gives is {nearest:.6g}. Choose a target "
        f"{'above' if nearest > target else 'below'} that{f', or {remedy}' if remedy else ''}."
    )
