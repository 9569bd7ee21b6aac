"""A chart that has been run, one stream at a time, as tables, words and figures need it."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .changes.changes import Found, found_in
from .changes.directions import Columns
from .changes.history import Record
from .changes.traces import is_discrete

# Rates are shown per one of these, so that they are not tiny decimals.
_PER = (1, 1000, 100_000, 1_000_000)


class Scale(NamedTuple):
    """How what is charted is shown."""

    factor: float
    # Such as "per 1,000 bed days"; empty for the data's own units.
    unit: str


class Stream(NamedTuple):
    attrs: dict[Any, Any]
    # Its label along each axis of the streams.
    place: dict[Any, Any]
    # Its place among so many, once those axes are flattened.
    number: int
    among: int
    labels: pd.Index
    # The position of its first row.
    offset: int
    # The chart's variables. One that is the same at all times has one value.
    variables: dict[str, np.ndarray]
    found: list[Found]
    # If it is a stream of vectors.
    columns: Columns | None

    def __contains__(self, name: object) -> bool:
        return name in self.variables

    def over_time(self, name: str) -> np.ndarray:
        return np.broadcast_to(self.variables[name], len(self.labels))

    def first(self, name: str) -> Any:
        """Return a variable's value as it was designed from the first baseline."""
        return self.variables[name][:1].item()

    def at_start_of(self, found: Found, name: str) -> float:
        return float(self.over_time(name)[max(found.change.first_alarm - self.offset, 0)])

    def level_before(self, found: Found) -> float:
        """Return the level before a change, without any season.

        It is the forecast, if the level moved but stayed across its mean.
        """
        usual = self.at_start_of(found, "sd" if found.is_of_spread else "centre")
        if "seasonal_factor" in self:
            return usual / self.at_start_of(found, "seasonal_factor")
        if "forecast" in self and (found.described["level"] - usual) * found.change.side < 0:
            at = max(found.change.began - self.offset, 0)
            seasonal = self.variables["observation"][at] - self.variables["adjusted"][at]
            return float(np.nan_to_num(self.variables["forecast"][at] - seasonal, nan=usual))
        return usual

    def is_going_on(self, found: Found) -> bool:
        """Tell whether a change lasts to the data's end. A new baseline ends none but its own."""
        alike = (each for each in reversed(self.found) if each.is_of_spread == found.is_of_spread)
        return found is next(alike) and not found.change.is_over

    def by_column(self) -> dict[Any, np.ndarray]:
        """Return the values of each column of a stream of vectors, or else none."""
        if (own := self.columns) is None:
            return {}
        return dict(zip(own.names, own.values[:, self.offset - own.offset :], strict=True))

    @property
    def charted(self) -> np.ndarray:
        return self.variables.get("rate", self.variables["observation"])

    @property
    def alarms(self) -> np.ndarray:
        """Whether each row alarms, for its mean or for its spread."""
        return self.variables["alarm"] | self.variables.get("spread_alarm", False)

    @property
    def is_relative(self) -> bool:
        """Whether levels are set against what the caller expects of each row."""
        return "expected" in self or "risk" in self

    @property
    def is_rule_of_thumb(self) -> bool:
        return "widen" in self and self.first("widen") > 0

    @property
    def is_promise_broken(self) -> bool:
        return "promise_broken" in self and bool(self.first("promise_broken"))

    @property
    def is_discrete(self) -> bool:
        return is_discrete(self.attrs["model"])

    @property
    def phases(self) -> np.ndarray:
        is_monitored = ~np.isnan(self.variables["statistic"])
        positions = self.offset + np.arange(len(self.labels))
        is_baseline = self.variables.get("in_baseline", positions < self.first("first_monitored"))
        is_excluded = self.variables.get("excluded", np.zeros((), bool))
        is_missing = np.isnan(self.variables["observation"])
        conditions = [is_missing, is_monitored, is_baseline, is_excluded]
        names = np.array(["missing", "monitored", "baseline", "excluded", "skipped"], object)
        return names[np.select(conditions, range(4), 4)]

    @property
    def first_baseline(self) -> np.ndarray:
        """The rows of its first baseline."""
        before = max(int(self.first("first_monitored")) - self.offset, 0)
        return np.flatnonzero(self.phases[:before] == "baseline")

    @property
    def is_still_changed(self) -> bool:
        return bool(self.found) and self.is_going_on(self.found[-1])

    @property
    def clarity(self) -> float:
        """The size of its clearest change, in standard errors."""
        return max((each.change.clarity for each in self.found), default=-1.0)


def streams_in(chart: xr.Dataset) -> list[Stream]:
    record, by_stream = Record(chart), defaultdict(list)
    for each in found_in(record):
        by_stream[each.stream].append(each)
    (*across, time), shape = record.chart["alarm"].dims, record.chart["alarm"].shape[:-1]
    names, lengths = [chart[dim].values for dim in across], np.full(shape, chart.sizes[time])
    if chart.attrs.get("long_table"):
        lengths = (record.chart["row"].values >= 0).sum(axis=-1)

    def stream(index: int, place: tuple[int, ...]) -> Stream:
        rows = slice(max(lengths[place], 1))
        return Stream(
            chart.attrs,
            {dim: labels[at] for dim, labels, at in zip(across, names, place, strict=True)},
            index,
            lengths.size,
            record.labels[index % len(record.labels)][rows],
            record.offset + record.history.length,
            {name: values[index, rows] for name, values in record.variables.items()},
            by_stream[index],
            record.columns,
        )

    return [stream(*pair) for pair in enumerate(np.ndindex(shape))]


def unmonitored(name: object, labels: np.ndarray, values: np.ndarray) -> Stream:
    """Return a stream of a long table that no chart was run on."""
    variables = dict.fromkeys(
        ["threshold", "first_monitored", "statistic", "change_point"], np.full(1, np.nan)
    )
    variables |= {"observation": values, "alarm": np.zeros(1, bool), "side": np.zeros(1, int)}
    return Stream({}, {"stream": name}, 0, 1, pd.Index(labels), 0, variables, [], None)


def ranked(streams: list[Stream]) -> list[Stream]:
    """Return the streams that have a design, with the clearest change first."""
    usable = (stream for stream in streams if not np.isnan(stream.first("threshold")))
    return sorted(usable, key=lambda stream: -stream.clarity)


def by_concern(streams: list[Stream]) -> list[Stream]:
    """Return the `ranked` streams, with those that are still changed first."""
    return sorted(ranked(streams), key=lambda stream: not stream.is_still_changed)


def false_alarms_in(streams: list[Stream]) -> float:
    """Return how many false alarms to expect in the monitored rows, those of the spread too."""
    total = 0.0
    for stream in ranked(streams):
        is_monitored = ~np.isnan(stream.variables["statistic"])
        total += (1 / stream.over_time("arl")[is_monitored]).sum()
        total += is_monitored.sum() / stream.first("target_arl") * ("spread" in stream)
    return total


def scale_of(streams: list[Stream]) -> Scale:
    """Choose one scale on which to show all the streams."""
    if "trials" in streams[0]:
        return Scale(100, "%")
    if "exposure" not in streams[0]:
        return Scale(1, "")
    rate = np.nanmedian([stream.first("centre") for stream in streams])
    per = next((per for per in _PER if rate * per >= 0.1), _PER[-1])
    name = streams[0].attrs.get("exposure", "exposure")
    return Scale(per, f"per {per:,} {name}" if per > 1 else f"per unit of {name}")
