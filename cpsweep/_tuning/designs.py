"""Tuning the free parameters of independent designs, each held to its own false-alarm target."""

import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numbers, Same
from .._base.parameters import Parameterised
from .._calibrate import Target, calibrated, make_goal
from .._errors import InputError, unknown
from .._models.base import Model
from .._procedures.chart import Chart
from .._result import Characteristics
from .bounds import Bounds, read_bounds
from .descent import Trial
from .objective import Objective, require_number
from .on_target import OnTarget, Slopes
from .quasi_newton import quasi_newton


class Designs:
    """A problem for each entry of the objective, with its parameters scaled to the unit box."""

    default_optimizer = quasi_newton()

    def __init__(
        self,
        procedure: Chart,
        model: Model,
        free: Mapping[str, Any] | None,
        target: Target,
        objective: Objective,
        rtol: float | None,
    ) -> None:
        self._parts, self._target, self._rtol = (procedure, model), target, rtol
        self._objective, self._bounds = objective, _checked_bounds(procedure, model, free)
        own = procedure._number_names()
        names = [f"{'procedure' if name in own else 'model'}.{name}" for name in self._bounds]
        self._on_target = OnTarget(names, rtol, callable(objective.function), objective.question)
        given = procedure._first_tried | procedure._numbers() | model._numbers()
        first = {
            name: bounds.inside(name, given.get(name)) for name, bounds in self._bounds.items()
        }
        for end in ("low", "high"):
            ends = {name: getattr(bounds, end) for name, bounds in self._bounds.items()}
            make_goal(*self._with(ends), target, rtol)

        goal = make_goal(*self._with(first), target, rtol)
        if 0 in goal.grid.shape:
            raise InputError("there is nothing to tune, as an argument is empty")
        found, slopes = self._on_target.with_slopes(*self._with(first), target)
        if np.isnan(found.threshold).any():
            calibrated(goal)  # It names the target out of reach.
        values = np.asarray(objective(found), float)
        if found.arl.shape[: values.ndim] != values.shape:
            raise InputError(
                f"the objective has shape {values.shape} for characteristics of shape "
                f"{found.arl.shape}; it must keep that shape, or reduce only its last axes"
            )
        require_number(values, "the objective at the starting design")
        # The grid's trailing axes that the objective sums over share one design.
        self.shape = values.shape
        self._padded = self.shape + (1,) * (found.arl.ndim - values.ndim)
        self.scale = np.where(values == 0, 1, np.abs(values)).ravel()
        x = np.stack([self._per_problem(name, first[name]) for name in first], axis=1)
        self.first = self._trial(self.project(x), found, slopes)

    def characteristics(self, x: np.ndarray) -> Characteristics:
        return self._on_target.checked(*self.design(x), self._target)

    def parameters(self, x: Same) -> dict[str, Same]:
        return {name: value.reshape(self.shape) for name, value in self._fields(x).items()}

    def design(self, x: Same) -> tuple[Chart, Model]:
        return self._with(self._fields(x))

    def attempt(self, x: np.ndarray, wanted: np.ndarray) -> Trial:
        rows = wanted.reshape(self._padded)
        return self._trial(x, *self._on_target.with_slopes(*self.design(x), self._target, rows))

    def _trial(self, x: np.ndarray, found: Characteristics, slopes: Slopes) -> Trial:
        def by_problem(array: Numbers) -> np.ndarray:
            return np.reshape(array, (len(x), math.prod(found.arl.shape[len(self.shape) :])))

        values = np.asarray(self._objective(found), float).ravel()
        parts = zip(
            self._objective.slopes(found, slopes),
            self._bounds.values(),
            self._fields(x).values(),
            strict=True,
        )
        gradient = np.stack(
            [by_problem(part * bounds.stretch(at)).sum(axis=1) for part, bounds, at in parts],
            axis=1,
        )
        gradient /= self.scale[:, None]
        has_slopes = np.isfinite(jax.tree.leaves(slopes)).all(axis=0)
        solved = by_problem(found.converged & has_slopes).all(axis=1)
        require_number(values[solved], "the objective at a design that was tried")
        require_number(gradient[solved], "the objective's gradient")
        usable = np.isfinite(values) & np.isfinite(gradient).all(axis=1)
        blocked = ((x <= 0) & (gradient > 0)) | ((x >= 1) & (gradient < 0)) | ~usable[:, None]
        gradient = np.where(blocked, 0, gradient)
        relative = self.scale / np.maximum(np.abs(values), 1e-3 * self.scale)
        return Trial(x, np.where(usable, values, np.nan), gradient, gradient * relative[:, None])

    def default_update(self, trial: Trial, state: Any) -> tuple[Any, Any]:
        losses = trial.objective / self.scale
        return self.default_optimizer.update(trial.gradient, state, trial.x, losses=losses)

    def total_loss(self, x: Array) -> Array:
        design = self.design(jnp.clip(x, 0, 1))
        found = calibrated(make_goal(*design, self._target, self._rtol))
        found = self._objective.completed(*design, found, self._rtol)
        return (jnp.ravel(self._objective(found)) / self.scale).sum()

    def project(self, x: np.ndarray) -> np.ndarray:
        return np.clip(x, 0, 1)

    def is_optimal(self, best: Trial, other: Trial, tolerance: float) -> np.ndarray:
        """Tell where the objective is flat, or at a kink where a mixture of two slopes is flat."""
        apart = other.residual - best.residual
        with np.errstate(all="ignore"):
            mixture = -(best.residual * apart).sum(axis=1) / (apart**2).sum(axis=1)
        flattest = best.residual + np.clip(mixture, 0, 1)[:, None] * apart
        to_gain = np.abs((best.residual * (other.x - best.x)).sum(axis=1))
        at_kink = (np.abs(flattest).max(axis=1) <= tolerance) & (to_gain <= tolerance / 1000)
        at_kink &= np.isfinite(other.objective)
        return np.isfinite(best.objective) & (
            (np.abs(best.residual).max(axis=1) <= tolerance) | at_kink
        )

    def _fields(self, x: Same) -> dict[str, Same]:
        return {
            name: bounds.from_unit(x[:, index].reshape(self._padded))
            for index, (name, bounds) in enumerate(self._bounds.items())
        }

    def _with(self, fields: Mapping[str, Numbers]) -> tuple[Chart, Model]:
        def own(part: Parameterised) -> dict[str, Numbers]:
            return {name: v for name, v in fields.items() if name in part._number_names()}

        procedure, model = self._parts
        return procedure._replace(**own(procedure)), model._replace(**own(model))

    def _per_problem(self, name: str, value: np.ndarray) -> np.ndarray:
        try:
            return np.broadcast_to(self._bounds[name].to_unit(value), self._padded).ravel()
        except ValueError:
            raise InputError(
                f"{name} and its bounds need a value for each problem, shape {self._padded}; "
                f"got shape {value.shape}"
            ) from None


def _checked_bounds(procedure: Chart, model: Model, free: Any) -> dict[str, Bounds]:
    # A shape of change, or a whole model, is no number to tune.
    own = (n for n in model._number_names() if not isinstance(getattr(model, n), Parameterised))
    if not (names := [*procedure._number_names(), *own]):
        raise InputError(f"{procedure._label} has no field to tune here; use calibrate")
    if not isinstance(free, Mapping) or not free:
        raise InputError(
            f'free must give the bounds of each parameter, as in {{"{names[0]}": (0.1, 3)}}; '
            f"got {free!r:.80}"
        )
    for name in free:
        if name not in names:
            raise unknown("parameter", name, names)
        follows_design = "actual" in names and "actual" not in model._numbers()
        if follows_design and name in model._required_names() and procedure.reads_log_ratio:
            raise InputError(
                f"{name} is free, so the change that really happens must be fixed; "
                f"give {type(model).__name__} its actual"
            )
    return {name: read_bounds(name, bounds) for name, bounds in free.items()}
