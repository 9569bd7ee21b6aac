"""The dispersion of negative binomial counts, whose variance is mean + dispersion · mean².

The estimate makes Pearson's statistic equal its degrees of freedom. The upper bound makes it a low
quantile of a chi-square law, whose degrees of freedom are cut for the counts' long tail.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

_WIDEST_LOG, _HALVINGS = 40.0, 46


def estimates(
    counts: np.ndarray, means: np.ndarray, freedom: np.ndarray, confidence: np.ndarray | None
) -> tuple[np.ndarray, Any]:
    """Return the estimate, and with a confidence its upper bound."""

    def matching(share: np.ndarray | float) -> np.ndarray:
        def shortfall(dispersion: np.ndarray) -> np.ndarray:
            variances = means + dispersion[:, None] * means**2
            return share * freedom - np.nansum((counts - means) ** 2 / variances, axis=1)

        return np.where(shortfall(np.zeros(len(counts))) < 0, root_of(shortfall, len(counts)), 0)

    estimate = matching(1.0)
    if confidence is None:
        return estimate, None
    # A total of the counts is known from the rate, and that takes out most of the excess kurtosis.
    worth = freedom / (1 + estimate)
    bound = matching(special.chdtri(worth, confidence) / worth)
    return estimate, np.maximum(bound, estimate)


def root_of(rising: Callable[[np.ndarray], np.ndarray], count: int) -> np.ndarray:
    """Return positive roots, by bisection on the log scale. Where there is none, the nearer end."""
    middle, reach = np.zeros(count), _WIDEST_LOG
    for _ in range(_HALVINGS):
        reach /= 2
        middle += np.where(rising(np.exp(middle)) < 0, reach, -reach)
    return np.exp(middle)
