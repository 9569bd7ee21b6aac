"""The Shiryaev-Roberts procedure: R_n = (1 + R_{n-1}) Λ_n.

R_n sums the likelihood ratios of every change point so far, where CUSUM takes their maximum. It has
the least STADD for its ARL.
"""

from collections.abc import Callable
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.bisection import bisect
from .._base.parameters import OptionalParameter, default
from .._chains.random_walk import RandomWalk
from .._models.base import Model
from .._models.distribution import Law
from . import large_deviations
from .base import FLAT_BELOW, Procedure, one_step_level

_STAIRS = 64


class ShiryaevRoberts(Procedure):
    """The Shiryaev-Roberts procedure, which has the least delay after a distant change.

    Its statistic is Sₙ = (1 + Sₙ₋₁) Λₙ, where Λₙ is the likelihood ratio of observation n. Its
    threshold is on that scale.

    Args:
        start: S_0 = r, which makes it the SR-r procedure; below the threshold.

    Example:
        >>> import cpsweep as cp
        >>> found = cp.evaluate(cp.ShiryaevRoberts(), cp.GaussianMean(1.0), threshold=100)
        >>> print(found.sadd.round(2))
        7.79
    """

    start: OptionalParameter = default(None)

    # With little noise its statistic grows steadily, and still alarms.
    _slows_with_deviation: ClassVar[bool] = False

    @property
    def _label(self) -> str:
        return "sr"

    @property
    def _title(self) -> str:
        return "Shiryaev–Roberts"

    def xi(self, s: Array) -> Array:
        return 1 + s

    def _walk(self, step: Callable[[bool], Law], threshold: Array) -> RandomWalk:
        walk = self._upper_walk(step, lambda y: jnp.log1p(jnp.exp(y)), FLAT_BELOW, threshold)
        return walk._knowing(
            retreat=lambda w: jnp.log(jnp.expm1(w)), origin=0.0, has_boundary_layer=False
        )

    def _rate_function(self, model: Model, threshold: Array, offset: Array) -> Array:
        _, shift = model._page_units()
        return large_deviations.of_shiryaev_roberts(shift, threshold, offset)

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        step = model.log_ratio(False)
        start = 0.0 if self.start is None else self.start
        spread = step.outline.spread
        # Pollak's formula, less what the drift adds to the overshoot: from a quarter of a step
        # where noise rules, to a half where the rise is nearly sure. The rest was fitted.
        noise = jnp.minimum(spread, 1)
        overshoot = 0.25 + 0.25 / (1 + 4.2 * spread * (arl + start)) + noise * (0.24 + 0.3 * noise)
        pollak = jnp.log((arl + start - overshoot) * model._renewal_constant())
        is_steady = (spread * (arl + start) < 0.5) & (arl < _STAIRS / 2)
        level = jnp.where(is_steady, _staircase_level(spread, arl, start), pollak)
        return jnp.where(arl < 1.5, one_step_level(step, arl) + jnp.log1p(start), level)


class FromItsStart(ShiryaevRoberts):
    """Shiryaev-Roberts, whose `sadd` is E₀[T]. That spares the search for the worst delay."""

    def dynamics(self, model: Model, threshold: Array) -> RandomWalk:
        return super().dynamics(model, threshold)._knowing(has_delay_from_start=True)


def _staircase_level(spread: Array, arl: Array, start: Array | float) -> Array:
    """Guess the log threshold where the steps are so small that S_n only rises.

    Then ARL = 1 + Σ P(S_n < A), and S_n is nearly lognormal.
    """
    n = np.arange(1.0, _STAIRS + 1)
    mean = start + n
    variance = spread**2 * (n * start**2 + start * n * (n + 1) + n * (n + 1) * (2 * n + 1) / 6)
    log_variance = jnp.log1p(variance / mean**2)
    centre, width = jnp.log(mean) - log_variance / 2, jnp.sqrt(2 * log_variance)

    def is_above(level: Array) -> Array:
        return 1 + lax.erfc((centre - level) / width).sum() / 2 > arl

    return bisect(is_above, centre[0] - 5 * width[0], centre[-1], steps=30)
