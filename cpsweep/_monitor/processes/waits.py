"""Exponential waiting times. Their total is a gamma variable, so their mean's bound is exact."""

import numpy as np
from scipy import special

from .. import diagnostics
from ..data.observations import Observations
from .base import Fit, where
from .rates import RateProcess


class Waits(RateProcess):
    def why_unusable(self, fit: Fit, baseline: Observations) -> dict[int, str]:
        total = np.nansum(baseline.observation, axis=1)
        reason = "the baseline is constant: every wait is {:g}. Record the waits in a finer unit."
        return where(total == 0, reason, total)

    def estimates(self, fit: Fit, baseline: Observations) -> Fit:
        mean = np.nanmean(baseline.observation, axis=1)
        return self.with_bounds(fit | {"centre": mean, "deviation": mean}, baseline)

    def bounds(self, fit: Fit, baseline: Observations, chance: np.ndarray) -> list[np.ndarray]:
        size = (~np.isnan(baseline.observation)).sum(axis=1)
        return [size / special.gammaincinv(size, below) for below in (1 - chance, chance)]

    def tests(self, fit: Fit, baseline: Observations) -> list[diagnostics.Test]:
        return diagnostics.of_waits(baseline.observation)
