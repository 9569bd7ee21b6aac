"""Two CUSUMs that watch for opposite shifts."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from .._models.base import Model
from .base import Detector
from .cusum import corrected_diffusion_level, reflected_track
from .dynamics import Recursion


class TwoSidedCusum(Detector):
    """One CUSUM for `theta` and one for `-theta`, with a common threshold. Either may alarm."""

    _tabular: ClassVar[bool] = True
    _has_distribution: ClassVar[bool] = False

    @property
    def _label(self) -> str:
        return "cusum_two_sided"

    @property
    def _title(self) -> str:
        return "Two-sided CUSUM"

    @property
    def _sides(self) -> str:
        return "two"

    def _dynamics(self, model: Model, threshold: Array) -> Recursion:
        after = model._mirrored().log_ratio(True), model.log_ratio(True)
        return Recursion(reflected_track(threshold, None), model.log_ratio(False), after)

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        return corrected_diffusion_level(model, 2 * arl)

    def _first_statistic(self, count: int) -> Array:
        return jnp.ones((2, count))

    def _observe(self, statistic: Array, model: Model, key: Array, changed: Array) -> Array:
        # One key, so both sides see the same observation.
        sides = (model, model._mirrored())
        log_ratios = [side._draw_log_ratio(key, changed, statistic.shape[-1]) for side in sides]
        return jnp.maximum(1, statistic) * jnp.exp(jnp.stack(log_ratios))

    def _alarms(self, statistic: Array, threshold: Array) -> Array:
        return statistic.max(axis=0) >= threshold
