"""Thresholds that meet a target, over a grid."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .._base.arrays import ArrayLike, Numbers, held, take
from .._base.rules import Rule, exactly_one, probability, whole_number
from .._errors import InputError
from .._measures.criteria import Criterion, FalseAlarmArl, FalseAlarmProbability
from .._models.base import Model
from .._procedures.base import Detector
from .._result import Characteristics
from .._solver.job import Job
from .._solver.solve import solve
from .._solver.thresholds import Aim, find_thresholds
from .characteristics import characteristics
from .distribution import require_distribution
from .grid import NO_ARGUMENT, Grid, make_grid, require_kinds, require_sound, warn_about_labels


class Target(NamedTuple):
    """As the caller gives it."""

    arl: ArrayLike | None = None
    alpha: ArrayLike | None = None
    within: ArrayLike | None = None


class Goal(NamedTuple):
    """A checked target, on a grid that has no thresholds yet."""

    grid: Grid
    criterion: Criterion
    target: Numbers

    def aims(self) -> Aim:
        return Aim(self.grid.points(), self.grid.flat(self.grid.masked(self.target)))


def make_goal(procedure: Detector, model: Model, target: Target, rtol: ArrayLike) -> Goal:
    name = exactly_one(arl=target.arl, alpha=target.alpha)
    if (target.alpha is None) != (target.within is None):
        raise InputError("alpha and within go together: P(a false alarm within n steps) = alpha")
    require_kinds(procedure, model)
    warn_about_labels(procedure, model, *target._asdict().items(), ("rtol", rtol))
    at = NO_ARGUMENT if target.within is None else ("within", target.within)
    grid, level = make_grid(procedure, model, rtol, at, (name, getattr(target, name)))
    criterion: Criterion
    if name == "arl":
        criterion, rules = FalseAlarmArl(), [Rule(name, level, level > 1, "must be above 1")]
    else:
        require_distribution(procedure, "a false-alarm probability")
        criterion = FalseAlarmProbability()
        rules = [probability(name, level), whole_number("within", grid.point.at, least=1)]
    grid = grid.keeping(*rules)
    # The target serves as a threshold of about the right size.
    require_sound(grid.at_threshold(level))
    return Goal(grid, criterion, level)


def calibrated(goal: Goal) -> Characteristics:
    aims = goal.aims()
    threshold, _, unreachable = find_thresholds(goal.criterion, aims)
    if not goal.grid.traced and unreachable.any():
        raise _out_of_reach(goal, aims, threshold, int(unreachable.argmax()))
    return verified(goal, goal.grid.xp.where(unreachable, np.nan, threshold))


def verified(goal: Goal, threshold: Numbers) -> Characteristics:
    """The characteristics at this column of thresholds. Any miss of the target counts as error."""
    xp, criterion = goal.grid.xp, goal.criterion
    grid = goal.grid.at_threshold(threshold.reshape(goal.grid.shape))
    result = characteristics(grid)
    if criterion.is_average:
        reached, error = getattr(result, criterion.name), result.error
    else:
        reached, error = (a.reshape(grid.shape) for a in solve(Job(criterion), held(grid.points())))
    miss = abs(held(reached) / held(goal.target) - 1)
    error = xp.where(xp.isnan(miss), np.inf, xp.maximum(xp.maximum(result.error, error), miss))
    return dataclasses.replace(result, error=error, converged=xp.asarray(error <= grid.point.rtol))


def _out_of_reach(goal: Goal, aims: Aim, threshold: Numbers, row: int) -> InputError:
    closest = take(aims.point._replace(threshold=threshold), [row])
    (nearest,) = solve(Job(goal.criterion), closest).values
    return InputError(
        f"no threshold gives {goal.criterion.name} = {aims.target[row]:.12g} for "
        f"{goal.grid.describe(row)}; the nearest that any gives is {nearest:.6g}. Choose a target "
        "beyond that" + ("." if closest.procedure._start is None else ", or a lower start.")
    )
