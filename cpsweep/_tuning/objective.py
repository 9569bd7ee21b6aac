"""What is minimised: a measure of a calibrated design, or a function of its characteristics."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._base.arrays import ArrayLike, Numbers, as_floats, namespace
from .._base.rules import Rule, finite, require
from .._errors import InputError, unknown
from .._models.base import Model
from .._procedures.chart import Chart
from .._questions.measures import Question, prior_of
from .._result import Characteristics
from .on_target import Slopes, with_more

Function = Callable[[Characteristics], Numbers]
# Each objective's variable, and the question that gives it if `calibrate` does not.
_BUILT_IN = {
    "sadd": ("sadd", None),
    "stadd": ("stadd", None),
    "worst_delay": ("worst_delay", "worst_delay"),
    "add": ("add", "bayesian"),
    "sdrl": ("sdrl", "sdrl"),
    "survival": ("conditional_survival", "conditional_survival"),
}


class Objective(NamedTuple):
    function: str | Function
    # With weights, it is summed over its last axis.
    weights: np.ndarray | None
    question: Question | None = None

    def completed(
        self, procedure: Chart, model: Model, found: Characteristics, rtol: float | None
    ) -> Characteristics:
        """Return a design's characteristics, with any other measure that it needs."""
        if self.question is None:
            return found
        grid = self.question.grid_at(procedure, model, found.threshold, rtol)
        _, values, _, converged = self.question.answer(grid)
        return with_more(found, **values, converged=found.converged & converged)

    def __call__(self, found: Characteristics) -> Numbers:
        values = self.function(found) if callable(self.function) else getattr(found, self.function)
        if self.weights is None:
            return values
        try:
            np.broadcast_shapes(jnp.shape(values), self.weights.shape)
        except ValueError:
            raise InputError(
                f"weights has shape {self.weights.shape}, which does not match the objective's "
                f"{jnp.shape(values)}; give one weight for each entry of its last axis"
            ) from None
        # What has no weight is left out, even if it is not finite.
        return (namespace(values).where(self.weights > 0, values, 0) * self.weights).sum(axis=-1)

    def slopes(self, found: Characteristics, slopes: Slopes) -> list[np.ndarray]:
        """Return each point's part in the slope of the total, by each parameter."""
        if callable(self.function):

            def total(values: dict[str, jax.Array]) -> jax.Array:
                return jnp.sum(self(dataclasses.replace(found, **values)))

            values = {
                name: jnp.asarray(getattr(found, name)) for name in next(iter(slopes.values()))
            }
            rates = jax.tree.map(np.asarray, jax.grad(total)(values))
        else:
            rates = {self.function: 1.0 if self.weights is None else self.weights}
        return [
            np.sum(
                [np.where(rate == 0, 0, rate * own[name]) for name, rate in rates.items()], axis=0
            )
            for own in slopes.values()
        ]


def make_objective(
    function: str | Function,
    weights: ArrayLike | None,
    mean: bool,
    procedure: Chart,
    given: Mapping[str, Any],
) -> Objective:
    """Return the objective for a procedure. `given` has the arguments of `tune` that are set."""
    if not callable(function) and not (isinstance(function, str) and function in _BUILT_IN):
        raise unknown("objective", function, _BUILT_IN)
    if ("n" in given) != (function == "survival") or ("change_point" in given and "n" not in given):
        raise InputError('the objective "survival" needs n, and only it takes n and change_point')
    if "rho" in given and "pfa" not in given and function != "add":
        raise InputError('rho goes with the target pfa, or the objective "add"; leave it out')
    if function == "add":
        given = {"rho": prior_of(procedure, given.get("rho"))}
    function, asked = (function, None) if callable(function) else _BUILT_IN[function]
    question = Question(asked, given, changed=True) if asked else None
    if weights is None:
        return Objective(function, None if mean else np.ones(1), question)
    weights = np.atleast_1d(as_floats("weights", weights))
    require(finite("weights", weights))
    require(Rule("weights", weights, weights >= 0, "must not be negative"))
    total = weights.sum(axis=-1, keepdims=True)
    require(Rule("weights", total, total > 0, "must not all be 0"))
    return Objective(function, weights / total if mean else weights, question)


def require_number(values: np.ndarray, what: str) -> None:
    if not np.isfinite(values).all():
        raise InputError(
            f"{what} is {values[~np.isfinite(values)].flat[0]} (NaN or infinite values cannot be "
            "minimised); it must be finite for every design within the bounds"
        )
