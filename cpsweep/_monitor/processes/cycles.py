"""The rows that a chart will run on, as cycles for `Varying`.

An ARL is from the first row, so it says little of rows that come several ARLs later. Where the
denominators differ from one such stretch to another, the promise is kept on the stretches apart.
"""

from typing import Any

import jax
import numpy as np

from ..._models.course import LONGEST
from ..baseline import padded
from .base import Cases, of_streams

_SHORTEST_STRETCH, _MOST_STRETCHES = 100, 5
# Stretches whose mean counts are within this factor are alike, and so many then stand for all.
_ALIKE, _ENOUGH_ALIKE = 1.25, 10


def cycles_of(
    model: Any, fields: dict[str, np.ndarray], means: np.ndarray, arl: np.ndarray
) -> list[Cases]:
    """Return the cases of the rows that will be monitored, as cycles.

    `fields` and `means` are by stream and time, and NaN in the rows that are not monitored.
    """
    owners, cycles = [], []
    for stream, own in enumerate(means):
        for rows in _stretches(own, arl[stream]):
            is_steady = all(np.ptp(values[stream, rows]) == 0 for values in fields.values())
            owners.append(stream)
            cycles.append(rows[:1] if is_steady else rows)
    streams, lengths = np.array(owners), np.array([len(rows) for rows in cycles])
    places = padded(cycles)
    places = np.where(places < 0, places[:, :1], places)
    found = []
    # A cycle of one row is a plain model, which is solved exactly.
    if (own := np.flatnonzero(lengths == 1)).size:
        steady = {name: values[streams[own], places[own, 0]] for name, values in fields.items()}
        found.append(Cases(streams[own], of_streams(model, streams[own])._replace(**steady)))
    if (own := np.flatnonzero(lengths > 1)).size:
        moving = {name: values[streams[own, None], places[own]] for name, values in fields.items()}
        others = jax.tree.map(_as_column, of_streams(model, streams[own]))
        found.append(Cases(streams[own], others._replace(**moving), lengths[own]))
    return found


def _as_column(leaf: np.ndarray) -> np.ndarray:
    return np.reshape(leaf, (-1, 1)) if np.ndim(leaf) else leaf


def _stretches(means: np.ndarray, arl: float) -> list[np.ndarray]:
    rows = np.flatnonzero(~np.isnan(means))
    length = int(np.clip(np.nan_to_num(arl), _SHORTEST_STRETCH, LONGEST // 2))
    stretches = np.array_split(rows, max(len(rows) // length, 1))
    sizes = np.array([means[stretch].mean() for stretch in stretches])
    if sizes.max() <= _ALIKE * sizes.min():
        return [rows[: min(_ENOUGH_ALIKE * length, LONGEST)]]
    ranks = np.unique(np.linspace(0, len(sizes) - 1, _MOST_STRETCHES).round().astype(int))
    return [stretches[index] for index in np.argsort(sizes)[ranks]]
