"""One stream's model: a mean for each phase of its cycle, and an autoregression about those."""

from typing import NamedTuple

import numpy as np

from .autoregression import LEAST_UNEXPLAINED, Order, burg, predictions

_LEAST_CYCLES, _RUNS_FOR_A_LAG, _LEAST_RUNS = 2, 4, 10
# A baseline whose spread is this small, beside its values, is all but constant.
_ROUNDING = 1e-12


class Forecaster(NamedTuple):
    # With no season there is one.
    means: np.ndarray
    coefficients: np.ndarray

    def about_means(self, values: np.ndarray, places: np.ndarray) -> np.ndarray:
        return values - self.means[phases_of(places, len(self.means))]

    def errors(self, values: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the errors and their deviations, which are 1 but at the start and after gaps."""
        about = self.about_means(values, places)
        predicted, variances = predictions(self.coefficients, about, places)
        return about - predicted, np.sqrt(variances)

    def scaled_errors(self, values: np.ndarray, places: np.ndarray) -> np.ndarray:
        return np.divide(*self.errors(values, places))


def phases_of(places: np.ndarray, season: int) -> np.ndarray:
    return places.astype(int) % season


def totals_by_phase(values: np.ndarray | None, places: np.ndarray, season: int) -> np.ndarray:
    """Sum the values at each phase of the season, or count the rows if there are no values."""
    return np.bincount(phases_of(places, season), values, season)


def fitted(
    values: np.ndarray, places: np.ndarray, season: int, most: int
) -> tuple[np.ndarray, list[Order]]:
    """Return the means, and the autoregression of each order up to `most`."""
    rows = np.maximum(totals_by_phase(None, places, season), 1)
    # About the first value, so that a large offset loses no digits.
    means = values[0] + totals_by_phase(values - values[0], places, season) / rows
    return means, burg(values - means[phases_of(places, season)], places, most)


def runs_needed(season: int, order: int) -> int:
    """Return how many runs of order + 1 rows without a gap a fit needs."""
    return max(_RUNS_FOR_A_LAG * order, _LEAST_RUNS) + season - 1


def why_too_short(places: np.ndarray, season: int) -> str:
    """Say why a baseline with rows at these places is too short for its season, if it is."""
    if len(places) < _LEAST_CYCLES * season:
        return (
            f"season={season} needs a baseline of {_LEAST_CYCLES} cycles, or "
            f"{_LEAST_CYCLES * season:,} values, and this has {len(places):,}; take a longer one"
        )
    if not (rows := totals_by_phase(None, places, season)).all():
        return (
            f"row {rows.argmin() + 1} of the cycle of {season} is missing or excluded all through "
            "the baseline, so it has no mean; take a longer one"
        )
    return ""


def why_unusable(values: np.ndarray, places: np.ndarray, season: int, order: int) -> str:
    """Say why a baseline of measurements cannot be fitted, or return "" if it can."""
    if reason := why_too_short(places, season):
        return reason
    means, orders = fitted(values, places, season, order)
    spread = Forecaster(means, np.zeros(0)).about_means(values, places).std()
    if spread <= _ROUNDING * np.abs(values).max():
        return (
            f"the baseline is constant{' but for its season' * (season > 1)}, or nearly so, and "
            "has no standard deviation to estimate. Take a longer one."
        )
    needed = runs_needed(season, order)
    if order and len(values) < needed + order:
        return (
            f"autoregress={order} needs a baseline of {needed + order:,} values, and this has "
            f"{len(values):,}; take a longer one, or fewer lags"
        )
    if orders[-1].unexplained < LEAST_UNEXPLAINED:
        return (
            "each value of the baseline follows from those before it, or nearly so, and the errors "
            "are constant. Leave autoregress out, or chart what varies."
        )
    if order and (runs := orders[order].runs if order < len(orders) else 0) < needed:
        return (
            f"autoregress={order} needs {needed:,} runs of {order + 1} values in a row, and the "
            f"baseline's gaps leave {runs:,}; take a longer one, or fewer lags"
        )
    return ""
