"""What a continued chart remembers of the calls before it, so that a change can span them.

That is their last rows, and each stream's change that was still open. It is kept in the chart's
attributes, in forms that NetCDF can hold.
"""

import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import InputError
from ..data.observations import Observations
from .directions import Columns
from .grouping import Episode, Trace, grouped, is_open
from .traces import Traces, traces_of, variables_of

# So many rows are kept, or more for a change that needs them; but only so many values in all.
_ROWS, _MOST_VALUES = 1000, 200_000
_NEEDED = ("observation", "statistic", "alarm", "side", "change_point")
_KEPT = ("deviations", "departures", "amounts", "weights")


class History(NamedTuple):
    # By stream and time: the parts of `Traces` that are in `_KEPT`, and any `Observations`.
    rows: dict[str, np.ndarray]
    # Of those rows, as text: one list for all the streams, or one for each.
    labels: list[list[str]]
    # By stream: the open change, with the labels of its times.
    open: dict[int, tuple[Episode, list[str]]]

    @property
    def length(self) -> int:
        return len(self.labels[0])

    @staticmethod
    def of(chart: xr.Dataset) -> "History":
        """Read a chart's history.

        A first call has none, nor has a chart that lost its start or streams.
        """
        about = json.loads(chart.attrs.get("history", "{}"))
        if about.get("fits") != _place_of(chart):
            return NO_HISTORY
        length = len(about["labels"][0])
        rows = {
            name: np.reshape(chart.attrs[f"history_{name}"], (-1, length)) for name in about["rows"]
        }
        changes = {
            int(at): (Episode(*fields), names) for at, (fields, names) in about["open"].items()
        }
        return History(rows, about["labels"], changes)

    def as_attributes(self, chart: xr.Dataset) -> dict[str, Any]:
        about = {"fits": _place_of(chart), "rows": list(self.rows), "labels": self.labels}
        arrays = {f"history_{name}": values.ravel() for name, values in self.rows.items()}
        return arrays | {"history": json.dumps(about | {"open": self.open}, default=float)}


NO_HISTORY = History({}, [[]], {})


def _times_of(change: Episode) -> list[int]:
    times = [change.began, change.first_alarm, change.last_alarm]
    return times + [change.until + 1] * change.is_over


