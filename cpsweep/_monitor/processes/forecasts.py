"""Measurements as the errors of forecasting them, after a transform, by a season or by lags.

Each stream has its own `transform`, `season` and `autoregress`. Its `centre` is the baseline's mean
in the data's units. Its `sd`, about the season, and its errors' `deviation` are transformed.
"""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from ..._models.gaussian_mean import Pooled
from ..._models.shapes import Profiles
from ..._procedures.display import Readings
from .. import diagnostics
from ..baseline import padded
from ..data.observations import Observations
from ..fit import Fit
from ..forecasts import transforms
from ..forecasts.autoregression import step_response
from ..forecasts.forecaster import Forecaster, fitted, totals_by_phase, why_unusable
from ..forecasts.precision import window_of, worth_of
from ..forecasts.transforms import Present, series_of
from .base import Cases, InControl, numbers_of
from .measurements import Gaussian

# Where a baseline is worth less than this share of its size, the allowance is known to fall short.
_SHORT = 0.72


class Forecasts(Gaussian):
    sets_threshold = ("worth", "freedom")
    counts_rows = True

    def completed(self, fit: Fit) -> Fit:
        like = np.ones(len(next(iter(fit.parts().values()))))
        none = np.full(len(like), transforms.NONE, object)
        unset = Fit(season=like, autoregress=0 * like, transform=none, floor=np.nan * like)
        return unset._replace(**fit.parts())

    def why_unusable(self, fit: Fit, baseline: Observations) -> dict[int, str]:
        reasons = {
            stream: why_unusable(series.values, series.places, *_sizes(fit, stream))
            for stream, series in _each(fit, baseline)
        }
        return {stream: reason for stream, reason in reasons.items() if reason}

    def estimates(self, fit: Fit, baseline: Observations) -> Fit:
        windows = np.ones(len(fit.season))
        if fit.target_arl is not None:
            windows = window_of(self.procedure, numbers_of(self.model)["theta"], fit.target_arl)
        found = [_estimates(fit, *pair, windows[pair[0]]) for pair in _each(fit, baseline)]
        lists = {n: padded([own.pop(n) for own in found], np.nan) for n in ("means", "lags")}
        if fit.recent_values is None:
            unread = np.full_like(lists["lags"], np.nan)
            fit = fit._replace(recent_values=unread, recent_places=unread)
        return fit._replace(**lists, **{n: np.array([own[n] for own in found]) for n in found[0]})

    def tests(self, fit: Fit, baseline: Observations) -> list[diagnostics.Test]:
        errors = [
            _forecaster(fit, stream).scaled_errors(series.values, series.places)
            for stream, series in _each(fit, baseline)
        ]
        return diagnostics.of_measurements(np.array(errors), baseline.elapsed)

    def in_control(self, fit: Fit, rows: Observations) -> InControl:
        charted, centre, deviation = np.full((3, *rows.observation.shape), np.nan)
        for stream, series in _each(fit, rows):
            if count := len(series.at):
                whole = _after_recent(fit, stream, series)
                errors, scales = _forecaster(fit, stream).errors(*whole)
                charted[stream, series.at] = series.values + series.expected
                centre[stream, series.at] = charted[stream, series.at] - errors[-count:]
                deviation[stream, series.at] = fit.deviation[stream] * scales[-count:]
        return InControl(centre, deviation, transformed=charted)

    def after(self, fit: Fit, rows: Observations) -> Fit:
        recent = np.full((2, *fit.recent_values.shape), np.nan)
        for stream, series in _each(fit, rows):
            last = _after_recent(fit, stream, series)[:, -recent.shape[2] :]
            recent[:, stream, : last.shape[1]] = last
        return fit._replace(recent_values=recent[0], recent_places=recent[1])

    def more_readings(self, fit: Fit, rows: Observations, readings: Readings) -> Readings:
        """Return the forecasts and their errors, and the statistic on the scale that suits them."""
        predicted = readings["centre"]
        found = {n: np.full_like(predicted, np.nan) for n in ("error", "departure", "adjusted")}
        for stream, series in _each(fit, rows):
            own, at = _forecaster(fit, stream), (stream, series.at)
            found["error"][at] = series.values + series.expected - predicted[at]
            found["departure"][at] = own.about_means(series.values, series.places)
            found["adjusted"][at] = series.adjusted(fit.transform[stream], own)
        found |= {"centre": fit.centre, "forecast": _in_own_units(fit, predicted)}
        shown: Readings = {
            n: readings[n] for n in ("statistic", "upper_limit", "lower_limit") if n in readings
        }
        untransformed = functools.partial(_in_own_units, fit)
        return found | self.procedure._display().of_errors(shown, predicted, untransformed)

    def cases(self, fit: Fit, monitored: Observations) -> list[Cases]:
        model = Pooled(**self.model._numbers(), freedom=fit.freedom)
        streams = np.arange(len(fit.centre))
        return [Cases(streams, model, None, fit.worth, fit.confidence)]

    def distorts_a_change(self, fit: Fit) -> np.ndarray:
        return (fit.season > 1) | (fit.autoregress > 0)

    def known_cases(self, fit: Fit, monitored: Observations) -> list[Cases]:
        """Return a shift of the data as the errors show it, less what the mean's error may hide."""
        numbers = numbers_of(self.model)
        shift = numbers.get("actual", numbers["theta"]) * fit.sd / fit.deviation
        hidden = special.ndtri(0.5 if fit.confidence is None else fit.confidence) / np.sqrt(
            fit.worth
        )
        steps = np.array([step_response(own) for own in np.nan_to_num(fit.lags)])
        if self.procedure._sides == "two":
            # An error that more than cancels the shift would hasten the other side's alarm.
            hidden = np.minimum(hidden, np.abs(shift) * steps[:, -1])
        profiles = shift[:, None] * steps - (np.sign(shift) * hidden)[:, None]
        is_level = not np.ptp(profiles, axis=-1).any()
        model = self.model._replace(actual=profiles[..., 0] if is_level else Profiles(profiles))
        return [Cases(np.arange(len(shift)), model)]

    def caveat(self, fit: Fit, rows: Observations) -> str:
        is_fitted = {"season": fit.season > 1, "autoregression": fit.autoregress > 0}
        parts = [f"the {name}" for name, where in is_fitted.items() if where.any()]
        if (fit.worth < _SHORT * fit.baseline_size).any():
            return "the baseline is short for so long a memory; the true one may be much lower"
        return f"{' and '.join(parts)} {'are' if len(parts) > 1 else 'is'} fitted" * bool(parts)


