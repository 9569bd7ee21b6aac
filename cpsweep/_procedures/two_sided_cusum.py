"""Two CUSUMs that watch for opposite shifts."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from .._errors import InputError
from .._models.base import Model
from .._models.distribution import Law
from .._models.gaussian_mean import GaussianMean
from .base import Detector, Track
from .cusum import corrected_diffusion_level, reflected_track


class TwoSidedCusum(Detector):
    """One CUSUM for `theta` and one for `-theta`, with a common threshold. Either may alarm."""

    _tabular: ClassVar[bool] = True

    @property
    def _label(self) -> str:
        return "cusum_two_sided"

    @property
    def _sides(self) -> str:
        return "two"

    def _track(self, threshold: Array) -> Track:
        return reflected_track(threshold, None)

    def _steps(self, model: Model) -> tuple[Law, ...]:
        if not isinstance(model, GaussianMean):
            raise InputError(
                f"TwoSidedCusum needs GaussianMean, as {type(model).__name__} has no mirror "
                "image; evaluate a Cusum for each direction"
            )
        return model.log_ratio(False), model.log_ratio(True), model._mirrored().log_ratio(True)

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        return corrected_diffusion_level(model, 2 * arl)

    def _first_statistic(self, count: int) -> Array:
        return jnp.ones((2, count))

    def _observe(self, statistic: Array, model: Model, key: Array, changed: Array) -> Array:
        assert isinstance(model, GaussianMean)
        # One key, so both sides see the same observation.
        sides = (model, model._mirrored())
        log_ratios = [side._draw_log_ratio(key, changed, statistic.shape[-1]) for side in sides]
        return jnp.maximum(1, statistic) * jnp.exp(jnp.stack(log_ratios))

    def _alarms(self, statistic: Array, threshold: Array) -> Array:
        return statistic.max(axis=0) >= threshold
