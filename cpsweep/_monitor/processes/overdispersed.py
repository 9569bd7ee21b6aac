"""Shares of trials that vary more than a binomial's, charted as Laney's (2002) p′ chart does.

Each row's binomial score is taken as a Gaussian measurement, whose deviation is estimated. So large
denominators no longer give limits that every row is outside of.
"""

from typing import Any

import numpy as np

from ..._models.gaussian_mean import GaussianMean
from ..._procedures.display import Readings
from .. import diagnostics
from ..data.observations import Observations
from ..fit import Fit
from .base import Cases, InControl, Process, numbers_of
from .counts import Proportions


class Overdispersed(Proportions):
    """Its `centre` is the share in control, and `excess` the scores' standard deviation."""

    sets_threshold = ("centre", "excess", "typical_size")

    @property
    def has_one_law(self) -> bool:
        return False

    def estimates(self, fit: Fit, baseline: Observations) -> Fit:
        sizes = self._sizes(baseline)
        share = np.nansum(baseline.observation, axis=1) / np.nansum(sizes, axis=1)
        ones, typical = np.ones_like(share), np.nanmean(sizes, axis=1)
        fit = fit._replace(centre=share, deviation=ones, excess=ones, typical_size=typical)
        excess = np.nanstd(self.deviations(fit, baseline)[..., 0], axis=1, ddof=1)
        return fit._replace(excess=np.maximum(excess, 1))

    def tests(self, fit: Fit, baseline: Observations) -> list[diagnostics.Test]:
        return diagnostics.of_measurements(self.deviations(fit, baseline)[..., 0], baseline.elapsed)

    def design_model(self, fit: Fit) -> Any:
        """Return the shift that the odds ratio gives a row of the baseline's mean size."""
        share, odds = fit.centre, numbers_of(self.model)["odds_ratio"] * fit.centre
        deviation = fit.excess * np.sqrt(share * (1 - share) / fit.typical_size)
        return GaussianMean((odds / (1 - share + odds) - share) / deviation)

    def in_control(self, fit: Fit, rows: Observations) -> InControl:
        sizes, share = self._sizes(rows), fit.centre[:, None]
        deviation = fit.excess[:, None] * np.sqrt(share * (1 - share) / sizes)
        if "trials" in self.columns:
            return InControl(fit.centre, deviation, rate=rows.observation / sizes)
        return InControl(share * sizes, deviation * sizes)

    def known_cases(self, fit: Fit, monitored: Observations) -> list[Cases]:
        return Process.known_cases(self, fit, monitored)

    def cases(self, fit: Fit, monitored: Observations) -> list[Cases]:
        (known,) = self.known_cases(fit, monitored)
        return [known._replace(baseline=fit.baseline_size, confidence=fit.confidence)]

    def more_readings(self, fit: Fit, rows: Observations, readings: Readings) -> Readings:
        if not self.procedure._display().is_in_data_units:
            return {}
        limits = readings.keys() & {"lower_limit", "upper_limit"}
        return {name: np.clip(readings[name], *self.extremes(rows)) for name in limits}

    def sizes(self, rows: Observations) -> None:
        return None

    def caveat(self, fit: Fit, rows: Observations) -> str:
        return "the shares are taken as Gaussian"
