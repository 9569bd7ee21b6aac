"""From the target that a caller gives to the solver's `calibrate`, and back to a result."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import ArrayLike, Numbers, take
from .._base.rules import Rule, exactly_one, probability, whole_number
from .._errors import InputError
from .._measures.criteria import Criterion, Delay, FalseAlarmArl, FalseAlarmProbability
from .._models.base import Model
from .._procedures.chart import Chart
from .._result import Characteristics
from .._runtime.host import HOST
from .._solver.calibration.calibrate import calibrate
from .._solver.calibration.search import Problem, Targets
from .._solver.job import Job
from .._solver.method import method_for
from .._solver.point import Solution
from .answers import answered
from .characteristics import described
from .estimation import KNOWN, Estimation
from .grid import NO_ARGUMENT, Grid, make_grid, require_kinds, require_sound, warn_about_labels
from .page import has_page_units


class Target(NamedTuple):
    """As the caller gives it."""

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
    roots, (averages, _, error) = calibrate(goal.criterion, targets, grid.job_size)
    grid.refuse(roots.unreachable, lambda row: _out_of_reach(goal, roots.threshold[row], row))
    points = targets.point._replace(threshold=roots.reachable)
    if has_page_units(points.procedure, points.model):
        points = points._replace(threshold=points.model._as_calibrated(points.threshold))
    return described(grid, points, Solution(averages, error))


def _out_of_reach(goal: Goal, threshold: Numbers, row: int) -> InputError:
    """`threshold` is the nearest that the search came."""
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
