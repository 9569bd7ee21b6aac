"""The multivariate EWMA of Lowry, Woodall, Champ and Rigdon (1992), and Hotelling's chart."""

from collections.abc import Iterator
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from .._base.parameters import Parameter
from .._base.rules import Rule
from .._chains.vector_walk.dynamics import VectorWalk
from .._models.base import Model
from .chart import Chart
from .display import Display, SquaredDistance


class Mewma(Chart):
    """The exponentially weighted moving average of vectors, for a shift in any direction.

    From Z₀ = 0, Zₙ = (1 - smoothing) Zₙ₋₁ + smoothing · Xₙ. Its statistic is Hotelling's T² of Zₙ,
    by the covariance that Zₙ tends to. Its `sadd` is the delay after a change at the start.

    Args:
        smoothing: the weight of the newest observation, in (0, 1]. With 1 it is Hotelling's χ²
            chart.

    Example:
        >>> import cpsweep as cp
        >>> found = cp.evaluate(cp.Mewma(0.1), cp.MultivariateMean(1.0, 2), threshold=8.64)
        >>> print(found.arl.round(2), found.sadd.round(2))
        200.54 10.13
    """

    smoothing: Parameter

    _is_multivariate: ClassVar[bool] = True

    def init(self) -> float:
        return 0.0

    def update(self, state: Array, x: Array) -> Array:
        return (1 - self.smoothing) * state + self.smoothing * x

    def statistic(self, state: Array) -> Array:
        return (state**2).sum() * (2 - self.smoothing) / self.smoothing

    def dynamics(self, model: Model, threshold: Array) -> VectorWalk:
        # The walk is Z / smoothing, whose step is the observation itself.
        radius = jnp.sqrt(threshold / (self.smoothing * (2 - self.smoothing)))
        return VectorWalk(model, memory=1 - self.smoothing, radius=radius)

    def _rules(self) -> Iterator[Rule]:
        smoothing = self.smoothing
        yield Rule("smoothing", smoothing, (smoothing > 0) & (smoothing <= 1), "must be in (0, 1]")

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        # A quantile of χ² by Wilson and Hilferty's cube root, for about so many independent tries.
        (dimension, _), tries = (
            model._dimension_and_distance(),
            arl * (1 - (1 - self.smoothing) ** 6),
        )
        score, variance = jnp.sqrt(2 * jnp.log1p(tries / 6)), 2 / (9 * dimension)
        return jnp.log(dimension * (1 - variance + score * jnp.sqrt(variance)) ** 3)

    def _display(self) -> Display:
        return SquaredDistance(self)

    @property
    def _title(self) -> str:
        return "MEWMA"
