"""Each stream's times, read once: for the order, the gaps, the season and the baseline.

A *line* is the times of one stream, after any that an earlier call remembered. Streams that share
an axis have one line between them.
"""

import contextlib
import functools
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .calendar import Calendar, calendar_of
from .labels import time_labels
from .streams import Streams
from .times import DAY, HOUR, NUMBER, Times, as_index, readings_of, span_of

# A later call is given so many times of each line, to find its steps by; and so many in all.
_LEAST_KEPT, _MOST_KEPT, _ALL_KEPT = 16, 2000, 100_000
# Several rows to a time each get a place if so many of the times have the same number.
_ALIKE = 0.8
# Numbers up to this that fall back once may be weeks or days of the year.
_LONGEST_CYCLE = 366
_MEMORY = "state_times"


class Gap(NamedTuple):
    line: int
    # In the whole line; and the labels on both sides of the first.
    absent: int
    before: Any
    after: Any


class Placed(NamedTuple):
    # For each row: the places before it since the earlier calls, and whether the season lacks it.
    elapsed: np.ndarray
    is_skipped: np.ndarray


class Clock:
    def __init__(
        self,
        labels: pd.Index,
        lines: Sequence[np.ndarray],
        earlier: Sequence[int] = (),
        may_be_sparse: bool = False,
    ) -> None:
        """Read the labels in the way that suits the `lines` best, which are places among them.

        The first `earlier` of each line are from other calls.
        """
        self.labels, self.lines, self.earlier = labels, lines, earlier or [0] * len(lines)
        self._may_be_sparse, self.readings = may_be_sparse, readings_of(labels)
        self._calendar = functools.cache(self._find_calendar)
        self.times = self.readings[0] if self.readings else None
        if len(self.readings) > 1:
            self.times = min(self.readings, key=self._oddness)

    @staticmethod
    def of(streams: Streams, previous: xr.Dataset | None, may_be_sparse: bool) -> "Clock":
        labels, lines = _lines_of(streams)
        texts, before = ([], []) if previous is None else _recalled(previous)
        if not len(labels) or len(before) != len(lines) or (old := _like(texts, labels)) is None:
            return Clock(labels, lines, (), may_be_sparse)
        pairs = zip(before, lines, strict=True)
        lines = [np.append(earlier, len(old) + own).astype(int) for earlier, own in pairs]
        return Clock(old.append(as_index(labels)), lines, list(map(len, before)), may_be_sparse)

    def as_attributes(self) -> dict[str, str]:
        """Return what a later call is to know of the last times."""
        count = int(np.clip(_ALL_KEPT // len(self.lines), _LEAST_KEPT, _MOST_KEPT))
        kept = [line[-count:] if self.times else line[:0] for line in self.lines]
        used, codes = np.unique(np.concatenate(kept), return_inverse=True)
        lines = np.split(codes, np.cumsum(list(map(len, kept)))[:-1])
        texts = list(map(str, as_index(self.labels[used])))
        return {
            _MEMORY: json.dumps([texts, [line.tolist() for line in lines]], separators=(",", ":"))
        }

    def at(self, line: int, times: Times | None = None) -> np.ndarray:
        """Return a line's times. A row that has none takes those of its neighbours."""
        times = times or self.times
        assert times is not None
        own = times.at[self.lines[line]]
        return pd.Series(own).ffill().bfill().fillna(0).to_numpy() if np.isnan(own).any() else own

    def rivals(self) -> list[Times]:
        """Return any readings in another form that give other times, as with the month first."""
        if (own := self.times) is None:
            return []
        others = (each for each in self.readings if each.form != own.form)
        return [each for each in others if not np.array_equal(each.at, own.at, equal_nan=True)]

    def steps_back(self, line: int, times: Times | None = None) -> np.ndarray:
        """Return the places in a line that are earlier than the one before them."""
        at, times = self.at(line, times), times or self.times
        back = 1 + np.flatnonzero(np.diff(at) < 0)
        # Where summer time ends, an hour of the night comes twice.
        is_repeated = (at[back - 1] - at[back] < HOUR) & (at[back] % DAY < 4 * HOUR)
        is_of_dates = times is not None and times.form != NUMBER
        is_yearly = len(back) <= 1 + np.ptp(at) / (300 * DAY)
        return back[~is_repeated] if is_of_dates and is_yearly else back

    def is_time(self, line: int) -> bool:
        """Tell whether a line is of times, and not of text or of numbers that go round a cycle."""
        if self.times is None or not len(self.lines[line]):
            return False
        if self.times.form != NUMBER or not len(back := self._own_steps_back(line)):
            return True
        at = self.at(line)[self.earlier[line] :]
        runs = 1 + np.count_nonzero(np.diff(at))
        return bool(len(np.unique(at)) == runs and (len(back) > 1 or at.max() > _LONGEST_CYCLE))

    def disorder(self) -> dict[int, int]:
        """Return the first place that is out of order within this call, for each such line."""
        lines = filter(self.is_time, range(len(self.lines)))
        return {line: back[0] for line in lines if len(back := self._own_steps_back(line))}

    def overlaps(self) -> list[int]:
        """Return the lines that begin no later than the earlier calls ended."""

        def goes_back(line: int, first: int) -> bool:
            at = self.at(line)
            is_twice = at[first] == at[first - 1] and np.diff(at[:first]).all()
            return bool(is_twice) or first in self.steps_back(line)

        begun = ((line, first) for line, first in enumerate(self.earlier) if first)
        return [
            n
            for n, first in begun
            if first < len(self.lines[n]) and self.times and goes_back(n, first)
        ]

    def gaps(self) -> list[Gap]:
        """Return the lines in which rows are absent, since the earlier calls."""
        found = []
        for line, (codes, first) in enumerate(zip(self.lines, self.earlier, strict=True)):
            if (calendar := self.calendar(line)) is not None and calendar.absent.any():
                start = max(first - 1, 0)
                places = calendar.places[np.searchsorted(calendar.times.at, self.at(line)[start:])]
                if (absent := np.maximum(np.diff(places) - 1, 0)).any():
                    at = start + int(np.argmax(absent > 0))
                    found.append(Gap(line, absent.sum(), *self.labels[codes[at : at + 2]]))
        return found

    def calendar(self, line: int) -> Calendar | None:
        """Return the steps of a line that is in order, if it keeps to any."""
        if not self.is_time(line) or len(self._own_steps_back(line)):
            return None
        assert self.times is not None
        if self.times.form == NUMBER and len(self.steps_back(line)):
            return None
        return self._calendar(np.unique(self.at(line)).tobytes())

    def placed(self, line: int, season: int) -> Placed | None:
        """Return the places of this call's rows in a line, or None if no dates tell them."""
        if (calendar := self.calendar(line)) is None:
            return None
        at = self.at(line)
        starts = np.flatnonzero(np.diff(at, prepend=np.nan) != 0)
        counts = np.diff(starts, append=len(at))
        if (counts == (usual := int(np.bincount(counts).argmax()))).mean() < _ALIKE:
            return None
        within = np.minimum(np.arange(len(at)) - starts.repeat(counts), usual - 1)
        times, first = np.searchsorted(calendar.times.at, at), self.earlier[line]
        season = 0 if season % usual else season // usual
        places = usual * calendar.places_in(season)[times] + within
        elapsed = places[first:] - (places[first - 1] + 1 if first else places[0])
        return Placed(elapsed, calendar.has_no_place_in(season)[times[first:]])

    def between(self, first: object, last: object) -> list[np.ndarray] | None:
        """Mark each line's rows from one time to another, or return None if those are no times."""
        lines = range(len(self.lines))
        if self.times is None or not all(self.is_time(n) for n in lines if len(self.lines[n])):
            return None
        times = next((each for each in self.readings if each.is_local), self.times)
        start, stop = span_of(first, times), span_of(last, times)
        if start is None or stop is None or start[0] > stop[1]:
            return None
        own = (self.at(line, times)[self.earlier[line] :] for line in lines)
        return [(at >= start[0]) & (at <= stop[1]) for at in own]

    def label(self, line: int, row: int) -> Any:
        """Return the label of a row of this call; with none, its number from 1."""
        line %= len(self.lines)
        if not len(self.labels):
            return row + 1
        return self.labels[self.lines[line][self.earlier[line] + row]]

    def _own_steps_back(self, line: int) -> np.ndarray:
        back = self.steps_back(line)
        return back[back > self.earlier[line]]

    def _find_calendar(self, distinct: bytes) -> Calendar | None:
        assert self.times is not None
        return calendar_of(self.times._replace(at=np.frombuffer(distinct)), self._may_be_sparse)

    def _oddness(self, times: Times) -> tuple[bool, float]:
        """Rank a reading of the longest line: by whether it runs one way, then by its gaps."""
        at = self.at(int(np.argmax(list(map(len, self.lines)))), times)
        calendar, steps = calendar_of(times._replace(at=np.unique(at)), True), np.diff(at)
        is_mixed = bool((steps > 0).any() and (steps < 0).any())
        return is_mixed, np.inf if calendar is None else calendar.absent.sum()


def _lines_of(streams: Streams) -> tuple[pd.Index, list[np.ndarray]]:
    """Return some labels, and each line's places among them."""
    shared = pd.Index([]) if (found := time_labels(streams)) is None else found
    if not streams.is_long:
        return shared, [np.arange(len(shared))]
    is_row = streams.coords["row"].values >= 0
    if not streams.has_own_labels:
        return shared, [np.arange(min(length, len(shared))) for length in is_row.sum(axis=1)]
    every = pd.Index(streams.coords["label"].values[is_row])
    codes, labels = pd.factorize(every, use_na_sentinel=False)
    if labels.dtype.kind in "iu" and len(labels) == len(codes):
        # These number the rows of the whole table.
        return pd.Index([]), [np.arange(0)] * len(is_row)
    return labels, np.split(codes, np.cumsum(is_row.sum(axis=1))[:-1])


def _recalled(previous: xr.Dataset) -> tuple[list[str], list[Any]]:
    if _MEMORY not in previous.attrs:
        # An earlier release kept none, so its own labels serve.
        alarm = previous["alarm"]
        dims, is_long = (str(*previous["position"].dims),), bool(previous.attrs.get("long_table"))
        own = Streams(alarm.values, dims, alarm.coords, None, is_long)
        return json.loads(Clock(*_lines_of(own)).as_attributes()[_MEMORY])
    return json.loads(previous.attrs[_MEMORY])


def _like(texts: list[str], labels: pd.Index) -> pd.Index | None:
    """Return remembered labels as the kind that these are, or None if they are of another."""
    labels = as_index(labels)
    with contextlib.suppress(ValueError, TypeError):
        if not isinstance(labels, pd.DatetimeIndex):
            return pd.Index(texts, object).astype(labels.dtype) if texts else None
        dates = pd.to_datetime(texts, format="ISO8601", utc=True).tz_convert(labels.tz)
        return dates if texts else None
    return None
