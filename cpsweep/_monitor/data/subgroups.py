"""Consecutive rows with one label, taken together as one observation."""

import numpy as np

from .labels import Labels, time_labels
from .observations import Observations
from .streams import Streams


def in_subgroups(
    streams: Streams, rows: Observations, labels: Labels, owners: np.ndarray | None = None
) -> tuple[Streams, Observations, np.ndarray]:
    """Merge the rows into subgroups, and return the first row of each too.

    In a long table, no subgroup spans two of the `owners` of the rows.
    """
    is_first = np.diff(labels.codes, prepend=-1) != 0
    if owners is not None:
        is_first |= np.diff(owners, prepend=-1) != 0
    starts, is_seen = np.flatnonzero(is_first), ~np.isnan(rows.observation)

    def total(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.where(is_seen, values, 0.0), starts, axis=-1)

    with np.errstate(invalid="ignore", divide="ignore"):
        size = total(np.ones(()))
        mean = total(rows.observation) / size
        squares = total((rows.observation - mean[..., np.cumsum(is_first) - 1]) ** 2)
        spread = np.sqrt(np.where(size > 1, squares / (size - 1), np.nan))
    excluded = (
        None if rows.excluded is None else np.maximum.reduceat(rows.excluded, starts, axis=-1)
    )
    names, time = labels.names[labels.codes[starts]], streams.time
    coords = streams.coords.to_dataset().isel({time: starts}, missing_dims="ignore")
    if time_labels(streams) is None:
        coords = coords.assign_coords({time: names.rename(time)})
    merged = Observations(mean, subgroup_size=size, spread=spread, excluded=excluded)
    return streams._replace(values=mean, coords=coords.coords), merged, starts
