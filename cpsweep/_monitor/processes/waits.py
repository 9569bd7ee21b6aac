"""Data of the scale models: sample variances, and waiting times."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ..._base.rules import Rule
from .. import diagnostics
from ..data.observations import Observations
from ..fit import Fit
from .base import Process, where
from .rates import RateProcess


class Variances(Process):
    """Sample variances, of data whose standard deviation is known."""

    units: ClassVar[tuple[str, ...]] = ("sd",)

    def rules(self, rows: Observations) -> Iterator[Rule]:
        requirement = "must be variances or waiting times, so not negative"
        yield Rule("observation", rows.observation, rows.observation >= 0, requirement)

    def moments(self, model: Any, **units: Any) -> tuple[Any, Any]:
        scale = units.get("mean", units.get("sd", 1.0) ** 2)
        mean, deviation = model._moments()
        return scale * mean, scale * deviation


class Waits(Variances, RateProcess):
    """Exponential waiting times. Their total is gamma, so their mean's bound is exact."""

    units = ("mean",)
    least_baseline = 2

    def why_unusable(self, fit: Fit, baseline: Observations) -> dict[int, str]:
        total = np.nansum(baseline.observation, axis=1)
        reason = "the baseline is constant: every wait is {:g}. Record the waits in a finer unit."
        return where(total == 0, reason, total)

    def estimates(self, fit: Fit, baseline: Observations) -> Fit:
        mean = np.nanmean(baseline.observation, axis=1)
        return self.with_bounds(fit._replace(centre=mean, deviation=mean), baseline)

    def bounds(self, fit: Fit, baseline: Observations, chance: np.ndarray) -> list[np.ndarray]:
        size = (~np.isnan(baseline.observation)).sum(axis=1)
        return [size / special.gammaincinv(size, below) for below in (1 - chance, chance)]

    def tests(self, fit: Fit, baseline: Observations) -> list[diagnostics.Test]:
        return diagnostics.of_waits(baseline.observation)
