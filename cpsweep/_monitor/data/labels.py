"""Arguments that give each row a label, such as its stream or its subgroup."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import BadRowError, InputError
from .alignment import per_observation
from .streams import Streams, as_pandas, labels_along, read_streams

_JOINT = " / "


class Labels(NamedTuple):
    # For each row, its place in `names`. Those are in the order in which they first come.
    codes: np.ndarray
    names: pd.Index


def read_labels(name: str, given: Any, streams: Streams) -> Labels:
    """Read each row's label from one column, or from several, whose labels are joined."""
    given, length = as_pandas(name, given), streams.values.shape[-1]
    if isinstance(given, pd.DataFrame):
        columns = [column for _, column in given.items()]
    elif isinstance(given, list | tuple) and given and np.shape(given[0]) == (length,):
        columns = list(given)
    else:
        columns = [given]
    codes, names = _one_column(name, columns[0], streams)
    for column in columns[1:]:
        more = _one_column(name, column, streams)
        codes, pairs = pd.factorize(codes * len(more.names) + more.codes)
        first, second = np.divmod(pairs, len(more.names))
        names = names[first].astype(str) + _JOINT + more.names[second].astype(str)
    return Labels(codes, names)


def _one_column(name: str, given: Any, streams: Streams) -> Labels:
    if isinstance(given, xr.DataArray) and given.ndim == 1:
        given = given.to_series()
    if np.isscalar(given) or np.ndim(given) > 1 + isinstance(given, list):
        raise InputError(f"{name} must be a column, with a label for each row; got {given!r:.60}")
    column = given if isinstance(given, pd.Series) else pd.Series(given)
    numbered, names = pd.factorize(column)
    if pd.Index(names).inferred_type == "string":
        # An accent may be part of its letter, or come after it.
        merged, names = pd.factorize(pd.Index(names).astype(object).str.normalize("NFC"))
        numbered = np.where(numbered < 0, -1, merged[numbered])
    own = pd.Series(numbered, column.index) if column is given else numbered
    codes = per_observation(name, read_streams(name, own), streams).ravel().astype(int)
    if len(codes) != (length := streams.values.shape[-1]):
        raise InputError(f"{name} has {len(codes):,} labels for {length:,} rows; give one for each")
    is_blank = np.append(np.asarray(names, object) == "", True)[codes]
    if is_blank.any():
        heading = column.name if isinstance(column.name, str) else name
        reason = f"{heading} is empty, but every row needs its label; fill it in"
        raise BadRowError(reason, (int(is_blank.argmax()),))
    codes, order = pd.factorize(codes)
    return Labels(codes, pd.Index(np.asarray(names))[order])


def time_labels(streams: Streams) -> pd.Index | None:
    """Return the labels in time, or None where there are only pandas' own 0, 1, 2, …."""
    labels = labels_along(streams.coords, streams.time)
    return None if labels is None or labels.equals(pd.RangeIndex(len(labels))) else labels
