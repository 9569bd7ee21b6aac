"""Thresholds for given targets."""

from typing import NamedTuple

import numpy as np

from ._base.arrays import ArrayLike, Numbers, take
from ._base.rules import Rule, exactly_one, probability, whole_number
from ._errors import InputError
from ._evaluate import described
from ._measures.criteria import (
    Criterion,
    Delay,
    FalseAlarmArl,
    FalseAlarmProbability,
    FalseAlarmRisk,
)
from ._models.base import Model
from ._procedures.chart import Chart
from ._questions.answers import answered, simulated_points
from ._questions.estimation import KNOWN, Estimation
from ._questions.grid import (
    NO_ARGUMENT,
    Grid,
    make_grid,
    require_kinds,
    require_sound,
    warn_about_labels,
)
from ._questions.measures import prior_of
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
    local: bool = False,
    pfa: ArrayLike | None = None,
    rho: ArrayLike | None = None,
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
        within: with `alpha`, the number of observations in which that alarm would fall. They are
            the first ones, and `alpha` holds for those alone. In a later window the probability
            may be several times as high: 0.019 for CUSUM and 0.027 for Shiryaev-Roberts, where
            `alpha=0.01, within=10` on a shift of 1.
        local: hold `alpha` instead in a window of long service, given no alarm before it.
        pfa: instead, the probability of an alarm before a geometric change point; see `bayesian`.
        rho: with `pfa`, the chance of the change at each observation. By default a `Shiryaev`'s.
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
        target = Target(arl, alpha, within, sadd, pfa, rho, local)
        goal = make_goal(procedure, model, target, rtol, Estimation(baseline, confidence))
        result = calibrated(goal)
    goal.grid.warn_unconverged(result.converged, result.error)
    return result


class Target(NamedTuple):
    """A calibration's target, as the caller gives it."""

    arl: ArrayLike | None = None
    alpha: ArrayLike | None = None
    within: ArrayLike | None = None
    sadd: ArrayLike | None = None
    pfa: ArrayLike | None = None
    rho: ArrayLike | None = None
    local: bool = False

    def criterion(self) -> Criterion:
        """Return what is to be met, or raise if the arguments do not go together."""
        name = exactly_one(arl=self.arl, alpha=self.alpha, sadd=self.sadd, pfa=self.pfa)
        if (self.alpha is None) != (self.within is None):
            raise InputError(
                "alpha and within go together: P(a false alarm within n steps) = alpha"
            )
        if not isinstance(self.local, bool | np.bool_):
            raise InputError(f"local must be True or False, got {self.local!r:.80}")
        if self.local and name != "alpha":
            raise InputError(f"local goes with alpha and within, not with {name}; leave it out")
        if self.rho is not None and name != "pfa":
            raise InputError(f"rho goes with the target pfa, not with {name}; leave it out")
        criteria = (
            FalseAlarmArl(),
            Delay(),
            FalseAlarmProbability(bool(self.local)),
            FalseAlarmRisk(),
        )
        return next(each for each in criteria if each.name == name)


class Goal(NamedTuple):
    """A checked target, on a grid that has no thresholds yet."""

    grid: Grid
    criterion: Criterion
    target: Numbers
    # If not, a target out of reach gives NaN.
    must_reach: bool = True

    def targets(self) -> Targets:
        return Targets(self.grid.points(), self.grid.flat(self.grid.masked(self.target)))


def make_goal(
    procedure: Chart,
    model: Model,
    target: Target,
    rtol: ArrayLike | None,
    estimation: Estimation = KNOWN,
) -> Goal:
    name = (criterion := target.criterion()).name
    require_kinds(procedure, model)
    if estimation.baseline is not None and (name == "pfa" or target.local):
        asked = "local" if target.local else name
        raise InputError(f"{asked} is for known parameters; leave out baseline, or give arl")
    warn_about_labels(
        procedure, model, *target._asdict().items(), ("rtol", rtol), *estimation.named()
    )
    at = NO_ARGUMENT if target.within is None else ("within", target.within)
    prior = {"rho": prior_of(procedure, target.rho)} if name == "pfa" else {}
    given = name, getattr(target, name)
    grid, level = make_grid(procedure, model, rtol, at, given, estimation, **prior)
    above_one = Rule(name, level, level > 1, "must be above 1")
    grid = grid.keeping(above_one if criterion.is_average else probability(name, level))
    if name == "alpha":
        grid = grid.keeping(whole_number("within", grid.point.at, least=1))
    if target.local and grid.point.structure.is_cycle:
        raise InputError(
            "local does not go with Varying, as each row has a steady state of its own; give arl, "
            "and see any window with alarm_probability"
        )
    if target.local and grid.point.structure.is_simulated:
        raise InputError(
            "local needs the equations, and this design is simulated; give arl, and see a late "
            "window with alarm_probability"
        )
    # The target serves as a threshold of about the right size.
    require_sound(grid.at_threshold(level))
    return Goal(grid, criterion, level)


def calibrated(goal: Goal) -> Characteristics:
    found = answered(goal.grid, lambda part: _calibrated(goal._replace(grid=part)))
    return found._marked(simulated_points(goal.grid))


def _calibrated(goal: Goal) -> Characteristics:
    grid, targets = goal.grid, goal.targets()
    roots, (averages, _, error) = find_thresholds(goal.criterion, targets, grid.job_size)
    if goal.must_reach:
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
