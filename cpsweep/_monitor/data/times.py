"""Which axis of labelled data is time, and whether its labels run forward."""

import re
import warnings
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import warn

_TIME_WORD = re.compile(
    r"t|(date)?time(stamp|step)?s?"
    r"|(date|year|quarter|month|week|day|hour|minute|second|period|epoch|step|obs|observation)s?"
)
# Enough labels to tell their direction, and few enough to parse in several ways.
_SAMPLED = 1000
_DATE_FORMATS = [
    "ISO8601",
    *(
        f"{day}{clock}"
        for day in ("%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d-%m-%Y")
        for clock in ("", " %H:%M", " %H:%M:%S")
    ),
    *("%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%b %Y", "%B %Y", "%b-%y", "%m/%Y"),
]


def time_dimension(name: str, data: xr.DataArray) -> Hashable:
    """Choose the axis of time: "time"; else the last with dates or a time's name; else the last."""

    def is_temporal(dim: Hashable) -> bool:
        index = data.indexes.get(dim)
        names = index.names if isinstance(index, pd.MultiIndex) else [dim]
        # In "day_of_trial" or "sample_date", but not in "time_zone", a word of time says so.
        words = [re.split(r"[\W_]+", str(each).lower().partition("_of_")[0])[-1] for each in names]
        return _is_dated(index) or all(map(_TIME_WORD.fullmatch, words))

    if "time" in data.dims:
        return "time"
    if temporal := list(filter(is_temporal, data.dims)):
        return temporal[-1]
    *others, last = data.dims
    if others != ["stream"]:
        warn(
            f"{name} has the dimensions {data.dims}, and nothing shows which is time, so the last "
            f'was taken. Say which, as in {name}.rename({{{last!r}: "time"}}).',
            UserWarning,
        )
    return last


def runs_backward(labels: pd.Index | np.ndarray | None) -> bool:
    """Tell whether the labels are numbers or dates, and nearly all come newest first."""
    if labels is None:
        return False
    sample = pd.Index(labels[:_SAMPLED]).dropna()
    # Text such as 01/02/2024 may be read in two ways, and then both must agree.
    readings = [(np.sum(t[1:] < t[:-1]), np.sum(t[1:] > t[:-1])) for t in as_times(sample)]
    return bool(readings) and all(back >= 2 and back > 4 * forth for back, forth in readings)


def _is_dated(index: pd.Index | None) -> bool:
    kinds = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")
    return isinstance(index, xr.CFTimeIndex) or (index is not None and index.inferred_type in kinds)


def as_times(labels: pd.Index) -> list[pd.Index]:
    if _is_dated(labels) or pd.api.types.is_numeric_dtype(labels):
        return [labels]
    if labels.inferred_type != "string":
        return []
    labels = labels[labels != ""]
    with warnings.catch_warnings(action="ignore"):
        readings = [pd.to_numeric(labels, errors="coerce")]
        for form in _DATE_FORMATS:
            if pd.to_datetime(labels[:1], format=form, errors="coerce", utc=True).notna().all():
                readings.append(pd.to_datetime(labels, format=form, errors="coerce", utc=True))
    return [times for times in readings if not pd.isna(times).any()]