def _each(fit: Fit, rows: Observations) -> Iterator[tuple[int, Present]]:
    for stream, pair in enumerate(zip(fit.transform, fit.floor, strict=True)):
        yield stream, series_of(rows, stream, *pair)


def _sizes(fit: Fit, stream: int) -> tuple[int, int]:
    return int(fit.season[stream]), int(fit.autoregress[stream])


def _forecaster(fit: Fit, stream: int) -> Forecaster:
    season, order = _sizes(fit, stream)
    return Forecaster(fit.means[stream, :season], fit.lags[stream, :order])


def _after_recent(fit: Fit, stream: int, series: Present) -> np.ndarray:
    """Return a stream's values and places, after the last few that were read before."""
    recent = np.array([fit.recent_values[stream], fit.recent_places[stream]])
    return np.hstack([recent[:, ~np.isnan(recent[1])], [series.values, series.places]])


def _in_own_units(fit: Fit, values: np.ndarray) -> np.ndarray:
    pairs = zip(fit.transform, values, strict=True)
    return np.array([transforms.backward(*pair) for pair in pairs])


def _estimates(fit: Fit, stream: int, series: Present, window: float) -> dict[str, Any]:
    season, order = _sizes(fit, stream)
    _, places, values, _ = series
    means, orders = fitted(values, places, season, order)
    own = Forecaster(means, orders[order].coefficients)
    about, errors = own.about_means(values, places), own.scaled_errors(values, places)
    worth = worth_of(totals_by_phase(None, places, season), orders[order], window)
    return {
        "centre": series.adjusted(fit.transform[stream], own).mean(),
        "deviation": np.sqrt(worth.inflation * (errors @ errors) / (len(values) - season - order)),
        "sd": np.sqrt(about @ about / (len(values) - season)),
        "persistence": own.coefficients.sum(),
        "means": means,
        "lags": own.coefficients,
        "worth": worth.size,
        "freedom": worth.freedom,
    }
