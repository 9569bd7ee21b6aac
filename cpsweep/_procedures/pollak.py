"""Pollak's randomised Shiryaev-Roberts procedure, whose start is drawn from a law.

That law is the leading left eigenvector of K∞, which the measures find when they see
`starts_settled`.
"""

from collections.abc import Callable
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from .._chains.random_walk import RandomWalk
from .._models.base import Model
from .._models.distribution import Law
from .base import Procedure
from .shiryaev_roberts import ShiryaevRoberts


class ShiryaevRobertsPollak(Procedure):
    """Shiryaev-Roberts, started from its quasi-stationary law.

    That is the law of the statistic after a long time with no alarm. So the time to a false alarm
    is geometric, and the delay is the same whenever the change comes.

    Example:
        So the worst-case delay and the stationary one are equal:

        >>> import cpsweep as cp
        >>> found = cp.evaluate(cp.ShiryaevRobertsPollak(), cp.GaussianMean(1.0), threshold=100)
        >>> print((found.sadd / found.stadd).round(6))
        1.0
    """

    _starts_settled: ClassVar[bool] = True

    @property
    def _label(self) -> str:
        return "srp"

    @property
    def _title(self) -> str:
        return "Shiryaev–Roberts–Pollak"

    def xi(self, s: Array) -> Array:
        return 1 + s

    def dynamics(self, model: Model, threshold: Array) -> RandomWalk:
        return super().dynamics(model, threshold)._knowing(starts_settled=True)

    def _walk(self, step: Callable[[bool], Law], threshold: Array) -> RandomWalk:
        return ShiryaevRoberts()._walk(step, threshold)

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        # With small steps, it takes a high threshold for any run to last.
        step = model.log_ratio(False)
        lasting = 0.7 * jnp.sqrt(arl - 1) / step.outline.spread
        # Where Λ has a least value, the statistic rises for sure up to that value's fixed point.
        certain = 1 / jnp.expm1(-jnp.minimum(step.outline.low, -1e-3))
        return jnp.log(jnp.maximum(model._renewal_constant() * arl + lasting, 1.2 * certain))

    def _settling_steps(self, model: Model, threshold: Array) -> int:
        forgetting = 50 / model.log_ratio(False).outline.spread ** 2
        return 40 + int(jnp.minimum(forgetting, 10 * threshold))
