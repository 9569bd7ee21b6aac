"""Tests on a baseline of counts or waits, by drawing others that are as likely if the model holds.

Where most counts are 0, one pair of neighbouring events, or one count of 3, decides a test. The
usual beta and chi-square laws then overstate how rare that is.
"""

from collections.abc import Callable

import numpy as np

# From a baseline, so many others, as rows.
Redraw = Callable[[np.ndarray, int, np.random.Generator], np.ndarray]

# Enough draws for this many to be extreme at the test's level, as far as the work allows.
_EXPECTED_EXTREMES, _LEAST_DRAWS, _MOST_VALUES = 100, 200, 20_000_000
_VALUES_AT_ONCE = 50_000
# NumPy draws from no larger urn.
_MOST_TRIALS = 10**9


def is_extreme(
    baseline: np.ndarray,
    statistic: Callable[[np.ndarray], np.ndarray],
    redraw: Redraw,
    level: float,
) -> bool:
    """Tell whether at most a share `level` of the draws have as high a statistic."""
    size = len(baseline)
    draws = int(max(min(_EXPECTED_EXTREMES / level, _MOST_VALUES / size), _LEAST_DRAWS))
    allowed, at_once = max(level * (draws + 1) - 1, 0), max(_VALUES_AT_ONCE // size, 1)
    # Seeded, so that the same data get the same warnings.
    random, (observed,), extremes = np.random.default_rng(0), statistic(baseline[None]), 0
    for done in range(0, draws, at_once):
        others = redraw(baseline, min(at_once, draws - done), random)
        extremes += np.sum(statistic(others) >= observed - 1e-12 * abs(observed))
        if extremes > allowed:
            return False
    return True


def shuffled(baseline: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    return random.permuted(np.tile(baseline, (count, 1)), axis=1)


def with_the_same_total(variance: float) -> Redraw:
    """Return a way to draw counts with the baseline's total, from the law that has this variance.

    Given their total, Poisson counts are multinomial, negative binomial ones Dirichlet-multinomial,
    and binomial ones hypergeometric. None of these depends on the unknown rate.
    """

    def redraw(baseline: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        size, total, mean = len(baseline), int(baseline.sum()), baseline.mean()
        # The variance is mean + dispersion · mean², and a binomial's dispersion is -1 / trials.
        dispersion, shares = (variance - mean) / mean**2, np.full(size, 1 / size)
        if dispersion * mean > 1e-9:
            shares = random.dirichlet(np.full(size, 1 / dispersion), count)
        elif dispersion * mean < -1e-9:
            trials = round(-1 / dispersion)
            if size * trials < _MOST_TRIALS:
                return random.multivariate_hypergeometric(np.full(size, trials), total, count)
            # Drawing the rarer outcome with replacement spreads it a little more.
            total = min(total, size * trials - total)
        return random.multinomial(total, shares, count)

    return redraw


def waits(baseline: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Draw exponential waits with the baseline's total, given which they are Dirichlet."""
    return baseline.sum() * random.dirichlet(np.ones(len(baseline)), count)


def residuals_of(means: np.ndarray, variances: np.ndarray) -> Redraw:
    """Return a way to draw Pearson's residuals of such counts, each with its rate fitted again."""
    dispersion = (variances - means) / means**2

    def redraw(baseline: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        shape = count, len(means)
        if (dispersion * means < -1e-9).all():
            trials = np.round(-1 / dispersion)
            counts = random.binomial(trials.astype(int), means / trials, shape)
        elif (dispersion * means > 1e-9).all():
            counts = random.poisson(random.gamma(1 / dispersion, means * dispersion, shape))
        else:
            counts = random.multinomial(round(means.sum()), means / means.sum(), count)
        fitted = (
            means + variances * (counts.sum(axis=1, keepdims=True) - means.sum()) / variances.sum()
        )
        return (counts - fitted) / np.sqrt(variances)

    return redraw
