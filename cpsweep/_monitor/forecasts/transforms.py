"""The scales on which measurements may be charted, and one stream on such a scale."""

from typing import NamedTuple

import numpy as np

from ..data.observations import Observations
from .forecaster import Forecaster

NONE = "none"
TRANSFORMS = (NONE, "log", "sqrt")


def is_outside(transform: str, values: np.ndarray | float) -> np.ndarray:
    """Tell at which values a transform is not defined."""
    return (
        np.less_equal(values, 0) if transform == "log" else np.less(values, 0) & (transform != NONE)
    )


def forward(transform: str, values: np.ndarray, floor: float = np.nan) -> np.ndarray:
    """Apply a transform. `floor` stands for any value that it does not take."""
    if transform == NONE:
        return values
    inside = np.where(is_outside(transform, values), floor, values)
    return np.log(inside) if transform == "log" else np.sqrt(inside)


def backward(transform: str, values: np.ndarray) -> np.ndarray:
    if transform == NONE:
        return values
    with np.errstate(over="ignore"):
        return np.exp(values) if transform == "log" else np.maximum(values, 0) ** 2


class Present(NamedTuple):
    """One stream's present rows."""

    # In time, within these rows; and counted from the stream's first row.
    at: np.ndarray
    places: np.ndarray
    # Transformed, and less what the caller expects of each, which is `expected`.
    values: np.ndarray
    expected: np.ndarray

    def adjusted(self, transform: str, own: Forecaster) -> np.ndarray:
        """Return the values in the data's units, without the season, and with the same mean."""
        level = own.means.mean()
        if not self.expected.any():
            level = forward(transform, backward(transform, own.means).mean())
        about = own.about_means(self.values, self.places)
        return backward(transform, about + level + self.expected)


def series_of(rows: Observations, stream: int, transform: str, floor: float = np.nan) -> Present:
    at = np.flatnonzero(~np.isnan(rows.observation[stream]))
    values, expected = forward(transform, rows.observation[stream, at], floor), np.zeros(len(at))
    if rows.expected is not None:
        expected = forward(transform, rows.expected[stream, at], floor)
    return Present(at, rows.elapsed[stream, at], values - expected, expected)
