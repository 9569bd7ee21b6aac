"""Calibrating a design at every step of a descent, with derivatives through the calibration.

The objective is then a function of the free parameters alone, as the threshold follows them to hold
the false-alarm target.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from .._base.arrays import Numbers, take
from .._calibrate import Goal, Target, make_goal
from .._errors import InputError
from .._evaluate import described
from .._measures.averages import AllAverages
from .._measures.base import Measure
from .._models.base import Model
from .._procedures.chart import Chart
from .._questions.measures import Question
from .._questions.page import has_page_units
from .._result import VARIABLES, Characteristics
from .._runtime.host import HOST
from .._solver.calibration.calibrate import at_roots, threshold_slopes
from .._solver.calibration.guess import search_from_a_guess
from .._solver.calibration.search import Problem, Roots
from .._solver.job import Job
from .._solver.method import Method, method_for
from .._solver.point import Point, Sloped, Solution
from .._solver.refine import must_check

# By the name of a parameter, the slope of the threshold and of each measure.
Slopes = dict[str, dict[str, np.ndarray]]

# A search stops this much short of the usual tolerance, and is made again if it then misses by more
# than one Newton step can mend.
_SLACK, _LARGEST_MISS = 1e6, 1e-4
# A relative change of the parameters that needs no search.
_SHORT_MOVE = 0.012


class _Last(NamedTuple):
    """The last thresholds, with their slopes by each parameter and the parameters' values."""

    threshold: np.ndarray
    slopes: np.ndarray
    values: np.ndarray


class OnTarget:
    """The derivative that `jax.grad` takes through `calibrate`, made quick to repeat.

    Each search starts from the last threshold, moved along its slopes, and is made once for all
    the changes that may really happen.
    """

    def __init__(
        self, names: Sequence[str], rtol: float | None, with_units: bool, question: Question | None
    ) -> None:
        """Prepare to differentiate by the parameters in `names`, such as "model.theta" or "target".

        Page's k and h take time to differentiate, so they come only `with_units`. `question` is
        for any measure besides the averages.
        """
        self._names, self._rtol, self._with_units = names, rtol, with_units
        self._question = question
        self._last: _Last | None = None

    def with_slopes(
        self, procedure: Chart, model: Model, target: Target, wanted: np.ndarray | bool = True
    ) -> tuple[Characteristics, Slopes]:
        """Calibrate, with slopes. All are NaN where a point is not `wanted`, or is out of reach."""
        goal = make_goal(procedure, model, target, self._rtol)
        points, level, values = goal.grid.points(), goal.grid.flat(goal.target), self._values(goal)
        for slack in (_SLACK, 1):
            points = points._replace(threshold=self._thresholds(goal, values, wanted, slack))
            averages, error = self._solve(AllAverages(), points)
            criterion = self._criterion(goal, points, averages)
            miss = level - criterion.value
            if not (abs(miss) > _LARGEST_MISS * criterion.value).any():
                break
        shifts = threshold_slopes(criterion.slopes)
        value = averages.value._asdict()
        partial = {by: slopes._asdict() for by, slopes in averages.slopes.items()}
        if (question := self._question) is not None:
            asked = _points_for(question, goal, points.threshold, self._rtol)
            own, own_error = self._solve(question.measure(asked), asked)
            value, error = value | question.named(own.value), np.maximum(error, own_error)
            partial = {by: partial[by] | question.named(own.slopes[by]) for by in partial}
        by_threshold = {"threshold": 1.0, **partial["threshold"]}

        def moved(base: dict[str, Numbers], shift: Numbers) -> dict[str, np.ndarray]:
            return {
                name: (base.get(name, 0) + slope * shift).reshape(goal.grid.shape)
                for name, slope in by_threshold.items()
            }

        # The slopes by the threshold are at hand, and give the last Newton step for nothing.
        last_step = miss * shifts["target"] * (slack > 1)
        found = moved({"threshold": points.threshold, **value}, last_step)
        slopes = {name: moved(partial.get(name, {}), shifts[name]) for name in self._names}
        if self._with_units and has_page_units(procedure, model):
            _add_page_units(goal.grid.at_threshold(found["threshold"]).point, found, slopes)
        along = np.array([shifts[name] for name in self._names])
        self._remember(_Last(found["threshold"].ravel(), along, values))
        error = error.reshape(goal.grid.shape)
        found |= {
            "error": np.asarray(error),
            "converged": np.asarray(error <= goal.grid.point.rtol),
        }
        return with_more(
            Characteristics(**{name: found[name] for name in VARIABLES}), **found
        ), slopes

    def checked(self, procedure: Chart, model: Model, target: Target) -> Characteristics:
        goal = make_goal(procedure, model, target, self._rtol)
        threshold, targets = self._thresholds(goal, self._values(goal), True, 1), goal.targets()
        roots = Roots(threshold, ~np.isnan(threshold), np.isnan(threshold))
        problem = Problem(_method(targets.point), goal.criterion, *targets)
        found = at_roots(problem, Job(AllAverages()), roots)
        points = targets.point._replace(threshold=threshold)
        return described(goal.grid, points, Solution(found.averages, found.error))

    def _solve(self, measure: Measure, points: Point) -> Solution:
        fields = (name for name in self._names if name != "target")
        job = Job(measure).differentiated(*fields, "threshold")
        return _method(points).solve(job, points, checked=must_check(points))

    def _criterion(self, goal: Goal, points: Point, averages: Sloped) -> Sloped:
        if not goal.criterion.is_average:
            return self._solve(goal.criterion, points).values
        name = goal.criterion.name
        slopes = {by: getattr(each, name) for by, each in averages.slopes.items()}
        return Sloped(getattr(averages.value, name), slopes)

    def _values(self, goal: Goal) -> np.ndarray:
        values = goal.grid.point.parameters() | {"target": goal.target}
        return np.array([goal.grid.flat(values[name]) for name in self._names])

    def _thresholds(
        self, goal: Goal, values: np.ndarray, wanted: np.ndarray | bool, slack: float
    ) -> np.ndarray:
        grid = goal.grid
        point = grid.point._replace(model=grid.point.model._as_designed())
        shapes = map(np.shape, jax.tree.leaves((point, goal.target, wanted)))
        shape = np.broadcast_shapes(*shapes, (1,) * len(grid.shape))
        targets = goal._replace(
            grid=grid._replace(point=point, shape=shape, valid=wanted)
        ).targets()

        guess, near = None, np.zeros(len(targets.value), bool)
        if self._last is not None:
            designs = np.arange(values.shape[1]).reshape(grid.shape)[tuple(map(slice, shape))]
            guess, is_close = take(_extrapolated(self._last, values), designs.ravel())
            # After a short move the guess is as good as a loose search would make it.
            near = is_close & ~np.isnan(targets.value) & (slack > 1)
            targets = targets._replace(value=np.where(near, np.nan, targets.value))
        problem = Problem(_method(targets.point), goal.criterion, *targets)
        threshold = search_from_a_guess(problem, guess, slack).reachable
        if guess is not None:
            threshold = np.where(near, guess, threshold)
        return np.broadcast_to(threshold.reshape(shape), grid.shape).ravel()

    def _remember(self, now: _Last) -> None:
        known = np.isfinite(now.threshold)
        kept = zip(now, self._last or now, strict=True)
        self._last = _Last(*(np.where(known, new, old) for new, old in kept))


