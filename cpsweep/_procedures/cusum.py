"""Page's cumulative sum."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from .._base.arrays import Numbers
from .._base.parameters import OptionalParameter, default
from .._models.base import Model
from .base import Procedure, one_step_level
from .dynamics import Track


class Cusum(Procedure):
    """One-sided CUSUM: ξ(s) = max(1, s).

    Args:
        start: a head start S_0, on the scale of the threshold and below it.
    """

    start: OptionalParameter = default(None)

    _tabular: ClassVar[bool] = True

    @property
    def _title(self) -> str:
        return "CUSUM"

    def xi(self, s: Array) -> Array:
        return jnp.where(s >= 1, s, 1.0)

    def _track(self, threshold: Array) -> Track:
        return reflected_track(threshold, self._carried_start())

    def _renewal_arl(self, threshold: Numbers, theta: Array, v: Numbers) -> Numbers | None:
        return 2 * threshold / (theta * v) ** 2 if self.start is None else None

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        return corrected_diffusion_level(model, arl)


def reflected_track(threshold: Array, start: Array | None) -> Track:
    def carry(y: Array) -> Array:
        return jnp.where(y >= 0, y, 0.0)

    top = jnp.log(threshold)
    return Track(carry, lambda w: w, top, barrier=0.0, origin=0.0, start=start, steady_drift=True)


def corrected_diffusion_level(model: Model, arl: Array) -> Array:
    """Siegmund's formula, drift · ARL = eˣ - x - 1 with x = log(A / v²), solved for log A."""
    step = model.log_ratio(False)
    excess = jnp.abs(step.outline.centre) * arl
    x = jnp.log1p(excess + jnp.sqrt(2 * excess))
    for _ in range(2):
        x -= (jnp.expm1(x) - x - excess) / jnp.expm1(x)
    geometric = one_step_level(step, arl)
    diffusion = x + 2 * jnp.log(model._renewal_constant())
    return jnp.where(geometric <= 0, geometric, jnp.maximum(geometric, diffusion))
