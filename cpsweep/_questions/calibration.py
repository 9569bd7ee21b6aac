"""Thresholds that meet a target, over a grid."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .._base.arrays import ArrayLike, Numbers, held, take
from .._base.rules import Rule, exactly_one, probability, whole_number
from .._errors import InputError
from .._measures.criteria import Criterion, Delay, FalseAlarmArl, FalseAlarmProbability
from .._models.base import Model
from .._procedures.base import Detector
from .._result import Characteristics
from .._runtime.host import HOST
from .._solver.averages_on_target import averages_on_target
from .._solver.guess import Aim, first_guess
from .._solver.job import Job
from .._solver.point import Point
from .._solver.solve import solve
from .._solver.thresholds import find_thresholds
from .characteristics import characteristics, described
from .estimation import KNOWN, Estimation
from .grid import NO_ARGUMENT, Grid, make_grid, require_kinds, require_sound, warn_about_labels
from .page import with_h_held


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

    def aims(self) -> Aim:
        return Aim(self.grid.points(), self.grid.flat(self.grid.masked(self.target)))


def make_goal(
    procedure: Detector,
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
    grid, criterion, aims, solved = goal.grid, goal.criterion, goal.aims(), None
    if criterion.is_average and aims.point.baseline is None and not aims.point.is_discrete:
        (threshold, _, unreachable), solved = averages_on_target(criterion, aims)
    else:
        threshold, _, unreachable = find_thresholds(criterion, aims.for_search(criterion))
    if not grid.traced and unreachable.any():
        raise _out_of_reach(goal, aims.for_search(criterion), threshold, int(unreachable.argmax()))
    points = aims.point._replace(threshold=grid.xp.where(unreachable, np.nan, threshold))
    if solved is not None:
        return _with_miss(goal, points, described(grid, points, solved))
    if grid.traced and points.is_discrete:
        return verified(goal, with_h_held(points))
    return verified(goal, points.threshold)


def verified(goal: Goal, threshold: Numbers) -> Characteristics:
    """The characteristics at this column of thresholds."""
    grid = goal.grid.at_threshold(threshold.reshape(goal.grid.shape))
    return _with_miss(goal, grid.points(), characteristics(grid))


def _with_miss(goal: Goal, points: Point, result: Characteristics) -> Characteristics:
    """Any miss of the target counts as error."""
    grid, xp, criterion = goal.grid, goal.grid.xp, goal.criterion
    if criterion.is_average:
        reached, error = getattr(result, criterion.name), result.error
    else:
        reached, error = (a.reshape(grid.shape) for a in solve(Job(criterion), held(points)))
    miss = abs(held(reached) / held(goal.target) - 1)
    if grid.point.is_discrete:
        # Most values cannot be reached, so one on the safe side of the target is no miss.
        ours, wanted = (criterion.straightened(xp, held(v)).value for v in (reached, goal.target))
        miss = xp.where(criterion.easier_way * (ours - wanted) >= 0, 0, miss)
    error = xp.where(xp.isnan(miss), np.inf, xp.maximum(xp.maximum(result.error, error), miss))
    return dataclasses.replace(result, error=error, converged=xp.asarray(error <= grid.point.rtol))


def _out_of_reach(goal: Goal, aims: Aim, threshold: Numbers, row: int) -> InputError:
    criterion, target = goal.criterion, aims.target[row]
    if threshold[row] == np.inf:
        (nearest,) = first_guess(HOST, criterion, take(aims, [row])).utmost
    else:
        (nearest,) = solve(
            Job(criterion), take(aims.point._replace(threshold=threshold), [row])
        ).values
    wanted, reached = criterion.straightened(np, np.array([target, nearest])).value
    remedy = aims.point.procedure._remedy(longer=wanted >= reached)
    return InputError(
        f"no threshold gives {criterion.name} = {target:.12g} for {goal.grid.describe(row)}; the "
        f"nearest that any gives is {nearest:.6g}. Choose a target "
        f"{'above' if nearest > target else 'below'} that{f', or {remedy}' if remedy else ''}."
    )
