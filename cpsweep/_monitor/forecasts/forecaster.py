"""One stream's model: a mean for each phase of its cycle, and an autoregression about those."""

from typing import NamedTuple

import numpy as np

from .autoregression import Order, burg, predictions


class Forecaster(NamedTuple):
    # With no season there is one.
    means: np.ndarray
    coefficients: np.ndarray

    def about_means(self, values: np.ndarray, places: np.ndarray) -> np.ndarray:
        return values - self.means[phases_of(places, len(self.means))]

    def errors(self, values: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With their deviations, which are 1 but at the start and after a gap."""
        about = self.about_means(values, places)
        predicted, variances = predictions(self.coefficients, about, places)
        return about - predicted, np.sqrt(variances)

    def scaled_errors(self, values: np.ndarray, places: np.ndarray) -> np.ndarray:
        return np.divide(*self.errors(values, places))


def phases_of(places: np.ndarray, season: int) -> np.ndarray:
    return places.astype(int) % season


def totals_by_phase(values: np.ndarray | None, places: np.ndarray, season: int) -> np.ndarray:
    """With no values, the numbers of rows."""
    return np.bincount(phases_of(places, season), values, season)


def fitted(
    values: np.ndarray, places: np.ndarray, season: int, most: int
) -> tuple[np.ndarray, list[Order]]:
    """The means, and the autoregression of each order up to `most`."""
    rows = np.maximum(totals_by_phase(None, places, season), 1)
    # About the first value, so that a large offset loses no digits.
    means = values[0] + totals_by_phase(values - values[0], places, season) / rows
    return means, burg(values - means[phases_of(places, season)], places, most)
