"""What is minimised: a function of the characteristics of a calibrated design."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._base.arrays import ArrayLike, Numbers, as_floats, namespace
from .._base.rules import Rule, finite, require
from .._errors import InputError, unknown
from .._result import Characteristics
from .on_target import Slopes

Function = Callable[[Characteristics], Numbers]
_BUILT_IN = ("sadd", "stadd")


class Objective(NamedTuple):
    function: str | Function
    # With weights, it is summed over its last axis.
    weights: np.ndarray | None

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


def make_objective(function: str | Function, weights: ArrayLike | None, mean: bool) -> Objective:
    if not callable(function) and function not in _BUILT_IN:
        raise unknown("objective", function, _BUILT_IN)
    if weights is None:
        return Objective(function, None if mean else np.ones(1))
    weights = np.atleast_1d(as_floats("weights", weights))
    require(finite("weights", weights))
    require(Rule("weights", weights, weights >= 0, "must not be negative"))
    total = weights.sum(axis=-1, keepdims=True)
    require(Rule("weights", total, total > 0, "must not all be 0"))
    return Objective(function, weights / total if mean else weights)


def require_number(values: np.ndarray, what: str) -> None:
    if not np.isfinite(values).all():
        raise InputError(
            f"{what} is {values[~np.isfinite(values)].flat[0]} (NaN or infinite values cannot be "
            "minimised); it must be finite for every design within the bounds"
        )
