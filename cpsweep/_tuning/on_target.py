"""Calibrating a design at every step of a descent, with derivatives through the calibration."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from .._calibrate import calibrated, target_grid, target_job, verified
from .._catalogue import MODELS
from .._engine.eager import solve_each
from .._engine.job import Job
from .._engine.newton import UNREACHABLE
from .._engine.point import THRESHOLD, Grid
from .._engine.thresholds import search_eagerly
from .._evaluate import averages_job
from .._models.base import Model
from .._parameters import Numeric
from .._procedures.base import Detector
from .._result import Characteristics

# In the order of the first axis of the slopes.
MEASURES = ("threshold", "arl", "sadd", "stadd")
# A search stops this much short of the usual tolerance, and is made again if it then misses by more
# than one Newton step can mend.
_SLACK, _LARGEST_MISS = 1e6, 1e-4
# A relative change of the parameters that needs no search.
_SHORT_MOVE = 0.012


class Target(NamedTuple):
    arl: Numeric
    alpha: Numeric = None
    within: Numeric = None


class OnTarget:
    """The implicit derivative that `jax.grad` takes through `calibrate`, made quick to repeat.

    Each search starts from the last threshold, moved along its slopes, and is made once for all
    the changes that may really happen.
    """

    def __init__(self, names: Sequence[str], rtol: float) -> None:
        """`names` are the fields to differentiate by; with none, it is the target."""
        self._names, self._rtol = names, rtol
        # Rows: the last threshold, its slopes, and the values that they were taken at.
        self._state: np.ndarray | None = None

    def with_slopes(
        self, procedure: Detector, model: Model, target: Target, wanted: Numeric = True
    ) -> tuple[Characteristics, np.ndarray]:
        """The slopes have shape (name, measure, *grid). NaN if not `wanted` or reachable."""
        grid = target_grid(procedure, model, *target, self._rtol)
        for slack in (_SLACK, 1):
            threshold = self._thresholds(grid, target, wanted, slack)
            error, measures = self._solve(averages_job(grid), grid, threshold)
            constraint = measures
            if target.alpha is not None:
                constraint = self._solve(target_job(grid, True), grid, threshold)[1]
            miss = grid.flat(grid.point.threshold) - constraint[0, 0]
            if not (abs(miss) > _LARGEST_MISS * constraint[0, 0]).any():
                break
        by_fields = -constraint[1:-1, 0] if self._names else np.ones((1, len(miss)))
        with np.errstate(all="ignore"):
            # The slopes by the threshold are at hand, and give the last Newton step for nothing.
            last_step = miss / constraint[-1, 0] * (slack > 1)
            threshold = threshold + last_step
            measures[0] += last_step * measures[-1]
            shifts = (by_fields / constraint[-1, 0])[:, None]
            totals = (measures[1:-1] if self._names else 0) + shifts * measures[-1]
        slopes = np.concatenate([shifts, totals], axis=1).reshape(-1, len(MEASURES), *grid.shape)
        values = (threshold, *measures[0], error, error <= self._rtol)
        found = Characteristics(*(value.reshape(grid.shape) for value in values))
        self._remember(grid, threshold, shifts[:, 0])
        return found, slopes

    def checked(self, procedure: Detector, model: Model, target: Target) -> Characteristics:
        grid = target_grid(procedure, model, *target, self._rtol)
        return verified(
            grid, self._thresholds(grid, target, True, slack=1), target.alpha is not None
        )

    def _solve(self, job: Job, grid: Grid, threshold: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The error; and the measures, then their slopes by each field, then by the threshold."""
        rows = np.stack([*grid.columns()[:THRESHOLD], threshold], axis=1)
        fields = [*grid.point.procedure._numbers(), *grid.point.model._numbers()]
        moving = (*map(fields.index, self._names), rows.shape[1] + THRESHOLD)
        found = solve_each(job.differentiated(moving), job.provisional(rows)).T
        return found[0], found[1:].reshape(1 + len(moving), job.measure.width, len(rows))

    def _thresholds(self, grid: Grid, target: Target, wanted: Numeric, slack: float) -> np.ndarray:
        model = grid.point.model
        in_control = model._replace(actual=None) if type(model) in MODELS.values() else model
        point = grid.point._replace(model=in_control)
        shapes = map(np.shape, [*jax.tree.leaves(point), wanted])
        shape = np.broadcast_shapes(*shapes, (1,) * len(grid.shape))
        design = Grid(point, shape, traced=False, valid=wanted)

        def on_design(values: np.ndarray) -> np.ndarray:
            return values.reshape(grid.shape)[tuple(map(slice, shape))].ravel()

        guess = self._guess(grid)
        if guess is not None:
            guess = on_design(guess)
        job = target_job(design, target.alpha is not None)
        rows = np.stack(design.columns(), axis=1)
        # After a short move the guess is as good as a loose search would make it.
        near = np.zeros(len(rows), bool)
        if guess is not None and slack > 1:
            near = on_design(self._has_barely_moved(grid)) & ~np.isnan(rows[:, THRESHOLD])
            rows[near, THRESHOLD] = np.nan
        threshold, status = search_eagerly(job, rows, guess, slack).T
        if guess is not None:
            threshold = np.where(near, guess, threshold)
        return grid.flat(np.where(status == UNREACHABLE, np.nan, threshold).reshape(shape))

    def _moving_values(self, grid: Grid) -> list[np.ndarray]:
        fields = grid.point.procedure._numbers() | grid.point.model._numbers()
        return [grid.flat(fields[name]) for name in self._names] or [
            grid.flat(grid.point.threshold)
        ]

    def _remember(self, grid: Grid, threshold: np.ndarray, shifts: np.ndarray) -> None:
        state = np.array([threshold, *shifts, *self._moving_values(grid)])
        known = np.isfinite(state).all(axis=0)
        self._state = state if self._state is None else np.where(known, state, self._state)

    def _has_barely_moved(self, grid: Grid) -> np.ndarray:
        assert self._state is not None
        before = np.split(self._state[1:], 2)[1]
        return (abs(self._moving_values(grid) - before) <= _SHORT_MOVE * abs(before)).all(axis=0)

    def _guess(self, grid: Grid) -> np.ndarray | None:
        if self._state is None:
            return None
        threshold, (shifts, before) = self._state[0], np.split(self._state[1:], 2)
        now = np.array(self._moving_values(grid))
        with np.errstate(all="ignore"):
            # Thresholds follow most parameters more nearly as a power than as a line.
            moves = np.where(now * before > 0, before * np.log(now / before), now - before)
            change = np.nan_to_num((shifts * moves).sum(axis=0) / threshold)
        return np.nan_to_num(threshold, nan=1.0) * np.exp(np.clip(change, -10, 10))


def differentiable(
    procedure: Detector, model: Model, target: Target, rtol: float
) -> Characteristics:
    """`calibrate` without its warning, for optimisers that trace the objective themselves."""
    return calibrated(target_grid(procedure, model, *target, rtol), target.alpha is not None)
