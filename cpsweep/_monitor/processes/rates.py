"""What counts and waiting times share: one rate, whose error is allowed for by a confidence bound.

A one-sided chart's run length is monotone in the true rate, and a two-sided chart's has one peak.
So a threshold that keeps the promise at the ends of a confidence interval keeps it inside.
"""

from typing import Any

import numpy as np

from ..._models.misjudged_rates import misjudged
from ..data.observations import Observations
from ..fit import Fit
from .base import Cases, Process


class RateProcess(Process):
    def bounds(self, fit: Fit, baseline: Observations, chance: np.ndarray) -> list[np.ndarray]:
        """Return bounds on the true rate over its estimate, each passed by `chance`."""
        raise NotImplementedError

    def extremes(self, rows: Observations) -> tuple[Any, Any]:
        return 0.0, np.inf

    def with_bounds(self, fit: Fit, baseline: Observations) -> Fit:
        if fit.confidence is None:
            return fit
        chance = (1 - fit.confidence) / (2 if self.procedure._sides == "two" else 1)
        low, high = self.bounds(fit, baseline, chance)
        return fit._replace(truth_low=low, truth_high=high)

    def cases(self, fit: Fit, monitored: Observations) -> list[Cases]:
        known = self.known_cases(fit, monitored)
        if fit.confidence is None:
            return known
        truths = [fit.truth_low, fit.truth_high]
        if self.procedure._sides != "two":
            watches = self.procedure._watches(self.design_model(fit))
            truths = [np.where(np.asarray(watches) < 0, *truths)]
        return [_misjudged(cases, truth) for cases in known for truth in truths]


def _misjudged(cases: Cases, truth: np.ndarray) -> Cases:
    own = truth[cases.streams] if cases.lengths is None else truth[cases.streams, None]
    return cases._replace(model=misjudged(cases.model, own))
