"""Means and quantiles over estimated parameters, by nested Gauss rules and bisection."""

import numpy as np
from scipy import optimize, stats


def shewhart(limit, shift):
    """The mean run length as a function of the estimates, as its logarithm."""
    return lambda u, s: (
        -np.logaddexp(*(stats.norm.logsf(limit * s + d) for d in (u - shift, shift - u)))
    )


def upper_shewhart(limit, shift):
    return lambda u, s: -stats.norm.logsf(limit * s + u - shift)


def _panels(low, high, count):
    x, w = np.polynomial.legendre.leggauss(8)
    half = (high - low) / (2 * count)
    centres = low + half * (2 * np.arange(count)[:, None] + 1)
    return (centres + half * x).ravel(), np.tile(half * w, count)


def mean(log_length, m, reach=8, count=80):
    """`reach` is in standard deviations of the estimates."""
    u, du = _panels(-reach / m**0.5, reach / m**0.5, count)
    s, ds = _panels(max(1 - 8 / (2 * m) ** 0.5, 0), 1 + reach / (2 * m) ** 0.5, count // 2)
    density = stats.norm.logpdf(u[:, None], scale=m**-0.5) + stats.chi.logpdf(
        s, m - 1, scale=(m - 1) ** -0.5
    )
    return du @ np.exp(density + log_length(u[:, None], s)) @ ds


def level_above(log_length, m, probability):
    u, du = _panels(-7 / m**0.5, 7 / m**0.5, 60)

    def excess(level):
        low, high = np.zeros_like(u), np.full_like(u, 10.0)
        for _ in range(50):
            is_above = log_length(u, s := (low + high) / 2) > level
            low, high = np.where(is_above, low, s), np.where(is_above, s, high)
        above = stats.chi2.sf((m - 1) * high**2, m - 1)
        return (du * stats.norm.pdf(u, scale=m**-0.5)) @ above - probability

    return np.exp(optimize.brentq(excess, 1e-12, 200, xtol=1e-11))
