"""Rows that are absent, as the labels show: a season or an autoregression cannot count those."""

import numpy as np
import pandas as pd
import xarray as xr

from .changes.history import History
from .data.times import as_times

# With more jumps than this they are the calendar's own, as in data of working days.
_RARE = 0.05
_REMEDY = "Give each absent row with an empty value, as pandas' asfreq does."


def gaps_in_time(chart: xr.Dataset) -> list[str]:
    """Return a sentence on the first gap in the labels, if there is one."""
    if "elapsed" not in chart.data_vars:
        return []
    seasons, lags = (np.ravel(chart.get(name, 0)) for name in ("season", "autoregress"))
    labels, earlier = _labels_of(chart)
    codes, names = pd.factorize(labels.ravel(), use_na_sentinel=False)
    codes, readings = codes.reshape(labels.shape), _as_numbers(pd.Index(names))
    rows = (~np.isnan(chart["elapsed"].values)).sum(axis=-1).ravel() + earlier
    seen = set()
    for stream, season in enumerate(np.nan_to_num(seasons).astype(int)):
        key = stream % len(codes), rows[stream], season
        if key in seen or not (season > 1 or lags[stream % len(lags)] > 0):
            continue
        seen.add(key)
        own = codes[key[0], : key[1]]
        # Text such as 01/02/2024 may be read in two ways, and then both must show it.
        found = [_first_gap(times[own], season, earlier) for times in readings]
        if found and (at := min(found)):
            where = f" of {chart['stream'].values[stream]}" if len(codes) > 1 else ""
            harm = f"later rows lose their place in the cycle of {season}"
            harm = harm if season > 1 else "the autoregression takes those two as neighbours"
            jump = f"The times{where} have a gap, from {names[own[at - 1]]} to {names[own[at]]}"
            return [f"{jump}, so {harm}. {_REMEDY}"]
    return []


def _labels_of(chart: xr.Dataset) -> tuple[np.ndarray, int]:
    """Return the labels, shared or by stream, and how many at the start are from earlier calls."""
    if chart.attrs.get("long_table") and "label" in chart.coords:
        return chart["label"].values, 0
    own, earlier = chart[chart["alarm"].dims[-1]].to_index(), History.of(chart).labels[0]
    if not earlier or chart.attrs.get("long_table"):
        return own.to_numpy()[None], 0
    return np.array([[*earlier, *map(str, own)]], object), len(earlier)


def _as_numbers(labels: pd.Index) -> list[np.ndarray]:
    found = []
    for times in as_times(labels.infer_objects()):
        if isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex):
            found.append(times.asi8.astype(float))
        elif pd.api.types.is_numeric_dtype(times):
            found.append(times.to_numpy(float))
    return [times for times in found if len(times) == len(labels)]


def _first_gap(times: np.ndarray, season: int, earliest: int) -> int:
    """Return the row after the first gap, or 0.

    Jumps in every cycle, such as weekends, are no gaps.
    """
    steps = np.diff(times)
    if len(steps) <= season or not (usual := np.median(steps)) > 0:
        return 0
    oddness = np.abs(steps - usual)
    if season == 1 and (oddness > usual / 2).mean() > _RARE:
        return 0
    # Where a step is unlike the one a cycle later, the odder of the two is to blame.
    unlike = np.flatnonzero(np.abs(steps[season:] - steps[:-season]) > usual / 2)
    rows = 1 + unlike + season * (oddness[unlike + season] > oddness[unlike])
    return int(min(rows[rows >= earliest], default=0))
