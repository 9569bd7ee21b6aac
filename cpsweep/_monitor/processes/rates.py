"""What counts and waiting times share: one rate, whose error is allowed for by a confidence bound.

A one-sided chart's run length is monotone in the true rate, and a two-sided chart's has one peak.
So a threshold that keeps the promise at the ends of a confidence interval keeps it inside.
"""

import numpy as np

from ..._base.options import require_option
from ..._models.options import Rated
from ..data.observations import Observations
from .base import Cases, Fit, Process

_BOUNDS = ("_truth_low", "_truth_high")


class RateProcess(Process):
    def bounds(self, fit: Fit, baseline: Observations, chance: np.ndarray) -> list[np.ndarray]:
        """On the true rate over its estimate: lower and upper, each passed with this chance."""
        raise NotImplementedError

    def with_bounds(self, fit: Fit, baseline: Observations) -> Fit:
        if "confidence" not in fit:
            return fit
        chance = (1 - fit["confidence"]) / (2 if self.procedure._sides == "two" else 1)
        return fit | dict(zip(_BOUNDS, self.bounds(fit, baseline, chance), strict=True))

    def cases(self, fit: Fit, monitored: Observations) -> list[Cases]:
        known = self.known_cases(fit, monitored)
        if "confidence" not in fit:
            return known
        truths = [fit[name] for name in _BOUNDS]
        if self.procedure._sides != "two":
            watches = self.procedure._watches(self.design_model(fit))
            truths = [np.where(np.asarray(watches) < 0, *truths)]
        return [_misjudged(cases, truth) for cases in known for truth in truths]


def _misjudged(cases: Cases, truth: np.ndarray) -> Cases:
    own = truth[cases.streams] if cases.lengths is None else truth[cases.streams, None]
    return cases._replace(model=require_option(cases.model, Rated)._misjudged_by(own))
