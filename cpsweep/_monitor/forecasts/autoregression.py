"""A stationary autoregression with mean 0: x[t] = Σ coefficients[j] x[t - 1 - j] + innovation.

Variances are in units of the innovations'. A series is its present values with their places.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..data.calendar import in_a_row

_VALUES_AT_ONCE = 2_000_000
# With less, a series follows a rule exactly, and further lags would fit its rounding errors.
LEAST_UNEXPLAINED = 1e-10
# At 1, as for values that alternate, there would be no autocovariances.
_MOST_PARTIAL = 1 - 1e-12


class Order(NamedTuple):
    """The fit of one order."""

    coefficients: np.ndarray
    # The innovations' variance, over the series' own.
    unexplained: float
    # Runs of order + 1 rows without a gap, on which the fit rests.
    runs: int


def burg(values: np.ndarray, places: np.ndarray, most: int) -> list[Order]:
    """Fit each order from 0 by Burg's method, as far as the data allow. It is always stationary."""
    places = in_a_row(places)
    forward = np.full(places[-1] + 1, np.nan)
    forward[places] = values
    backward, orders = forward, [Order(np.zeros(0), 1.0, len(values))]
    for _ in range(most):
        forward, backward = forward[1:], backward[:-1]
        is_whole = ~np.isnan(forward + backward)
        ahead, behind = forward[is_whole], backward[is_whole]
        power, (before, unexplained, _) = ahead @ ahead + behind @ behind, orders[-1]
        if not power > 0 or unexplained < LEAST_UNEXPLAINED:
            break
        partial = np.clip(2 * (ahead @ behind) / power, -_MOST_PARTIAL, _MOST_PARTIAL)
        coefficients = np.append(before - partial * before[::-1], partial)
        orders.append(Order(coefficients, unexplained * (1 - partial**2), len(ahead)))
        forward, backward = forward - partial * backward, backward - partial * forward
    return orders


def autocovariances(coefficients: np.ndarray, count: int) -> np.ndarray:
    """Return the autocovariances at the first `count` lags, from 0, after Yule and Walker."""
    order = len(coefficients)
    lags, equations = np.arange(order + 1), np.eye(order + 1)
    for lag, coefficient in enumerate(coefficients, 1):
        equations[lags, np.abs(lags - lag)] -= coefficient
    first = np.linalg.solve(equations, lags == 0)
    return _continued(coefficients, np.convolve(first, _filter(coefficients))[: order + 1], count)


def impulse_response(coefficients: np.ndarray, count: int) -> np.ndarray:
    """Return what one innovation adds to the values from then on."""
    return _continued(coefficients, np.ones(1), count)


def step_response(coefficients: np.ndarray) -> np.ndarray:
    """Return what a lasting shift of 1 adds to the errors from then on. The last value stays."""
    return np.cumsum(_filter(coefficients))


def predictions(
    coefficients: np.ndarray, values: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Predict each value from as many present ones before it as the order; with its variance."""
    order, variances = len(coefficients), np.ones(len(values))
    predicted = np.convolve(values, np.append(0, coefficients))[: len(values)]
    if not order:
        return predicted, variances
    places, windows = in_a_row(places), np.lib.stride_tricks.sliding_window_view
    earlier = windows(np.append(np.zeros(order), values[:-1]), order)
    when = windows(np.append(np.full(order, np.nan), places[:-1]), order)
    # At the start and after a gap, the best weights differ from the coefficients.
    broken = np.flatnonzero(places - when[:, 0] != order)
    longest = np.nan_to_num(places[broken, None] - when[broken]).max(initial=0)
    known = np.append(autocovariances(coefficients, int(longest) + 1), 0)
    for rows in np.array_split(broken, 1 + len(broken) * order**2 // _VALUES_AT_ONCE):
        weights, variances[rows] = _best_weights(known, places[rows, None] - when[rows])
        predicted[rows] = (weights * earlier[rows]).sum(axis=1)
    return predicted, variances


def _best_weights(known: np.ndarray, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Solve the normal equations. `known` are autocovariances, and then a 0 for a lag of NaN."""

    def at(lags: np.ndarray) -> np.ndarray:
        return known[np.nan_to_num(np.abs(lags), nan=-1).astype(int)]

    among, with_target = at(lags[:, :, None] - lags[:, None]), at(lags)
    among[:, np.eye(lags.shape[1], dtype=bool)] = known[0]
    weights = np.linalg.solve(among, with_target[..., None])[..., 0]
    return weights, np.maximum(known[0] - (weights * with_target).sum(axis=1), 1)


def _filter(coefficients: np.ndarray) -> np.ndarray:
    return np.append(1, -coefficients)


def _continued(coefficients: np.ndarray, innovations: np.ndarray, count: int) -> np.ndarray:
    """Return the series that starts from rest with these innovations, and then has no more."""
    given = np.pad(innovations, (0, max(count - len(innovations), 0)))
    bands = np.repeat(_filter(coefficients)[:, None], len(given), axis=1)
    return linalg.lapack.dtbtrs(bands, given, uplo="L")[0][:count]
