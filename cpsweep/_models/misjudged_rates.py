"""Charts whose rate was estimated, on data that really come at `truth` times that rate.

The chart keeps its own log Λ, mean and deviation. Only the law before the change differs.
"""

from typing import Any

from jax import Array

from .._base.arrays import Numbers
from .._base.parameters import Parameter, default
from .base import Model
from .counts import Binomial, NegativeBinomial, Poisson
from .scale import Exponential


class _OffTheRate:
    def _ratio(self: Any, changed: bool) -> Array | float:
        return super()._ratio(True) if changed else self.truth  # type: ignore[misc]


class MisjudgedPoisson(_OffTheRate, Poisson):
    truth: Parameter = default(1.0)


class MisjudgedNegativeBinomial(_OffTheRate, NegativeBinomial):
    truth: Parameter = default(1.0)


class MisjudgedBinomial(_OffTheRate, Binomial):
    truth: Parameter = default(1.0)


class MisjudgedExponential(Exponential):
    truth: Parameter = default(1.0)

    def _mean(self, changed: bool) -> Array | float:
        return super()._mean(True) if changed else self.truth


_MISJUDGED = {
    Poisson: MisjudgedPoisson,
    NegativeBinomial: MisjudgedNegativeBinomial,
    Binomial: MisjudgedBinomial,
    Exponential: MisjudgedExponential,
}


def misjudged(model: Model, truth: Numbers) -> Model:
    return _MISJUDGED[type(model)](**model._numbers(), truth=truth)
