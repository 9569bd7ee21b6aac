"""A caller's data as an array whose last axis is time, with its labels."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._base.arrays import as_floats, is_traced
from .._errors import InputError

MOST_VALUES = 200_000_000


class Streams(NamedTuple):
    # NaN where a value is missing.
    values: np.ndarray
    # Empty for a plain array.
    dims: tuple[str, ...]
    coords: dict[Any, Any]

    def named(self, shape: tuple[int, ...]) -> tuple[str, ...]:
        """The axes, once designs have broadcast the streams to `shape`."""
        own = self.dims or ("time",)
        more = len(shape) + 1 - len(own)
        if more == 1 and "stream" not in own:
            return ("stream", *own)
        return (*(f"stream_{axis}" for axis in range(more)), *own)


def read_streams(name: str, data: object) -> Streams:
    if is_traced(data):
        raise InputError("monitor does not work under jit, vmap or grad; call it with arrays")
    streams = _labelled(name, data)
    if not streams.values.ndim or not streams.values.size:
        raise InputError(f"{name} must hold one observation or more, in order; got {data!r:.60}")
    if streams.values.size > MOST_VALUES:
        raise InputError(
            f"{name} has {streams.values.size:,} values and the limit is {MOST_VALUES:,}; give it "
            "in parts, each continuing from the last with previous="
        )
    return streams


def _labelled(name: str, data: Any) -> Streams:
    if isinstance(data, pd.Series):
        return Streams(_floats(name, data), ("time",), {"time": _labels(data.index)})
    if isinstance(data, pd.DataFrame):
        for heading, kind in data.dtypes.items():
            if not pd.api.types.is_numeric_dtype(kind):
                raise InputError(
                    f"{name} has a column {heading!r} of {kind}, but each column is a stream of "
                    "numbers; drop it, or make it the index"
                )
        coords = {"stream": _labels(data.columns), "time": _labels(data.index)}
        return Streams(_floats(name, data).T, ("stream", "time"), coords)
    if isinstance(data, xr.DataArray):
        data = data.transpose(..., "time") if "time" in data.dims else data
        return Streams(_floats(name, data.values), tuple(map(str, data.dims)), dict(data.coords))
    return Streams(_floats(name, data), (), {})


def _labels(index: pd.Index) -> pd.Index:
    return index.to_flat_index().rename(None)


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
