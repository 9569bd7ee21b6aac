"""One stream's measurements, on the scale on which they are forecast."""

from typing import NamedTuple

import numpy as np

from ..data.observations import Observations
from .forecaster import Forecaster
from .transforms import backward, forward


class Series(NamedTuple):
    """One stream's present rows."""

    # In time, within these rows; and counted from the stream's first row.
    at: np.ndarray
    places: np.ndarray
    # Transformed, and less what the caller expects of each, which is `expected`.
    values: np.ndarray
    expected: np.ndarray

    def adjusted(self, transform: str, own: Forecaster) -> np.ndarray:
        """In the data's units, without the season, and with the same mean over a cycle."""
        level = own.means.mean()
        if not self.expected.any():
            level = forward(transform, backward(transform, own.means).mean())
        about = own.about_means(self.values, self.places)
        return backward(transform, about + level + self.expected)


def series_of(rows: Observations, stream: int, transform: str, floor: float = np.nan) -> Series:
    at = np.flatnonzero(~np.isnan(rows.observation[stream]))
    values, expected = forward(transform, rows.observation[stream, at], floor), np.zeros(len(at))
    if rows.expected is not None:
        expected = forward(transform, rows.expected[stream, at], floor)
    return Series(at, rows.elapsed[stream, at], values - expected, expected)
