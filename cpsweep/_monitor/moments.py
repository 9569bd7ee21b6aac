"""Sample moments of baselines, which have a row for each stream."""

import numpy as np
from scipy import fft


def about_mean(baseline: np.ndarray) -> np.ndarray:
    return baseline - baseline.mean(axis=1, keepdims=True)


def _standardised(baseline: np.ndarray) -> np.ndarray:
    return about_mean(baseline) / baseline.std(axis=1, keepdims=True)


def squares_of(baseline: np.ndarray) -> np.ndarray:
    return (about_mean(baseline) ** 2).sum(axis=1)


def autocorrelations(baseline: np.ndarray, places: np.ndarray) -> np.ndarray:
    """By stream and lag, from 0. A gap counts as the mean."""
    places = np.broadcast_to(places - places[:, :1], baseline.shape).astype(int)
    series = np.zeros((len(baseline), length := places.max() + 1))
    np.put_along_axis(series, places, about_mean(baseline), axis=1)
    size = fft.next_fast_len(2 * length, real=True)
    sums = fft.irfft(np.abs(fft.rfft(series, size)) ** 2, size)[:, :length]
    return sums / sums[:, :1]


def skew_of(baseline: np.ndarray) -> np.ndarray:
    return (_standardised(baseline) ** 3).mean(axis=1)


def kurtosis_of(baseline: np.ndarray) -> np.ndarray:
    return (_standardised(baseline) ** 4).mean(axis=1)
