"""Data of the scale models: sample variances, and waiting times."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ..._base.rules import Rule
from ..._errors import InputError
from ..._models.counts import NegativeBinomial
from ..._models.scale import Exponential
from ..._procedures.shewhart import Shewhart
from .. import diagnostics
from ..data.observations import Observations
from ..fit import Fit
from .base import LEAST_FOR_A_PROMISE, Cases, Process, where
from .counts import Counts
from .rates import RateProcess

# From this mean on, a chart that adds waits up does not feel that they are differences of dates.
_LONG_WAIT = 50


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
    keeps_steps = False

    def as_recorded(self, fit: Fit, rows: Observations) -> Fit:
        waits = rows.observation[~np.isnan(rows.observation)]
        if (
            fit.target_arl is None
            or type(self.model) is not Exponential
            or not self.model._is_plain
        ):
            return fit
        if len(waits) < LEAST_FOR_A_PROMISE or (waits % 1).any():
            return fit
        means = np.nansum(rows.observation, 1) / np.maximum((rows.observation >= 0).sum(1), 1)
        is_felt = means < (10 * fit.target_arl if _alarms_at_zero(self) else _LONG_WAIT)
        return fit._replace(dispersion=np.ones(len(means))) if is_felt.any() else fit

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


class WholeWaits(Counts):
    """Waits in whole days, as geometric counts: negative binomial ones of dispersion 1.

    That is exact for the days between events of which a day has at most one. Differences of dates
    vary less, so for those it is on the safe side.
    """

    units = ("mean",)
    keeps_steps = False

    @staticmethod
    def of_waits(waits: Waits) -> "WholeWaits":
        numbers = waits.model._numbers()
        model = NegativeBinomial(1.0, numbers["mean_ratio"], 1.0, numbers.get("actual"))
        return WholeWaits(waits.procedure, model, waits.has_baseline, waits.columns)

    @property
    def has_given_rate(self) -> bool:
        return False

    def as_given(self, fit: Fit, units: Mapping[Any, Any], rows: Observations) -> Fit:
        mean = np.asarray(self.checked_units(units).get("mean", 1.0))
        return fit._replace(centre=mean, deviation=np.sqrt(mean + mean**2))

    def why_not(self, adjustment: str) -> str:
        return Process.why_not(self, adjustment)

    @property
    def could_disperse(self) -> bool:
        return False

    def design_model(self, fit: Fit) -> Any:
        return self.model._replace(mean=fit.centre)

    def bounds(self, fit: Fit, baseline: Observations, chance: np.ndarray) -> list[np.ndarray]:
        # Their total is negative binomial, whose tails are a beta law's.
        size, total = (baseline.observation >= 0).sum(axis=1), np.nansum(baseline.observation, 1)
        ends = (
            special.betaincinv(total, size, chance),
            special.betaincinv(total + 1, size, 1 - chance),
        )
        return [each / (1 - each) / fit.centre for each in ends]

    def cases(self, fit: Fit, monitored: Observations) -> list[Cases]:
        every = 1 + fit.centre * (1 if fit.truth_low is None else fit.truth_low)
        if _alarms_at_zero(self) and (is_common := every < fit.target_arl).any():
            raise InputError(
                "these waits are whole numbers, and about one in "
                f"{1 + fit.centre[is_common][0]:.0f} is 0, so a lower Shewhart limit alarms that "
                "often or never. Use a CUSUM, which can keep the promise; or record the waits in a "
                "finer unit."
            )
        return super().cases(fit, monitored)

    def caveat(self, fit: Fit, rows: Observations) -> str:
        return ""


def _alarms_at_zero(process: Process) -> bool:
    """Tell whether the chart watches for nothing but single short waits."""
    chart = process.procedure
    return isinstance(chart, Shewhart) and chart.sides == "lower" and not chart.rules
