"""Gaussian measurements: as they are, or less what the caller expects of each row."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._base.rules import Rule
from ..._questions.estimation import Estimation
from .. import diagnostics
from ..data.observations import Observations
from ..fit import Fit
from .base import SKIP, Cases, InControl, Process, where


class Gaussian(Process):
    """What the processes of `GaussianMean` share."""

    takes_columns = ("expected", "subgroup")
    units = ("mean", "sd")
    least_baseline = 2

    def require_baseline_applies(self, level: str) -> None:
        if level == "arl" and not self.bounds_its_estimates:
            Estimation(2).require_applies(self.procedure, self.model)
        else:
            self.model._estimated()

    def rules(self, rows: Observations) -> Iterator[Rule]:
        if rows.expected is not None:
            is_number = np.isfinite(rows.expected)
            yield Rule("expected", rows.expected, is_number, f"must be a number{SKIP}")

    def moments(self, model: Any, **units: Any) -> tuple[Any, Any]:
        mean, deviation = model._moments()
        return units.get("mean", mean), units.get("sd", deviation)


class Measurements(Gaussian):
    def why_not(self, adjustment: str) -> str:
        return super().why_not(adjustment) * (adjustment == "overdispersed")

    def why_unusable(self, fit: Fit, baseline: Observations) -> dict[int, str]:
        found = self.estimates(fit, baseline)
        value = "value" if baseline.expected is None else "difference from what is expected"
        reason = (
            f"the baseline is constant: every {value} is {{:.8g}}, so there is no standard "
            "deviation to estimate. Take a longer one."
        )
        scale = np.nanmax(np.abs(baseline.observation), axis=1)
        return where(found.deviation <= 1e-14 * scale, reason, found.centre)

    def estimates(self, fit: Fit, baseline: Observations) -> Fit:
        values, unit = _unexpected(baseline)
        mean, deviation = np.nanmean(values, axis=1), np.nanstd(values, axis=1, ddof=1)
        return fit._replace(centre=unit * mean, deviation=unit * deviation)

    def tests(self, fit: Fit, baseline: Observations) -> list[diagnostics.Test]:
        return diagnostics.of_measurements(_unexpected(baseline)[0], baseline.elapsed)

    def in_control(self, fit: Fit, rows: Observations) -> InControl:
        centre = fit.centre if rows.expected is None else fit.centre[:, None] + rows.expected
        return InControl(centre, fit.deviation)

    def cases(self, fit: Fit, monitored: Observations) -> list[Cases]:
        (known,) = self.known_cases(fit, monitored)
        return [known._replace(baseline=fit.baseline_size, confidence=fit.confidence)]


def _unexpected(rows: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Return the values less what is expected, in a unit whose squares cannot overflow; and it."""
    values = rows.observation if rows.expected is None else rows.observation - rows.expected
    unit = np.ldexp(0.5, np.frexp(np.fmax.reduce(np.abs(values), axis=1))[1])
    return values / unit[:, None], unit
