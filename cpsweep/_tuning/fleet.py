"""Sharing one false-alarm budget, the sum of 1 / ARL, among many streams."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from .._base.arrays import ArrayLike, as_floats
from .._base.rules import common_shape
from .._calibrate import Target, calibrated, make_goal
from .._errors import InputError
from .._models.base import Model
from .._procedures.chart import Chart
from .._result import Characteristics
from .bounds import read_bounds
from .descent import Trial
from .objective import Objective, require_number
from .on_target import OnTarget

_ARL_RANGE = (1.001, 1e12)
_LARGEST_IMBALANCE = 5.0


class Fleet:
    """One problem, whose parameters are the streams' log ARLs.

    At the optimum, a little more of the budget saves the same cost whichever stream gets it. The
    log of a stream's saving over the common one, its imbalance, has a slope between 1 and 2 in its
    log ARL. So descending on the imbalances at a rate of 2/3 converges for any mix of streams.
    Near a cap on its ARL a stream's slope is steeper, and its steps are shortened to match.
    """

    default_optimizer = optax.sgd(2 / 3)
    shape = ()

    def __init__(
        self,
        procedure: Chart,
        model: Model,
        free: Any,
        budget: ArrayLike | None,
        objective: Objective,
        rtol: float | None,
    ) -> None:
        if free is not None and (not isinstance(free, dict) or list(free) != ["arl"]):
            raise InputError(
                "with a budget only the thresholds are free; leave free out, or bound the ARLs "
                f'with {{"arl": (low, high)}}. Got {free!r:.80}'
            )
        self._parts, self._objective, self._rtol = (procedure, model), objective, rtol
        self._on_target = OnTarget(
            ["target"], rtol, callable(objective.function), objective.question
        )
        bounds = read_bounds("arl", free["arl"] if free else _ARL_RANGE)
        designs = np.broadcast_to(
            0, make_goal(procedure, model, Target(bounds.low), rtol).grid.shape
        )
        shape = common_shape([("the streams", designs), ("weights", np.asarray(objective.weights))])
        if len(shape) != 1 or not shape[0]:
            raise InputError(f"a fleet is a 1-D list of streams, but its arrays have shape {shape}")
        self._low, self._high = (np.broadcast_to(np.log(end), shape) for end in bounds)
        self._budget = _checked_budget(budget, np.exp(-self._high).sum(), np.exp(-self._low).sum())

        x = self.project(np.zeros((1, *shape)))
        total = np.asarray(objective(self._calibrated(Target(np.exp(x[0])))))
        require_number(total, "the objective at equal ARLs")
        # Gradients are then about 1 for each stream, whatever their number.
        self.scale = np.full(1, (abs(total) or 1) / shape[0])
        self._shortening, self._last = np.ones(shape), (x[0], np.full(shape, np.nan))
        self.first = self.attempt(x, np.ones(1, bool))

    def characteristics(self, x: np.ndarray) -> Characteristics:
        return self._on_target.checked(*self._parts, Target(np.exp(x[0])))

    def parameters(self, x: np.ndarray) -> dict[str, np.ndarray]:
        return {"arl": np.exp(x[0])}

    def design(self, x: np.ndarray) -> tuple[Chart, Model]:
        return self._parts

    def attempt(self, x: np.ndarray, wanted: np.ndarray) -> Trial:
        rates = np.exp(-x[0])
        found, by_arl = self._on_target.with_slopes(*self._parts, Target(1 / rates))
        total, slopes = (
            np.asarray(self._objective(found)),
            self._objective.slopes(found, by_arl)[0] / rates,
        )
        if found.converged.all():
            require_number(np.append(slopes, total), "the objective or its gradient")
        log_saving = np.log(np.maximum(slopes / rates, 1e-300))
        inner = (x[0] > self._low) & (x[0] < self._high)
        counted = inner & (slopes > 0) if (inner & (slopes > 0)).any() else inner | ~inner.any()
        if np.isfinite(log_saving).all():
            self._follow_slopes(x[0], log_saving)
        common = np.average(log_saving[counted], weights=(rates * self._shortening)[counted])
        imbalance = np.clip(log_saving - common, -_LARGEST_IMBALANCE, _LARGEST_IMBALANCE)
        blocked = ((x[0] <= self._low) & (imbalance > 0)) | ((x[0] >= self._high) & (imbalance < 0))
        gradient = (slopes - rates * slopes[counted].sum() / rates[counted].sum()) / self.scale
        gradient, imbalance = (np.where(blocked, 0, part)[None] for part in (gradient, imbalance))
        return Trial(x, total[None], gradient, imbalance)

    def _follow_slopes(self, x: np.ndarray, log_saving: np.ndarray) -> None:
        move, change = x - self._last[0], log_saving - self._last[1]
        shortening = np.where(change / move > 2, 1.5 * move / change, 1)
        self._shortening = np.where(np.abs(move) > 1e-6, shortening, self._shortening)
        self._last = x, log_saving

    def default_update(self, trial: Trial, state: Any) -> tuple[Any, Any]:
        # Streams that rest on a bound press on it, so the shift in `project` leaves them there.
        resting = (trial.residual == 0) * ((trial.x <= self._low) * 1.0 - (trial.x >= self._high))
        return self.default_optimizer.update(
            trial.residual * self._shortening + _LARGEST_IMBALANCE * resting, state
        )

    def total_loss(self, x: Array) -> Array:
        on_budget = x[0] + jax.nn.logsumexp(-x[0]) - np.log(self._budget)
        target = Target(jnp.exp(jnp.clip(on_budget, self._low, self._high)))
        return self._objective(self._calibrated(target)) / self.scale[0]

    def _calibrated(self, target: Target) -> Characteristics:
        found = calibrated(make_goal(*self._parts, target, self._rtol))
        return self._objective.completed(*self._parts, found, self._rtol)

    def project(self, x: np.ndarray) -> np.ndarray:
        """Scale all the ARLs alike, within their bounds, until they use the budget exactly."""
        low, high = (self._low - x).min(), (self._high - x).max()
        for _ in range(70):
            shift = (low + high) / 2
            overspent = np.exp(-np.clip(x + shift, self._low, self._high)).sum() > self._budget
            low, high = (shift, high) if overspent else (low, shift)
        return np.clip(x + high, self._low, self._high)

    def is_optimal(self, best: Trial, other: Trial, tolerance: float) -> np.ndarray:
        return np.isfinite(best.objective) & (np.abs(best.residual).max(axis=1) <= tolerance / 1000)


def _checked_budget(budget: ArrayLike | None, least: float, most: float) -> float:
    value = as_floats("budget", budget)
    if value.ndim or not least < value < most:
        raise InputError(
            f"budget = {budget!r:.40} is impossible: it is one number, the sum of 1 / ARL, and for "
            f"these streams lies between {least:.6g} and {most:.6g}"
        )
    return float(value)
