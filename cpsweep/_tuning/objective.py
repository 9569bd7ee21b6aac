"""What is minimised: a function of the characteristics of a calibrated design."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._errors import InputError, unknown
from .._parameters import Numeric, Rule, as_floats
from .._result import Characteristics
from .._validation import finite, namespace, require
from .on_target import MEASURES

Function = Callable[[Characteristics], Numeric]
_BUILT_IN = ("sadd", "stadd")


class Objective(NamedTuple):
    function: str | Function
    # With weights, it is summed over its last axis.
    weights: np.ndarray | None

    def __call__(self, found: Characteristics) -> Numeric:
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

    def slopes(self, found: Characteristics, slopes: np.ndarray) -> np.ndarray:
        """The chain rule: each point's part in the slope of the total, from those of `MEASURES`."""
        if callable(self.function):

            def total(values: jax.Array) -> jax.Array:
                varied = dataclasses.replace(found, **dict(zip(MEASURES, values, strict=True)))
                return jnp.sum(self(varied))

            rates = np.asarray(jax.grad(total)(jnp.array([getattr(found, m) for m in MEASURES])))
        else:
            rates = np.zeros(slopes.shape[1:])
            weights = 1.0 if self.weights is None else self.weights
            rates[MEASURES.index(self.function)] = weights
        with np.errstate(all="ignore"):
            return np.where(rates == 0, 0, rates * slopes).sum(axis=1)


def make_objective(function: str | Function, weights: Numeric, mean: bool) -> Objective:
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