def _place_of(chart: xr.Dataset) -> list[int]:
    return [int(chart["position"][0]), chart["alarm"].size // chart["position"].size]


class Record:
    """A chart's rows, after those of its history."""

    def __init__(self, chart: xr.Dataset) -> None:
        if not chart["position"].ndim or not chart["position"].size:
            raise InputError(
                "the chart has no axis of times left; select a slice of it that has rows"
            )
        chart = chart.transpose(..., *chart["position"].dims)
        self.chart, self.history, self.variables = chart, History.of(chart), variables_of(chart)
        self.offset = int(chart["position"][0]) - self.history.length
        self.end = self.offset + self.history.length + chart["position"].size
        self.is_rebased = bool(chart.attrs.get("rebase"))
        has_columns = "covariance" in chart.data_vars
        self.columns = Columns.of(chart, self.history.rows, self.offset) if has_columns else None
        self.traces = self._traces()
        time = chart["alarm"].dims[-1]
        is_ragged = chart.attrs.get("long_table") and "label" in chart.coords
        own = chart["label"].values.reshape(-1, chart.sizes[time]) if is_ragged else None
        self.labels = [chart[time].to_index()] if own is None else list(map(pd.Index, own))

    def _traces(self) -> Traces:
        if self.columns is not None:
            sides = (change.side for change, _ in self.history.open.values())
            return self.columns.traces(self.history.length, next(sides, 1))
        own = traces_of(self.variables, self.chart.attrs["model"])
        if not (length := self.history.length):
            return own
        blank = np.zeros((len(own.side), length), np.int8)
        earlier = (self.history.rows.get(name, blank) for name in Traces._fields)
        return Traces(*map(np.hstack, zip(earlier, own, strict=True)))

    def trace(self, stream: int) -> Trace:
        return Trace(self.offset, *(values[stream] for values in self.traces))

    def streams_with_changes(self) -> list[int]:
        return sorted({*np.flatnonzero(self.traces.side.any(axis=1)).tolist(), *self.history.open})

    def grouped(self, stream: int) -> list[Episode]:
        earlier, _ = self.history.open.get(stream, (None, None))
        return grouped(self.trace(stream), earlier, self.rebases(stream))

    def rebases(self, stream: int) -> bool:
        """Tell whether a stream takes a new baseline after a change.

        A chart of the spread does not.
        """
        return self.is_rebased and stream < len(self.variables["alarm"])

    def next_centre(self, stream: int, alarm: int, otherwise: float) -> float:
        """Return the level of the new baseline after an alarm, if the chart has got so far."""
        after = max(alarm + 1 - self.offset - self.history.length, 0)
        later = after + np.flatnonzero(~np.isnan(self.variables["statistic"][stream, after:]))
        if not later.size or self.variables.keys() & {"expected", "risk"}:
            return otherwise
        at, factor = (stream, later[0]), self.variables.get("seasonal_factor")
        return self.variables["centre"][at] / (1 if factor is None else factor[at])

    def label(self, stream: int, position: int) -> Any:
        """Return the label at a position. Those of earlier calls are text."""
        place, labels = position - self.offset, self.history.labels
        if place >= self.history.length:
            return self.labels[stream % len(self.labels)][place - self.history.length]
        if place >= 0:
            return labels[stream % len(labels)][place]
        change, names = self.history.open[stream]
        return names[_times_of(change).index(position)]


def history_after(previous: xr.Dataset, needed: np.ndarray, baseline_from: float) -> History:
    """Return what the next call must remember of a chart.

    `needed` are positions where a change may yet prove to have begun, or NaN.
    The rows of a new baseline that is not yet complete are kept whatever their number.
    """
    positions = previous["position"].values
    is_unbroken = positions.ndim and np.ptp(positions) == len(positions) - 1
    if not (is_unbroken and set(_NEEDED) <= set(previous.data_vars)):
        return NO_HISTORY
    record, changes, barriers = Record(previous), {}, {}
    for stream in record.streams_with_changes():
        last = record.grouped(stream)[-1]
        barriers[stream] = last.last_alarm + 1
        trace = record.trace(stream)
        may_echo = record.end - last.last_alarm <= trace.lags[-1]
        if not record.rebases(stream) and (may_echo or is_open(last, trace, record.end)):
            changes[stream] = last, [str(record.label(stream, at)) for at in _times_of(last)]
    earliest = np.nanmin(np.r_[record.end - _ROWS, needed.ravel(), [barriers[s] for s in changes]])
    affordable = max(_MOST_VALUES // len(record.traces.side), _ROWS if record.is_rebased else 2)
    start = int(max(np.fmin(max(earliest, record.end - affordable), baseline_from), record.offset))
    kept = np.s_[:, start - record.offset :]
    rows = {name: getattr(record.traces, name)[kept].copy() for name in _KEPT}
    for stream, barrier in barriers.items():
        rows["deviations"][stream, : max(barrier - start, 0)] = np.nan
    if record.columns is not None:
        rows = record.columns.since(start)
    if record.is_rebased:
        blank = np.zeros((len(record.variables["alarm"]), record.history.length))
        for name in record.variables.keys() & Observations._fields:
            earlier = record.history.rows.get(name, blank)
            rows[name] = np.hstack([earlier, record.variables[name]])[kept]
    changes = {stream: each for stream, each in changes.items() if barriers[stream] >= start}
    return History(rows, _last_labels(record, record.end - start), changes)


def _last_labels(record: Record, count: int) -> list[list[str]]:
    earlier, own = record.history.labels, record.labels
    return [
        [*earlier[stream % len(earlier)], *map(str, own[stream % len(own)][-count:])][-count:]
        for stream in range(max(len(earlier), len(own)))
    ]
