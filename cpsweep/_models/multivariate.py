"""A shift in the mean of Gaussian vectors.

With the mean and the covariance taken out, the variables are independent and N(0, 1), and a
rotation puts the shift along the first. So only its length matters: the Mahalanobis distance.
"""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

import jax
import numpy as np
from jax import Array

from .._base.parameters import OptionalParameter, Parameter, default
from .._base.rules import Rule, whole_number
from .._errors import InputError
from .base import Model, Sampling
from .shapes import Shape

_MOST_VARIABLES = 1000
_FOR_ONE = (
    "this needs a model of one variable, and {} has several; use Mewma, or a GaussianMean for each"
)


class MultivariateMean(Model):
    """A shift in the mean of Gaussian vectors, whose covariance stays as it is.

    A chart reads each vector standardised, as independent N(0, 1) variables. The shift moves the
    first of those.

    Args:
        theta: the size of the shift, as a Mahalanobis distance √(δᵀ Σ⁻¹ δ).
        dimension: the number of variables, from 2.
        actual: the distance that the mean really moves; by default `theta`.

    Example:
        Each further variable that is watched slows the detection of the same shift:

        >>> import cpsweep as cp
        >>> model = cp.MultivariateMean(1.0, dimension=[2, 4])
        >>> print(cp.calibrate(cp.Mewma(0.1), model, arl=200).sadd.round(1))
        [10.1 12.1]
    """

    theta: Parameter
    dimension: Parameter
    actual: OptionalParameter = default(None)

    _is_multivariate: ClassVar[bool] = True
    _unchanged: ClassVar[float] = 0.0
    _refusals: ClassVar[dict[str, str]] = dict.fromkeys(["log_ratio", "observation"], _FOR_ONE)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.actual, Shape):
            raise InputError(f"{self._name} takes no Drift or Profile; give actual as a distance")

    @property
    def _distance(self) -> Array:
        return self.theta if self.actual is None else self.actual

    def moments(self) -> tuple[float, float]:
        return 0.0, 1.0

    def _dimension_and_distance(self) -> tuple[Array, Array]:
        if self._states("draw") or self._is_users("moments"):
            return super()._dimension_and_distance()
        return self.dimension, self._distance

    def _for_simulation(self, reads_log_ratio: bool) -> Sampling:
        if self._states("draw"):
            return Sampling(self, self)
        return Sampling(StandardVectors(self._distance, int(self.dimension)), self)

    def _rules(self) -> Iterator[Rule]:
        for name, value in {"theta": self.theta, "actual": self._distance}.items():
            yield Rule(name, value, value >= 0, "must not be negative, as it is a distance")
        count = self.dimension
        yield Rule("dimension", count, count != 1, "must be 2 or more; for one variable, use Ewma")
        yield whole_number("dimension", count, least=2)
        yield Rule("dimension", count, count <= _MOST_VARIABLES, "must be 1,000 or less")

    @classmethod
    def _change_names(cls) -> list[str]:
        return ["theta"]

    def _with_no_change(self) -> Self:
        return self._replace(actual=self._unchanged)

    def _in_general_form(self) -> Self:
        return self._replace(actual=self._distance) if self._is_built_in() else self


class StandardVectors(Model):
    """Draws independent N(0, 1) variables. The change adds `shift` to the first."""

    shift: Parameter
    # It sets the shape of an observation, so here it is no number to broadcast.
    dimension: int

    _settings: ClassVar[tuple[str, ...]] = ("dimension",)

    def draw(self, key: Array, runs: int, changed: Array, state: Any) -> tuple[Array, Any]:
        mean = changed * self.shift * (np.arange(self.dimension) == 0)
        return mean + jax.random.normal(key, (runs, self.dimension)), state
