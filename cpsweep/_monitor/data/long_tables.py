"""A long table, whose rows belong to many streams, as a row of observations for each stream.

Each stream keeps its rows in the order given, from the first place, and the shorter ones are padded
with missing values. The coordinate `row` says where in the table each came from.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._base.arrays import take
from ..._errors import InputError
from .labels import Labels, time_labels
from .observations import Observations
from .streams import MOST_VALUES, Streams
from .subgroups import in_subgroups

MOST_STREAMS = 10_000


def by_stream(
    table: Streams, rows: Observations, owners: Labels, subgroups: Labels | None
) -> tuple[Streams, Observations]:
    if table.values.ndim > 1:
        raise InputError(
            f"by splits one column into streams, but the data have shape {table.values.shape}; "
            "give the column of values alone"
        )
    if len(owners.names) > MOST_STREAMS:
        raise InputError(
            f"there are {len(owners.names):,} streams, and the limit is {MOST_STREAMS:,}. Check "
            "that the column names a stream, and not a row; or split the table."
        )
    source, labels = np.argsort(owners.codes, kind="stable"), time_labels(table)
    codes, rows = owners.codes[source], take(rows, source)
    times = None if labels is None else labels[source]
    if subgroups is not None:
        coords = xr.Coordinates({} if times is None else {"time": times.rename("time")})
        ordered = Streams(rows.observation, ("time",), coords)
        subgroups = subgroups._replace(codes=subgroups.codes[source])
        merged, rows, starts = in_subgroups(ordered, rows, subgroups, codes)
        codes, source, times = codes[starts], source[starts], merged.coords.indexes["time"]
    places = _places(codes, len(owners.names))
    rows = take(rows, None).at(places)
    coordinates: dict[str, Any] = {
        "stream": owners.names.rename("stream"),
        "row": (("stream", "time"), np.where(places < 0, -1, source[places])),
        **({} if times is None else _times(times, places)),
    }
    coords = xr.Dataset(coords=coordinates).coords
    return Streams(rows.observation, ("stream", "time"), coords, table.name, True), rows


def _places(codes: np.ndarray, count: int) -> np.ndarray:
    """Return each stream's indices among the sorted rows, by time, with -1 after its end."""
    lengths = np.bincount(codes, minlength=count)
    if count * lengths.max() > MOST_VALUES:
        raise InputError(
            f"{count:,} streams of up to {lengths.max():,} rows are more than the limit of "
            f"{MOST_VALUES:,} values; give the longest streams a table of their own"
        )
    times = np.arange(lengths.max())
    return np.where(times < lengths[:, None], (np.cumsum(lengths) - lengths)[:, None] + times, -1)


def _times(labels: pd.Index, places: np.ndarray) -> dict[str, Any]:
    """Return one axis of labels if the streams share it, and else each one's own, as `label`."""
    codes, longest = pd.factorize(labels)[0][places], (places >= 0).sum(axis=1).argmax()
    if ((codes == codes[longest]) | (places < 0)).all():
        return {"time": labels[places[longest]].rename("time")}
    return {"label": (("stream", "time"), labels.to_numpy()[places])}


def as_before(owners: Labels, names: pd.Index) -> Labels:
    """Number the streams as an earlier call did. Some may have no new rows."""
    places = names.get_indexer(owners.names)
    if names.inferred_type == "string" and (spelt := names.str.normalize("NFC")).is_unique:
        places = spelt.get_indexer(owners.names)
    if (places < 0).any():
        raise InputError(
            f"previous has no stream {owners.names.tolist()[places.argmin()]!r}; leave its rows "
            "out, and start it in a call of its own"
        )
    return Labels(places[owners.codes], names)
