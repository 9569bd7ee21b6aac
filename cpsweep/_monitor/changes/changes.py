"""`changes`: a chart's alarms as a table of changes."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import InputError
from .grouping import Episode, completed, is_open, row_after, through_its_baseline
from .history import Record

_TIMES = ("began", "first_alarm", "last_alarm", "ended")


class Found(NamedTuple):
    # In the order of the chart's flattened streams.
    stream: int
    is_of_spread: bool
    change: Episode
    # Under the names of the columns of `changes`.
    described: dict[str, Any]

    @property
    def is_lasting(self) -> bool:
        return self.change.until > self.change.began

    @property
    def kind(self) -> str:
        """Such as "a rise", for people."""
        if "moved" in self.described:
            return "a shift" if self.is_lasting else "an odd row"
        if not self.is_lasting and not self.is_of_spread:
            return "a spike" if self.change.side > 0 else "a dip"
        return f"a {self.described['side']}{' of the spread' * self.is_of_spread}"


def changes(chart: xr.Dataset) -> pd.DataFrame:
    """The changes in a result of `monitor`: each is a run of alarms that belong together.

    For a chart that continues an earlier one, they are those with an alarm among its own rows, and
    any that it shows to be over. Their starts and counts reach back into the earlier calls.

    Args:
        chart: what `monitor` returned.

    Returns:
        A row for each change, after a column for each axis of the streams. `began`, `first_alarm`
        and `last_alarm` are labels of the data, and so is `ended`, the first row after the change,
        if it is over. `alarms` is their number, `side` is "rise" or "fall", and `level` is the mean
        or the rate while it lasted. For subgroups, `of` is "mean" or "spread". For several
        columns, `moved` maps those that moved most to their shifts in standard deviations, `side`
        is that of the first, and `level` is a Mahalanobis distance.

    Example:
        >>> import cpsweep as cp
        >>> data = [0, 0, 0, 3, 3, 3, 3]
        >>> chart = cp.monitor(cp.Cusum(), cp.GaussianMean(1.0), data, h=4)
        >>> cp.changes(chart)
           began  first_alarm  last_alarm ended  alarms  side  level
        0      3            4           6  None       2  rise    3.0
    """
    if not is_chart(chart):
        raise InputError(f"changes takes a result of monitor, got {type(chart).__name__}")
    record = Record(chart)
    chart = record.chart
    found, across, shape = found_in(record), chart["alarm"].dims[:-1], chart["alarm"].shape[:-1]
    places = np.unravel_index(np.array([each.stream for each in found], int), shape or 1)
    columns: dict[Any, Any] = {
        dim: chart[dim].values[at] for dim, at in zip(across, places, strict=False)
    }
    if "spread" in chart.data_vars:
        columns["of"] = ["spread" if each.is_of_spread else "mean" for each in found]
    for name in (*_TIMES, "alarms", "side", "level", *["moved"] * (record.columns is not None)):
        values = [each.described[name] for each in found]
        columns[name] = pd.array(values, object) if None in values else values
    return pd.DataFrame(columns)


def is_chart(chart: object) -> bool:
    return isinstance(chart, xr.Dataset) and "alarm" in chart and "statistic" in chart.attrs


def found_in(record: Record) -> list[Found]:
    """Return a chart's changes, by stream and then in time."""
    found = [each for stream in record.streams_with_changes() for each in _of_one(record, stream)]
    return sorted(found, key=lambda each: (each.stream, each.change.first_alarm))


def _of_one(record: Record, index: int) -> Iterator[Found]:
    trace, every = record.trace(index), record.grouped(index)
    is_of_spread, stream = divmod(index, len(record.variables["alarm"]))
    start = record.offset + record.history.length

    def label(position: int) -> Any:
        text = record.label(index, position)
        if position < start:
            with contextlib.suppress(TypeError, ValueError):
                return pd.Index([text]).astype(record.labels[0].dtype)[0]
        return text

    for change, following in zip(every, [*every[1:], None], strict=True):
        if record.rebases(index):
            whole = through_its_baseline(change, trace)
        else:
            before = record.end if following is None else following.began
            whole = completed(change, trace, before, following is None)
        # One with no alarm in this call is told only by the call in which it ends.
        if change.last_alarm < start and not (whole.is_over and is_open(change, trace, start)):
            continue
        level = whole.amount / whole.weight
        if record.rebases(index):
            level = record.next_centre(index, whole.last_alarm, level)
        described = {
            **{name: label(getattr(whole, name)) for name in _TIMES[:3]},
            "alarms": whole.alarms,
            "side": "rise" if whole.side > 0 else "fall",
            "level": float(np.sqrt(level) if is_of_spread else level),
            "ended": label(row_after(whole, trace)) if whole.is_over else None,
        }
        if record.columns is not None:
            described |= record.columns.described(whole.began, whole.until)
        yield Found(stream, bool(is_of_spread), whole, described)
