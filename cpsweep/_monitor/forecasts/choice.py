"""Choosing one stream's season, order and transform from its baseline."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from .. import diagnostics
from ..diagnostics import autocorrelations, kurtosis_of, skew_of
from . import transforms
from .autoregression import Order, burg, predictions
from .forecaster import Forecaster, fitted, runs_needed, totals_by_phase

_LONGEST_SEASON = 10_080
_MOST_LAGS, _ROWS_FOR_A_LAG, _LEAST_CYCLES = 24, 10, 3
# Of the test for a season, over all its lengths; and how many lengths are fitted in full.
_LEVEL, _SHORTLISTED = 0.004, 3
# A normal law has 0 and 3.
_SLIGHT_SKEW, _SLIGHT_KURTOSIS = 0.5, 6.0
# Akaike's penalty for a coefficient. Schwarz's is the log of the baseline's size.
_AKAIKE = 2.0


def structure_of(
    values: np.ndarray, places: np.ndarray, season: int | None, order: int | None
) -> tuple[int, int, np.ndarray]:
    """Return the season and the order, where they are None; and the errors that those leave."""
    season = season or season_in(values, places)
    means, orders = fitted(values, places, season, _most_lags(values) if order is None else order)

    def errors_of(fit: Order) -> np.ndarray:
        return Forecaster(means, fit.coefficients).scaled_errors(values, places)

    if order is not None:
        return season, order, errors_of(orders[-1])
    errors = errors_of(orders[0])
    lagged = [
        fit for lags, fit in enumerate(orders[1:], 1) if fit.runs >= runs_needed(season, lags)
    ]
    if not lagged or diagnostics.DEPENDENCE not in _failed(errors, places):
        return season, 0, errors
    # The fewest lags do for data that then fit the model. Others are better served by more.
    for penalty in (np.log(len(values)), _AKAIKE):
        best = _best_of(lagged, len(values), penalty)[0]
        if not _failed(errors := errors_of(best), places):
            break
    return season, len(best.coefficients), errors


def transform_for(
    least: float, places: np.ndarray, errors_under: Callable[[str], np.ndarray]
) -> str:
    """Choose a transform for values from `least` up that makes errors near normal, or the root."""
    plain = errors_under(transforms.NONE)
    if not _failed(plain, places) & {diagnostics.SKEW, diagnostics.OUTLIER}:
        return transforms.NONE
    possible = (n for n in transforms.TRANSFORMS[1:] if not transforms.is_outside(n, least))
    errors = {transforms.NONE: plain} | {name: errors_under(name) for name in possible}
    skews = {name: abs(skew_of(own[None])[0]) for name, own in errors.items()}
    best, skew = min(skews, key=skews.__getitem__), skews[transforms.NONE]
    is_symmetric = skews[best] < min(skew / 2, _SLIGHT_SKEW)
    if is_symmetric and kurtosis_of(errors[best][None])[0] < _SLIGHT_KURTOSIS:
        return best
    # Where long tails remain, the logarithm would also flatten the spikes that people watch for.
    helps = skew > _SLIGHT_SKEW and skews.get("sqrt", skew) < 0.75 * skew
    return "sqrt" if helps else transforms.NONE


def season_in(values: np.ndarray, places: np.ndarray) -> int:
    """Return the length of a cycle that explains what no autoregression does; else 1.

    It works on normal scores, so that two spikes do not make a season of their distance.
    """
    size, unusual = len(values), int((values != np.median(values)).sum())
    lengths = np.arange(2, min(unusual // _LEAST_CYCLES, _LONGEST_SEASON) + 1)
    if not lengths.size:
        return 1
    scores = special.ndtri((pd.Series(values).rank().to_numpy() - 0.5) / size)
    scores = scores - scores.mean()
    # Where values follow the one before, any long cycle seems to explain them.
    sharpened = scores - predictions(burg(scores, places, 1)[-1].coefficients, scores, places)[0]
    shortlist = {int(n) for each in (scores, sharpened) for n in _likeliest(each, places, lengths)}

    def criterion(season: int) -> float:
        means, orders = fitted(scores, places, season, _most_lags(values))
        about = Forecaster(means, np.zeros(0)).about_means(scores, places)
        return size * np.log(about @ about + 1e-12) + _best_of(orders, size, np.log(size))[1]

    plain, found = criterion(1), {1: 0.0}
    for season in sorted(shortlist):
        if totals_by_phase(None, places, season).min() < 2:
            continue
        gain = plain - criterion(season)
        share = -np.expm1(-gain / size)
        chance = special.betaincc((season - 1) / 2, (size - season) / 2, max(share, 0))
        # Its means must also forecast better than they cost, by the corrected Akaike criterion.
        if chance < _LEVEL / len(lengths) and gain > 2 * (season - 1) * size / (size - season - 1):
            found[season] = float(_surprise(share, season, size))
    return max(found, key=found.__getitem__)


def _likeliest(series: np.ndarray, places: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Shortlist the seasons that explain most, from the correlations at their multiples."""
    lagged = autocorrelations(series[None], places[None])[0]
    shares = np.array([1 + 2 * lagged[n::n].sum() for n in lengths]) * lengths / len(series)
    return lengths[np.argsort(-_surprise(shares, lengths, len(series)))[:_SHORTLISTED]]


def _surprise(share: np.ndarray, season: np.ndarray | int, size: int) -> np.ndarray:
    """Return a score that orders seasons as their F tests do, whose chances would underflow."""
    usual = (season - 1) / size
    share = np.clip(share, usual, 1 - 1e-12)
    return special.rel_entr(usual, share) + special.rel_entr(1 - usual, 1 - share)


def _most_lags(values: np.ndarray) -> int:
    return min(_MOST_LAGS, len(values) // _ROWS_FOR_A_LAG)


def _best_of(orders: list[Order], size: int, penalty: float) -> tuple[Order, float]:
    """Return the best order and its criterion, of those for which the gaps leave enough runs."""
    scores = [
        size * np.log(max(unexplained, 1e-300)) + penalty * len(coefficients) * size / runs
        if runs >= (_ROWS_FOR_A_LAG - 1) * len(coefficients)
        else np.inf
        for coefficients, unexplained, runs in orders
    ]
    return orders[int(np.argmin(scores))], min(scores)


def _failed(errors: np.ndarray, places: np.ndarray) -> set[str]:
    """Return the kinds of test that these errors fail."""
    if len(errors) < diagnostics.LEAST_TESTED:
        return set()
    with np.errstate(all="ignore"):
        tests = diagnostics.of_measurements(errors[None], places[None])
        return {failure.kind for failure in diagnostics.failures(tests, [0], 1)}
