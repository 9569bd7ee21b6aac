"""The means of subgroups, with the deviation from within them, and a chart of their spread.

Each mean is standardised by its own standard error, so in control they are N(0, 1) whatever their
sizes. The chart is built for the shift that a subgroup of the typical size shows.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from ..._models.base import Model
from ..._models.gaussian_mean import Pooled
from ..._procedures.display import Readings
from .. import diagnostics
from ..data.observations import Observations
from ..fit import Fit
from .base import Cases, InControl, numbers_of, where
from .measurements import Gaussian

# The chart of the spread's, where the caller gives a threshold in place of an ARL.
_SPREAD_ARL = 500.0
# For each subgroup. More would hardly narrow the limits, and would take the quadrature far longer.
_MOST_FREEDOM = 25


class Subgroups(Gaussian):
    sets_threshold = ("values", "freedom")

    def require_applies(self) -> None:
        self.require_plain_rows()

    def as_given(self, fit: Fit, units: Mapping[Any, Any], rows: Observations) -> Fit:
        fit = super().as_given(fit, units, rows)._replace(variance_bound=np.ones(()))
        return _with_moments(fit, fit.centre, fit.deviation, rows)

    def why_not(self, adjustment: str) -> str:
        return "does not go with subgroup; leave it out, or chart the means as single values"

    def why_unusable(self, fit: Fit, baseline: Observations) -> dict[int, str]:
        sizes, values = baseline.subgroup_size, baseline.observation
        single = (sizes == 1).sum(axis=1)
        of_one = (
            "{:,} of the baseline's subgroups have one value, and so no spread within them. Only "
            "consecutive rows with one label are a subgroup: check the column and the order of "
            "the rows, or chart the values singly."
        )
        constant = (
            "the baseline is constant within every subgroup, so there is no standard deviation to "
            "estimate. Chart the means singly."
        )
        is_constant = ~(baseline.spread > 1e-14 * np.abs(values)).any(axis=1)
        are_single = 2 * single > (sizes > 0).sum(axis=1)
        return where(is_constant, constant, single) | where(are_single, of_one, single)

    def estimates(self, fit: Fit, baseline: Observations) -> Fit:
        sizes, confidence = baseline.subgroup_size, fit.confidence
        total, freedom = np.nansum(sizes, axis=1), np.nansum(sizes - 1, axis=1)
        mean = np.nansum(sizes * baseline.observation, axis=1) / total
        variance = np.nansum((sizes - 1) * baseline.spread**2, axis=1) / freedom
        bound = 1.0 if confidence is None else freedom / special.chdtri(freedom, confidence)
        fit = fit._replace(values=total, freedom=freedom, variance_bound=np.asarray(bound))
        return _with_moments(fit, mean, np.sqrt(variance), baseline)

    def tests(self, fit: Fit, baseline: Observations) -> list[diagnostics.Test]:
        centre, deviation, *_ = self.in_control(fit, baseline)
        standardised = (baseline.observation - centre[:, None]) / deviation
        between = diagnostics.between_subgroups(standardised, fit.freedom)
        return [between, *diagnostics.of_measurements(standardised, baseline.elapsed)]

    def design_model(self, fit: Fit) -> Model:
        root = np.sqrt(fit.typical_size)
        return self.model._replace(
            **{n: shift * root for n, shift in numbers_of(self.model).items()}
        )

    def in_control(self, fit: Fit, rows: Observations) -> InControl:
        return InControl(fit.centre, fit.sd[:, None] / np.sqrt(self.sizes(rows)))

    def cases(self, fit: Fit, monitored: Observations) -> list[Cases]:
        (known,) = self.known_cases(fit, monitored)
        if not self.has_baseline:
            return [known]
        # The grand mean is as good as so many of the subgroups that it will be compared with.
        worth = np.maximum(np.floor(fit.values / _typical_size(monitored) + 1e-9), 2)
        freedom = np.minimum(fit.freedom, _MOST_FREEDOM * worth)
        model = Pooled(**known.model._numbers(), freedom=freedom)
        return [Cases(known.streams, model, None, worth, fit.confidence)]

    def more_readings(self, fit: Fit, rows: Observations, readings: Readings) -> Readings:
        """Return an S chart.

        With the variance at its bound, one subgroup in `arl` passes the limit.
        """
        freedom = np.where(rows.subgroup_size > 1, rows.subgroup_size - 1, np.nan)
        chance = 1 / np.reshape(_SPREAD_ARL if fit.target_arl is None else fit.target_arl, (-1, 1))
        variance = (fit.sd**2 * fit.variance_bound)[:, None]
        limit = np.sqrt(variance * special.chdtri(freedom, chance) / freedom)
        is_watched = ~np.isnan(readings["statistic"])
        return {"spread_limit": limit, "spread_alarm": is_watched & (rows.spread >= limit)}

    def sizes(self, rows: Observations) -> np.ndarray:
        return np.where(np.isnan(rows.observation), np.nan, rows.subgroup_size)

    def caveat(self, fit: Fit, rows: Observations) -> str:
        sizes = self.sizes(rows)
        are_unequal = (np.fmax.reduce(sizes, axis=1) > np.fmin.reduce(sizes, axis=1)).any()
        return "the subgroups are unequal" if are_unequal else ""


def _with_moments(fit: Fit, mean: np.ndarray, sd: np.ndarray, rows: Observations) -> Fit:
    size = _typical_size(rows)
    return fit._replace(centre=mean, deviation=sd / np.sqrt(size), sd=sd, typical_size=size)


def _typical_size(rows: Observations) -> np.ndarray:
    sizes = np.where(np.isnan(rows.observation), 0, rows.subgroup_size)
    return np.maximum(sizes.sum(axis=1) / np.maximum((sizes > 0).sum(axis=1), 1), 1)