def with_more(found: Characteristics, **measures: Numbers) -> Characteristics:
    """Return the characteristics with further attributes, for an objective to read."""
    vars(found := copy.copy(found)).update(measures)
    return found


def _points_for(question: Question, goal: Goal, threshold: Numbers, rtol: float | None) -> Point:
    point, shape = goal.grid.point, goal.grid.shape
    grid = question.grid_at(point.procedure, point.model, threshold.reshape(shape), rtol)
    if grid.shape != shape:
        raise InputError(
            f"the objective's arguments have the shape {grid.shape}, and the problems {shape}; "
            "give single numbers, or repeat the target to that shape"
        )
    return question.checked(grid).points()


def _method(points: Point) -> Method:
    """Return the method for a large job, as a descent solves its points so often."""
    return method_for(HOST, points, size=np.inf)


def _add_page_units(point: Point, found: dict[str, np.ndarray], slopes: Slopes) -> None:
    def units(parameters: dict[str, Numbers]) -> tuple[Numbers, Numbers]:
        moved = point.with_parameters(parameters)
        return moved.model._k_and_h(moved.threshold)

    values = point.parameters()
    found["k"], found["h"] = map(np.asarray, units(values))
    for name, own in slopes.items():
        moves = {other: np.full(np.shape(v), float(other == name)) for other, v in values.items()}
        _, by_name = jax.jvp(units, (values,), (moves | {"threshold": own["threshold"]},))
        own["k"], own["h"] = map(np.asarray, by_name)


def _extrapolated(last: _Last, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Guess each threshold, and tell whether its parameters have barely moved."""
    before = last.values
    # Thresholds follow most parameters more nearly as a power than as a line.
    moves = np.where(values * before > 0, before * np.log(values / before), values - before)
    change = np.nan_to_num((last.slopes * moves).sum(axis=0) / last.threshold)
    guess = np.nan_to_num(last.threshold, nan=1.0) * np.exp(np.clip(change, -10, 10))
    return guess, (abs(values - before) <= _SHORT_MOVE * abs(before)).all(axis=0)
