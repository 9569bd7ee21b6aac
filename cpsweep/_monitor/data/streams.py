"""A caller's data as an array whose last axis is time, with its labels."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..._base.arrays import as_floats, is_traced
from ..._errors import InputError, warn
from .times import is_dated

MOST_VALUES = 200_000_000
_TIME_WORD = re.compile(
    r"t|(date)?time(stamp|step)?s?"
    r"|(date|year|quarter|month|week|day|hour|minute|second|period|epoch|step|obs|observation)s?"
)


class Streams(NamedTuple):
    # NaN where a value is missing.
    values: np.ndarray
    # Empty for a plain array.
    dims: tuple[str, ...]
    coords: xr.Coordinates
    # Of a Series or a DataArray.
    name: Hashable = None
    # Whether they come from a long table; see long_tables.py.
    is_long: bool = False

    @property
    def has_own_labels(self) -> bool:
        """Whether each stream has its own labels in time, in the coordinate `label`."""
        return self.is_long and "label" in self.coords

    @property
    def time(self) -> str:
        return self.dims[-1] if self.dims else "time"

    def named(self, shape: tuple[int, ...]) -> tuple[str, ...]:
        """Return the axes, once designs have broadcast the streams to `shape`."""
        own = self.dims or ("time",)
        more = len(shape) + 1 - len(own)
        if more == 1 and "stream" not in own:
            return ("stream", *own)
        return (*(f"stream_{axis}" for axis in range(more)), *own)


def labels_along(coords: xr.Coordinates | Any, dim: Hashable) -> pd.Index | None:
    return coords.indexes[dim].to_flat_index() if dim in coords.indexes else None


def read_streams(name: str, data: object) -> Streams:
    if is_traced(data):
        raise InputError("monitor does not work under jit, vmap or grad; call it with arrays")
    streams = _labelled(name, as_pandas(name, data))
    if not streams.values.ndim or not streams.values.size:
        raise InputError(f"{name} must hold one observation or more, in order; got {data!r:.60}")
    if streams.values.size > MOST_VALUES:
        raise InputError(
            f"{name} has {streams.values.size:,} values and the limit is {MOST_VALUES:,}; give it "
            "in parts, each continuing from the last with previous="
        )
    return streams


def as_pandas(name: str, data: Any) -> Any:
    """Convert a table of another library, such as polars or Arrow, and leave anything else alone.

    NumPy would take such a table's rows for the streams.
    """
    if isinstance(data, pd.DataFrame):
        return data
    if hasattr(type(data), "collect"):
        raise InputError(f"{name} is a lazy table; call its collect() first")
    if not hasattr(type(data), "columns"):
        return data
    headings = data.column_names if hasattr(type(data), "column_names") else data.columns
    columns = {heading: np.asarray(data[heading]) for heading in headings}
    # Yes or no, with gaps, comes as objects.
    return pd.DataFrame({h: pd.array(c) if c.dtype == object else c for h, c in columns.items()})


def _labelled(name: str, data: Any) -> Streams:
    if isinstance(data, pd.Series):
        return Streams(_floats(name, data), ("time",), _coordinates(time=data.index), data.name)
    if isinstance(data, pd.DataFrame):
        for heading, kind in data.dtypes.items():
            if not pd.api.types.is_numeric_dtype(kind):
                raise InputError(
                    f"{name} has a column {heading!r} of {kind}, but each column is a stream of "
                    "numbers; drop it, or make it the index of a pandas DataFrame"
                )
        coords = _coordinates(stream=data.columns, time=data.index)
        return Streams(_floats(name, data).T, ("stream", "time"), coords)
    if isinstance(data, xr.DataArray):
        data = data.transpose(..., _time_dimension(name, data)) if data.ndim > 1 else data
        dims = tuple(map(str, data.dims))
        return Streams(_floats(name, data.values), dims, data.coords.copy(), data.name)
    return Streams(_floats(name, data), (), xr.Coordinates())


def _time_dimension(name: str, data: xr.DataArray) -> Hashable:
    """Choose the axis of time: "time"; else the last with dates or a time's name; else the last."""

    def is_temporal(dim: Hashable) -> bool:
        index = data.indexes.get(dim)
        names = index.names if isinstance(index, pd.MultiIndex) else [dim]
        # In "day_of_trial" or "sample_date", but not in "time_zone", a word of time says so.
        words = [re.split(r"[\W_]+", str(each).lower().partition("_of_")[0])[-1] for each in names]
        return is_dated(index) or all(map(_TIME_WORD.fullmatch, words))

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


def _coordinates(**indexes: pd.Index) -> xr.Coordinates:
    return xr.Coordinates(
        {dim: index.to_flat_index().rename(dim) for dim, index in indexes.items()}
    )


def _floats(name: str, data: Any) -> np.ndarray:
    if isinstance(data, np.ma.MaskedArray):
        return as_floats(name, np.ma.filled(data.astype(float), np.nan))
    if isinstance(data, pd.DataFrame) or (
        isinstance(data, pd.Series) and pd.api.types.is_numeric_dtype(data)
    ):
        return data.to_numpy(float, na_value=np.nan)
    try:
        is_yes_or_no = np.asarray(data).dtype == bool
    except ValueError:
        raise InputError(f"{name} has streams of unequal lengths; pad them with NaN") from None
    return np.asarray(data, float) if is_yes_or_no else as_floats(name, data)
