"""Gaussian measurements: as they are, or less what the caller expects of each row."""

import numpy as np

from .. import diagnostics
from ..data.observations import Observations
from .base import Cases, Fit, InControl, Process, where


class Measurements(Process):
    def why_not(self, adjustment: str) -> str:
        return ""

    def why_unusable(self, fit: Fit, baseline: Observations) -> dict[int, str]:
        mean, deviation = self.estimates(fit, baseline).values()
        value = "value" if baseline.expected is None else "difference from what is expected"
        reason = (
            f"the baseline is constant: every {value} is {{:.8g}}, so there is no standard "
            "deviation to estimate. Take a longer one."
        )
        scale = np.nanmax(np.abs(baseline.observation), axis=1)
        return where(deviation <= 1e-14 * scale, reason, mean)

    def estimates(self, fit: Fit, baseline: Observations) -> Fit:
        values = _unexpected(baseline)
        return {
            "centre": np.nanmean(values, axis=1),
            "deviation": np.nanstd(values, axis=1, ddof=1),
        }

    def tests(self, fit: Fit, baseline: Observations) -> list[diagnostics.Test]:
        return diagnostics.of_measurements(_unexpected(baseline), baseline.elapsed)

    def in_control(self, fit: Fit, rows: Observations) -> InControl:
        centre = fit["centre"] if rows.expected is None else fit["centre"][:, None] + rows.expected
        return InControl(centre, fit["deviation"])

    def cases(self, fit: Fit, monitored: Observations) -> list[Cases]:
        (known,) = self.known_cases(fit, monitored)
        return [
            known._replace(baseline=fit.get("_baseline_size"), confidence=fit.get("confidence"))
        ]


def _unexpected(rows: Observations) -> np.ndarray:
    return rows.observation if rows.expected is None else rows.observation - rows.expected
