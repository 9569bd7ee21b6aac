"""The exponentially weighted moving average."""

from collections.abc import Iterator
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from .._base.parameters import Parameter
from .._base.rules import Rule
from .._errors import unknown
from .._models.base import Model
from .base import Detector
from .dynamics import Recursion, Track


class Ewma(Detector):
    """Z_n = (1 - smoothing) Z_{n-1} + smoothing X_n on standardised observations, from Z_0 = 0.

    Its threshold is the limit L, in asymptotic standard deviations of Z.

    Args:
        smoothing: the weight of the newest observation, in (0, 1].
        sides: "two", or "upper" for a chart that is reflected at 0.
    """

    smoothing: Parameter
    sides: str = "two"

    _settings: ClassVar[tuple[str, ...]] = ("sides",)
    _uses_likelihood: ClassVar[bool] = False
    _sadd_is_worst_case: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sides not in ("two", "upper"):
            raise unknown("sides", self.sides, ["two", "upper"])

    @property
    def _label(self) -> str:
        return "ewma" if self.sides == "two" else "ewma_upper"

    @property
    def _title(self) -> str:
        return "Two-sided EWMA" if self.sides == "two" else "Upper EWMA"

    @property
    def _sides(self) -> str:
        return "two" if self.sides == "two" else "one"

    def _rules(self) -> Iterator[Rule]:
        smoothing = self.smoothing
        yield Rule("smoothing", smoothing, (smoothing > 0) & (smoothing <= 1), "must be in (0, 1]")

    def _dynamics(self, model: Model, threshold: Array) -> Recursion:
        before, after = model._standardised(False), model._standardised(True)
        return Recursion(self._track(threshold), before, (after,))

    def _track(self, threshold: Array) -> Track:
        # The walk is Z / smoothing, whose step is the observation itself.
        memory = 1 - self.smoothing
        deviation = 1 / jnp.sqrt(self.smoothing * (2 - self.smoothing))
        top = threshold * deviation
        two_sided = self.sides == "two"
        return Track(
            carry=lambda y: memory * y,
            retreat=lambda w: w / jnp.maximum(memory, 1e-30),
            top=top,
            barrier=-top if two_sided else 0.0,
            origin=0.0,
            two_sided=two_sided,
            scale=deviation / 2,
        )

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        # An Ornstein-Uhlenbeck process passes a high L at the rate smoothing · L · φ(L) a side.
        # Sampled at whole steps, it misses some passages.
        smoothing, sides = self.smoothing, 2 if self.sides == "two" else 1.6
        spacing = jnp.sqrt(smoothing * (2 - smoothing))
        limit = jnp.full_like(arl, 2.5)
        for _ in range(3):
            rate = sides * 0.399 * limit * spacing**2 / 2 * jnp.exp(-0.583 * limit * spacing)
            limit = jnp.sqrt(2 * jnp.log1p(1.2 * rate * (arl - 1)))
        return jnp.log(jnp.maximum(limit, jnp.minimum(arl - 1, 1) * spacing / 2))

    def _first_statistic(self, count: int) -> Array:
        return jnp.zeros(count)

    def _observe(self, statistic: Array, model: Model, key: Array, changed: Array) -> Array:
        observation = model._draw_standardised(key, changed, len(statistic))
        average = (1 - self.smoothing) * statistic + self.smoothing * observation
        return average if self.sides == "two" else jnp.maximum(average, 0)

    def _alarms(self, statistic: Array, threshold: Array) -> Array:
        return jnp.abs(statistic) >= threshold * jnp.sqrt(self.smoothing / (2 - self.smoothing))
