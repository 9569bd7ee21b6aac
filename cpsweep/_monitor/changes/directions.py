"""The changes in several columns, read as those of one series.

Each row is projected on the direction of the change that it belongs to. The sign turns whenever
that direction does, so that the grouping of alarms sees a new change there.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from ..processes.covariance import standardised
from .traces import Traces, traces_from

# An alarm has another direction if the cosine is under the first, and chance explains it so seldom.
_ALIKE, _CHANCE = 0.8, 1e-4
# A change names so many columns at most, and none that moved by under this share of the first.
_MOST_NAMED, _SHARE = 3, 0.5


class Columns(NamedTuple):
    """The columns of a chart, after the rows that it remembers of earlier calls."""

    names: list[Any]
    mean: np.ndarray
    covariance: np.ndarray
    # By column and time.
    values: np.ndarray
    # By time: 1 for an alarm, 0 for none, and NaN where the row was not monitored.
    alarms: np.ndarray
    # The position of the first row.
    offset: int

    @staticmethod
    def of(chart: xr.Dataset, earlier: Mapping[str, np.ndarray], offset: int) -> "Columns":
        rows = {
            "values": chart["value"].transpose("column", ...).values,
            "alarms": np.where(chart["statistic"].isnull(), np.nan, chart["alarm"])[None],
        }
        values, alarms = (np.hstack([earlier.get(n, own[:, :0]), own]) for n, own in rows.items())
        moments = chart["column_mean"].values, chart["covariance"].values
        return Columns(chart["column"].values.tolist(), *moments, values, alarms[0], offset)

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))

    def since(self, position: int) -> dict[str, np.ndarray]:
        """Return the rows that a later call is to remember."""
        kept = np.s_[:, position - self.offset :]
        return {"values": self.values[kept].copy(), "alarms": self.alarms[None][kept].copy()}

    def levels(self, began: int, until: int) -> np.ndarray:
        """Return each column's mean between two positions, as far back as it has rows."""
        rows = np.s_[:, max(began - self.offset, 0) : until + 1 - self.offset]
        return np.nanmean(self.values[rows], axis=1)

    def described(self, began: int, until: int) -> dict[str, Any]:
        """Describe a change by its distance, and by the columns that moved most."""
        levels = self.levels(began, until)
        shifts = (levels - self.mean) / self.sd
        order = np.argsort(-np.abs(shifts))[:_MOST_NAMED]
        named = order[np.abs(shifts[order]) >= _SHARE * np.abs(shifts).max()]
        return {
            "side": "rise" if shifts[order[0]] > 0 else "fall",
            "level": float(np.linalg.norm(standardised(levels, self.mean, self.covariance))),
            "moved": {self.names[at]: float(shifts[at]) for at in named},
        }

    def traces(self, first: int, last_side: int) -> Traces:
        """Return the traces of one stream. The alarms before the row `first` are already grouped.

        The last of those had `last_side`.
        """
        vectors = standardised(self.values.T, self.mean, self.covariance)
        vectors[np.isnan(self.alarms)] = np.nan
        deviations, side = _projected(vectors, np.flatnonzero(self.alarms == 1))
        earlier = np.flatnonzero(side[:first])
        sign = last_side * side[earlier[-1]] if earlier.size else last_side
        deviations[: earlier.max(initial=-1) + 1], side[:first] = np.nan, 0
        deviations, side = sign * deviations[None], sign * side[None]
        return traces_from(
            deviations, deviations, np.ones(()), side, np.array(np.nan), np.array(0.5)
        )


def _projected(vectors: np.ndarray, alarms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's part along its change, and a side for each alarm."""
    deviations, side = np.zeros(len(vectors)), np.zeros(len(vectors), np.int8)
    total, rows, sign, done = np.zeros(vectors.shape[1]), 0, 1, 0
    direction = total
    for alarm in alarms:
        back = vectors[done : alarm + 1][::-1]
        sums, counts = np.nancumsum(back, axis=0), np.cumsum(~np.isnan(back[:, 0]))
        # The stretch before the alarm that is least likely with no change.
        age = int(((sums**2).sum(axis=1) / counts).argmax())
        if rows and _differ(total, rows, sums[age], counts[age]):
            total, rows, sign = 0 * total, 0, -sign
        deviations[done : alarm - age] = vectors[done : alarm - age] @ direction
        total, rows = total + sums[age], rows + counts[age]
        direction, done = sign * total / np.linalg.norm(total), alarm + 1
        deviations[alarm - age : done], side[alarm] = vectors[alarm - age : done] @ direction, sign
    deviations[done:] = vectors[done:] @ direction
    return deviations, side


def _differ(total: np.ndarray, rows: int, other: np.ndarray, others: int) -> bool:
    """Tell whether two stretches, given by their sums, have moved in different directions."""
    is_turned = total @ other < _ALIKE * np.linalg.norm(total) * np.linalg.norm(other)
    apart = ((total / rows - other / others) ** 2).sum() / (1 / rows + 1 / others)
    return bool(is_turned and apart > special.chdtri(len(total), _CHANCE))
