"""The moving average, with equal weights."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from .._chains.random_walk import Sides
from .display import Averaged, Display
from .observations import ObservationChart
from .windows import WindowedChart


class MovingAverage(WindowedChart, ObservationChart):
    """The sum of the last `window` standardised observations, or of all so far, over √`window`.

    Its threshold is the limit L, in standard deviations of a full window's mean. It has no
    equations, and so is simulated.

    Args:
        window: the number of observations. It does not broadcast.
        sides: "two", "upper" or "lower".

    Example:
        >>> import cpsweep as cp
        >>> found = cp.evaluate(cp.MovingAverage(20), cp.GaussianMean(1.0), threshold=2.5)
        >>> print(found.arl.round(-2), found.sadd.round())
        300.0 12.0
    """

    sides: Sides = "two"

    _settings: ClassVar[tuple[str, ...]] = ("window", "sides")
    _short_title: ClassVar[str] = "moving average"

    def init(self) -> Array:
        # The latest observations, the newest first.
        return jnp.zeros(self.window)

    def update(self, state: Array, x: Array) -> Array:
        return jnp.append(self._sign * x, state[:-1])

    def statistic(self, state: Array) -> Array:
        total = state.sum() / self.window**0.5
        return jnp.abs(total) if self.sides == "two" else total

    def _display(self) -> Display:
        return Averaged(self)
