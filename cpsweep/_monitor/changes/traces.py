"""A chart's variables as the arrays that changes are read from."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._catalogue import MODELS

_DISCRETE = {kind.__name__ for kind in MODELS.values() if kind._is_discrete}
_WEIGHTS = ("exposure", "trials", "subgroup_size")


class Traces(NamedTuple):
    """The parts of a `Trace`, by stream and time.

    Charts of subgroups' spread follow as more streams.
    """

    deviations: np.ndarray
    departures: np.ndarray
    amounts: np.ndarray
    weights: np.ndarray
    side: np.ndarray
    change_point: np.ndarray
    reference: np.ndarray
    lags: np.ndarray
    is_echo: np.ndarray


def is_discrete(model: str) -> bool:
    return model in _DISCRETE


def variables_of(chart: xr.Dataset) -> dict[str, np.ndarray]:
    """Return a chart's variables by stream and time, where one column may stand for all times."""
    like, length = chart["alarm"].variable, chart["alarm"].shape[-1]
    *across, time = like.dims
    found = {}
    for name, each in chart.data_vars.items():
        if set(each.dims) <= set(like.dims):
            sizes = {**{dim: like.sizes[dim] for dim in across}, time: each.sizes.get(time, 1)}
            found[str(name)] = each.variable.set_dims(sizes).values.reshape(like.size // length, -1)
    return found


def traces_of(chart: Mapping[str, np.ndarray], model: str) -> Traces:
    """Return the arrays that changes are read from. `chart` is as from `variables_of`."""
    with np.errstate(invalid="ignore", divide="ignore"):
        means = _of_the_level(chart, model)
        if "spread" not in chart:
            return means
        return Traces(*map(np.concatenate, zip(means, _of_the_spread(chart), strict=True)))


def _of_the_level(chart: Mapping[str, np.ndarray], model: str) -> Traces:
    charted = chart.get("rate", chart.get("adjusted", chart["observation"]))
    centre, deviation = chart["centre"], chart["deviation"]
    weights = next((chart[name] for name in _WEIGHTS if name in chart), np.ones(()))
    amounts, reference = charted * weights, np.array(0.5)
    if model == "RiskAdjusted":
        centre = chart.get("risk", np.nanmean(charted, axis=1, keepdims=True))
        deviation = np.sqrt(centre * (1 - centre))
    if model in _DISCRETE:
        # For rare events, half a standard deviation would be far more than a doubling.
        reference = np.minimum(centre / deviation, 1) / 2
    if "risk" in chart:
        weights = weights * chart["risk"]
    elif "expected" in chart and model in _DISCRETE:
        weights = chart["expected"]
    elif "expected" in chart:
        amounts = amounts - chart["expected"]
    if "seasonal_factor" in chart:
        weights = weights * chart["seasonal_factor"]
    errors = chart["error"] if "error" in chart else charted - centre
    deviations = np.where(np.isnan(chart["statistic"]), np.nan, errors / deviation)
    traces = traces_from(
        deviations, amounts, weights, chart["side"], chart["change_point"], reference
    )
    return _with_lags(traces, chart) if "error" in chart or "widening" in chart else traces


def _with_lags(traces: Traces, chart: Mapping[str, np.ndarray]) -> Traces:
    """Allow for a forecast and for a wider limit in the departures.

    Data that needed a wider limit are taken to be that much less informative.
    """
    departures = traces.deviations / np.sqrt(chart.get("widening", 1))
    if "error" not in chart:
        return traces._replace(departures=departures)
    long_run = np.maximum(chart["deviation"] / (1 - chart["persistence"]), chart["sd"])
    scaled = chart["departure"] / long_run / np.sqrt(chart.get("widening", 1))
    return traces._replace(
        departures=np.where(np.isnan(departures), np.nan, scaled),
        lags=np.broadcast_to(np.nan_to_num(chart["autoregress"]), departures.shape),
        is_echo=chart["side"] * (chart["departure"] - chart["error"] / 2) < 0,
    )


def _of_the_spread(chart: Mapping[str, np.ndarray]) -> Traces:
    """Return the traces of the charts of subgroups' spread, whose level is a variance."""
    freedom, variance = chart["subgroup_size"] - 1, chart["spread"] ** 2
    deviations = (variance / chart["sd"] ** 2 - 1) * np.sqrt(freedom / 2)
    deviations[np.isnan(chart["statistic"])] = np.nan
    side = chart["spread_alarm"].astype(np.int8)
    return traces_from(
        deviations, freedom * variance, freedom, side, np.array(np.nan), np.array(0.5)
    )


def traces_from(
    deviations: np.ndarray, amounts: np.ndarray, weights: np.ndarray, *more: np.ndarray
) -> Traces:
    is_missing = np.isnan(amounts)
    present = (np.where(is_missing, 0, each) for each in (amounts, weights))
    no_lags = np.zeros((), np.int8), np.zeros((), bool)
    others = (np.broadcast_to(each, deviations.shape) for each in (*more, *no_lags))
    return Traces(deviations, deviations, *present, *others)
