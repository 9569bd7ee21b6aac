"""Charts whose rate was estimated, on data that really come at `truth` times that rate.

The chart keeps its own log Λ, mean and deviation. Only the law before the change differs.
"""

from .._base.arrays import Numbers
from .._base.parameters import Parameter, default
from .base import Model
from .counts import Binomial, NegativeBinomial, Poisson
from .scale import Exponential


class MisjudgedPoisson(Poisson):
    truth: Parameter = default(1.0)


class MisjudgedNegativeBinomial(NegativeBinomial):
    truth: Parameter = default(1.0)


class MisjudgedBinomial(Binomial):
    truth: Parameter = default(1.0)


class MisjudgedExponential(Exponential):
    truth: Parameter = default(1.0)


_MISJUDGED = {
    Poisson: MisjudgedPoisson,
    NegativeBinomial: MisjudgedNegativeBinomial,
    Binomial: MisjudgedBinomial,
    Exponential: MisjudgedExponential,
}


def misjudged(model: Model, truth: Numbers) -> Model:
    return _MISJUDGED[type(model)](**model._numbers(), truth=truth)
