"""The whole procedure on series with a season, lags or skew: design from a baseline, and run.

A chart's true ARL is counted on a long stretch of further data that stay in control.
"""

import warnings

import numpy as np
from scipy import signal

import cpsweep as cp

BASELINE, CONFIDENCE = 400, 0.9
_ROWS, _ROWS_AT_ONCE = 30_000, 5_000
_GAUSSIAN = cp.TwoSidedCusum(), cp.GaussianMean(1.0)


def autoregressive(random, shape, *coefficients):
    noise = random.normal(size=(*np.atleast_1d(shape)[:-1], np.atleast_1d(shape)[-1] + 300))
    return signal.lfilter([1], [1, *np.negative(coefficients)], noise)[..., 300:]


def wave(length, season):
    return np.sin(2 * np.pi * np.arange(length) / season)


def _gappy(random, shape):
    return np.where(random.random(shape) < 0.15, np.nan, autoregressive(random, shape, 0.6))


def _counts(random, shape, season):
    return random.poisson(8 + 5 * wave(shape[1], season), shape)


def _overdispersed(random, shape):
    return random.negative_binomial(5, 5 / (15 + 6 * wave(shape[1], 7)), shape)


# The design, its adjustments, and how to draw data of a shape.
KINDS = {
    "one lag, 0.5": (_GAUSSIAN, {"autoregress": 1}, lambda *to: autoregressive(*to, 0.5)),
    "one lag, 0.8": (_GAUSSIAN, {"autoregress": 1}, lambda *to: autoregressive(*to, 0.8)),
    "one lag, 0.9": (_GAUSSIAN, {"autoregress": 1}, lambda *to: autoregressive(*to, 0.9)),
    "one lag, -0.5": (_GAUSSIAN, {"autoregress": 1}, lambda *to: autoregressive(*to, -0.5)),
    "two lags": (_GAUSSIAN, {"autoregress": 2}, lambda *to: autoregressive(*to, 0.5, 0.3)),
    "one lag, 0.6, 15% missing": (_GAUSSIAN, {"autoregress": 1}, _gappy),
    "one lag, 0.7, EWMA": (
        (cp.Ewma(0.2), cp.GaussianMean(1.0)),
        {"autoregress": 1},
        lambda *to: autoregressive(*to, 0.7),
    ),
    "a season of 52": (
        _GAUSSIAN,
        {"season": 52},
        lambda random, shape: random.normal(3 * wave(shape[1], 52), size=shape),
    ),
    "a season of 24, Shewhart": (
        (cp.Shewhart(), cp.GaussianMean(1.0)),
        {"season": 24},
        lambda random, shape: random.normal(3 * wave(shape[1], 24), size=shape),
    ),
    "log-normal": (
        _GAUSSIAN,
        {"transform": "log"},
        lambda random, shape: random.lognormal(size=shape),
    ),
    "all three": (
        _GAUSSIAN,
        {"transform": "log", "season": 12, "autoregress": 1},
        lambda random, shape: np.exp(autoregressive(random, shape, 0.6) + wave(shape[1], 12)),
    ),
    "counts, a season of 7": (
        (cp.Cusum(), cp.Poisson(None, 1.5)),
        {"season": 7},
        lambda *to: _counts(*to, 7),
    ),
    "counts, a season of 52": (
        (cp.Cusum(), cp.Poisson(None, 1.5)),
        {"season": 52},
        lambda *to: _counts(*to, 52),
    ),
    "counts, a season of 52, a fall": (
        (cp.Cusum(), cp.Poisson(None, 0.7)),
        {"season": 52},
        lambda *to: _counts(*to, 52),
    ),
    "counts, a season of 24, Shewhart": (
        (cp.Shewhart(), cp.Poisson(None, 2)),
        {"season": 24},
        lambda *to: _counts(*to, 24),
    ),
    "overdispersed counts, a season of 7": (
        (cp.Cusum(), cp.NegativeBinomial(None, 1.5, None)),
        {"season": 7},
        _overdispersed,
    ),
}


def true_arls(kind, random, count, arl, rows=_ROWS):
    design, adjustments, draw = KINDS[kind]
    baseline, later = np.split(draw(random, (count, BASELINE + rows)), [BASELINE], axis=1)
    promise = {"baseline": (1, BASELINE), "arl": arl, "confidence": CONFIDENCE}
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        chart, alarms = cp.monitor(*design, baseline, **promise, **adjustments), 0
    for piece in np.split(later, rows // _ROWS_AT_ONCE, axis=1):
        chart = cp.monitor(*design, piece, previous=chart)
        alarms += chart.alarm.values.sum(axis=1)
    return (~np.isnan(later)).sum(axis=1) / np.maximum(alarms, 0.5)
