"""What the error of a fitted season or autoregression does to a chart.

A chart alarms on sums over a window of rows. To the second order, the error of the fit shifts the
mean of those sums, and multiplies their variance by a random factor. The solver allows for both
where they come from a plain baseline, so the fit is turned into the baseline that is worth as much.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._procedures.chart import Chart
from .autoregression import Order, autocovariances, impulse_response

_LONGEST_WINDOW = 1000
# The lead-up to an alarm varies in length. In simulations it acts like a window of this share.
_EVEN_SHARE = 0.8
# Worth is rounded down by at most this factor, so that many streams share one calibration.
_STEP = 2 ** (1 / 16)
# The first order says nothing useful of errors that are larger still.
_LEAST_SIZE, _LEAST_FREEDOM, _MOST_BIAS = 12, 10, 0.25


class Worth(NamedTuple):
    # Of the variance of new errors, over that of the baseline's own.
    inflation: float
    # The mean is as precise as that of so many values, and the deviation has so many degrees.
    size: float
    freedom: float


def window_of(procedure: Chart, shift: np.ndarray, arl: np.ndarray) -> np.ndarray:
    """Estimate how many rows lead up to a false alarm. `shift` is in standard deviations."""
    rows = procedure._display().lead_up(shift, arl)
    return np.broadcast_to(np.clip(rows, 1, _LONGEST_WINDOW), arl.shape)


def worth_of(rows_by_phase: np.ndarray, order: Order, window: float) -> Worth:
    size, fitted = rows_by_phase.sum(), len(rows_by_phase) + len(order.coefficients)
    if fitted == 1:
        return Worth(1.0, size, size - 1)
    # At each lag from 0, the share of a window that overlaps another so far on.
    window = max(_EVEN_SHARE * window, 1)
    overlap = 1 - np.arange(np.ceil(window)) / window
    of_season = _of_season(rows_by_phase, overlap)
    *of_lags, bias = _of_lags(order, overlap)
    excess, variance = np.add(of_season, of_lags)
    freedom = 2 / (2 / (size - fitted) + variance / (1 + excess) ** 2)
    worth = _rounded(size * (1 - min(bias, _MOST_BIAS)) ** 2, min(size, _LEAST_SIZE))
    return Worth(1 + excess, worth, _rounded(freedom, min(size - fitted, _LEAST_FREEDOM)))


def _of_season(rows: np.ndarray, overlap: np.ndarray) -> tuple[float, float]:
    """Return the mean and the variance of what the means' errors add: noise at each harmonic."""
    season = len(rows)
    folded = np.bincount(np.arange(len(overlap)) % season, overlap, season)
    noise = (2 * np.fft.fft(folded).real[1:] - 1) * (1 / rows).mean() / season
    return noise.sum(), 2 * (noise**2).sum()


def _of_lags(order: Order, overlap: np.ndarray) -> tuple[float, float, float]:
    """Return the mean and variance that the coefficients' errors add, and the bias in 1 - Σφ."""
    coefficients, _, runs = order
    if not (count := len(coefficients)):
        return 0.0, 0.0, 0.0
    width, lags = len(overlap), np.arange(count)
    known = autocovariances(coefficients, count + width)
    precision = np.linalg.inv(linalg.toeplitz(known[:count])) / runs
    # Covariances of the window's sums: of the errors with each lagged value, and among those.
    response = impulse_response(coefficients, width)
    shared = np.array([response[: max(width - lag, 0)] @ overlap[lag:] for lag in lags + 1])
    apart = np.arange(1 - width, width)
    among = linalg.toeplitz(known[np.abs(lags[:, None] + apart)] @ overlap[np.abs(apart)])
    # Fitting the mean pulls the coefficients down by half of this, and their own bias by the rest.
    bias = 2 * precision.sum(axis=1) / (gain := 1 - coefficients.sum())
    excess = (precision * among).sum() + 2 * max(shared @ bias, 0)
    return excess, 4 * shared @ precision @ shared, max(bias.sum() / gain, 0)


def _rounded(worth: float, least: float) -> float:
    return max(np.floor(_STEP ** np.floor(np.log(worth) / np.log(_STEP))), least)
