"""The generalised likelihood ratio for a Gaussian shift of unknown size, within a window."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .windows import WindowedChart


class Glr(WindowedChart):
    """The log likelihood ratio of a shift, at the size and the change point that fit best.

    Its statistic is the highest, over m up to `window`, of (the sum of the last m standardised
    observations)² / 2m. It watches both sides. It has no equations, and so is simulated.

    Args:
        window: how far back the change may have come. It does not broadcast.

    Example:
        >>> import cpsweep as cp
        >>> found = cp.evaluate(cp.Glr(20), cp.GaussianMean(1.0), threshold=5.5)
        >>> print(found.arl.round(-2), found.sadd.round(), found.simulated)
        300.0 10.0 True
    """

    def init(self) -> Array:
        # The sums of the last 1, 2, ... observations. Those from before the start never lead.
        return jnp.zeros(self.window)

    def update(self, state: Array, x: Array) -> Array:
        return jnp.append(0, state[:-1]) + x

    def statistic(self, state: Array) -> Array:
        return (state**2 * (0.5 / np.arange(1, self.window + 1))).max()

    @property
    def _title(self) -> str:
        return "GLR"
