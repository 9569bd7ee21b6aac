"""The dispersion of negative binomial counts, whose variance is mean + dispersion · mean².

The estimate makes Pearson's statistic equal its degrees of freedom. The upper bound makes it a low
quantile of a chi-square law, whose degrees of freedom are cut for the counts' long tail.
"""

import numpy as np
from scipy import special

from .base import Fit
from .roots import root_of


def estimates(
    counts: np.ndarray, means: np.ndarray, freedom: np.ndarray, confidence: np.ndarray | None
) -> Fit:
    def matching(share: np.ndarray | float) -> np.ndarray:
        def shortfall(dispersion: np.ndarray) -> np.ndarray:
            variances = means + dispersion[:, None] * means**2
            return share * freedom - np.nansum((counts - means) ** 2 / variances, axis=1)

        return np.where(shortfall(np.zeros(len(counts))) < 0, root_of(shortfall, len(counts)), 0)

    estimate = matching(1.0)
    if confidence is None:
        return {"dispersion": estimate}
    # A total of the counts is known from the rate, and that takes out most of the excess kurtosis.
    worth = freedom / (1 + estimate)
    bound = matching(special.chdtri(worth, confidence) / worth)
    return {"dispersion": estimate, "dispersion_bound": np.maximum(bound, estimate)}
