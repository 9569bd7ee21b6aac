"""What a baseline needs, for a season or an autoregression to be fitted to it."""

import numpy as np

from .autoregression import LEAST_UNEXPLAINED
from .forecaster import Forecaster, fitted, totals_by_phase

_LEAST_CYCLES, _RUNS_FOR_A_LAG, _LEAST_RUNS = 2, 4, 10
# A baseline whose spread is this small, beside its values, is all but constant.
_ROUNDING = 1e-12


def runs_needed(season: int, order: int) -> int:
    """Of order + 1 rows without a gap."""
    return max(_RUNS_FOR_A_LAG * order, _LEAST_RUNS) + season - 1


def why_too_short(places: np.ndarray, season: int) -> str:
    """For a baseline whose present rows are at these places."""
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
    """Of measurements; empty if they will do."""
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
