"""Running a chart that takes a new baseline after each change, from where that change began.

The streams go forward together, a window at a time. Each stops early at an alarm, or where its new
baseline is complete, and those that are then due are designed again in one batch.
"""

from typing import Any

import jax
import numpy as np

from .._base.arrays import put, take
from .adjustments import Adjustments
from .baseline import padded, usable_rows
from .changes.grouping import Trace, start_of
from .changes.history import History
from .changes.traces import traces_of
from .data.observations import Observations
from .faults import Faults
from .fit import Fit
from .fitting import estimated, with_delays, with_thresholds_where_possible
from .readings import FittedChart, Readings
from .running import StreamState
from .trial import with_wider_limits

_WINDOW = 1024
_UNCHANGING = (
    *("target_arl", "confidence", "first_monitored", "baseline_alarms", "promise_broken"),
    *Adjustments._fields,
)


class Rebasing:
    """A place counts from the first row of the history, which is at the position `base`.

    `ids` are these streams' numbers among all, of which some may be unusable.
    """

    def __init__(
        self,
        chart: FittedChart,
        rows: Observations,
        history: History,
        offset: int,
        faults: Faults,
        ids: np.ndarray,
    ) -> None:
        self.process, self.fit = chart.process, jax.tree.map(np.array, chart.fit)
        self.faults, self.ids = faults, ids
        self.lead, self.base = history.length, offset - history.length
        own = rows.named() | {"deviations": np.full(rows.observation.shape, np.nan)}
        if "excluded" in history.rows:
            own.setdefault("excluded", np.zeros(rows.observation.shape))
        blank = np.zeros((faults.count, self.lead))
        joined = {n: np.hstack([history.rows.get(n, blank)[ids], v]) for n, v in own.items()}
        self.deviations, self.rows = joined.pop("deviations"), Observations(**joined)
        self.is_usable, self.length = usable_rows(self.rows), self.deviations.shape[1]
        self.readings: Readings = {}

    def run(self, state: StreamState, first: np.ndarray) -> tuple[Readings, StreamState]:
        """Run the charts to the end of the rows.

        `first` is where each begins, among the new rows.
        """
        state, first = jax.tree.map(np.array, state), first + self.lead
        cursor = np.full(len(first), self.lead)
        pending = np.flatnonzero(self.fit.rebasing_from >= 0).tolist()
        baselines = {stream: self._new_baseline(stream) for stream in pending}
        while (streams := np.flatnonzero(cursor < self.length)).size:
            if due := [s for s, own in baselines.items() if own[-1] < cursor[s] < self.length]:
                self._design_again(np.array(due), [baselines.pop(s) for s in due], cursor)
            stop = np.minimum(cursor + _WINDOW, self.length)
            for stream, places in baselines.items():
                first[stream] = places[-1] + 1
                stop[stream] = min(stop[stream], first[stream])
            for stream in self._advance(streams, cursor, stop, first, state):
                baselines[stream] = self._new_baseline(stream)
        return {name: values[:, self.lead :] for name, values in self.readings.items()}, state

    def _advance(
        self,
        streams: np.ndarray,
        cursor: np.ndarray,
        stop: np.ndarray,
        first: np.ndarray,
        state: StreamState,
    ) -> np.ndarray:
        """Move each cursor to its `stop`, or past an alarm. Returns the streams that alarmed."""
        fit, start = take(self.fit, streams), cursor[streams]
        places = start[:, None] + np.arange((stop - cursor)[streams].max())
        is_inside = places < stop[streams, None]
        rows = _gathered(self.rows, streams, np.where(is_inside, places, -1))
        chart, own = FittedChart.of(self.process.of(streams), fit), take(state, (..., streams))
        readings, later = chart.read(rows, own, first[streams] - start, self.base + start)
        shown = {n: v for n, v in fit.shown().items() if n not in _UNCHANGING}
        shown = {name: v.reshape(len(streams), -1) for name, v in (shown | readings).items()}
        shown["in_baseline"] = usable_rows(rows) & (fit.rebasing_from >= 0)[:, None]
        lags = {"autoregress": fit.autoregress[:, None]} if fit.autoregress is not None else {}
        traces = traces_of(shown | lags | rows.named(), self.process.model._name)
        # What follows an alarm in this window is dropped, and read again in the next.
        alarmed = np.flatnonzero(shown["alarm"].any(axis=1))
        is_inside &= np.cumsum(shown["alarm"], axis=1) - shown["alarm"] == 0
        where = np.repeat(streams, is_inside.sum(axis=1)), places[is_inside]
        for name, values in shown.items():
            if name not in self.readings:
                kind = float if values.dtype.kind == "f" else values.dtype
                self.readings[name] = np.zeros(self.deviations.shape, kind)
            self.readings[name][where] = np.broadcast_to(values, places.shape)[is_inside]
        self.deviations[where] = traces.deviations[: len(streams)][is_inside]
        cursor[streams] += is_inside.sum(axis=1)
        read = rows._replace(observation=np.where(is_inside, rows.observation, np.nan))
        self._keep(streams, chart.process.after(fit, read))
        put(state, (..., streams), later)
        put(state, (..., streams[alarmed]), take(chart.fresh(), (..., alarmed)))
        for index in alarmed:
            at = is_inside[index].sum() - 1
            self._mark_start(streams[index], places[index, at], take(traces, (index, at)))
        return streams[alarmed]

    def _mark_start(self, stream: int, alarm: int, at_alarm: tuple[np.ndarray, ...]) -> None:
        deviations = self.deviations[stream, : alarm + 1]
        others = (np.broadcast_to(each, alarm + 1) for each in at_alarm[1:])
        earliest = int(np.isnan(deviations).argmin())
        trace = Trace(self.base, deviations, *others)
        self.fit.rebasing_from[stream] = start_of(trace, self.base + earliest, self.base + alarm)
        # The next change cannot have begun before this alarm.
        deviations[:] = np.nan

    def _new_baseline(self, stream: int) -> np.ndarray:
        """Return a new baseline's places, enough for an estimate; or one past the data's end."""
        start, size = (
            int(self.fit.rebasing_from[stream]) - self.base,
            int(self.fit.rebase_length[stream]),
        )
        usable, own = start + np.flatnonzero(self.is_usable[stream, start:]), np.array([stream])
        while size <= len(usable):
            baseline = _gathered(self.rows, own, usable[None, :size])
            if not self.process.of(own).why_unusable(take(self.fit, own), baseline):
                return usable[:size]
            size += 1 + size // 10
        return np.array([self.length])

    def _design_again(
        self, streams: np.ndarray, places: list[np.ndarray], cursor: np.ndarray
    ) -> None:
        process, baseline = self.process.of(streams), _gathered(self.rows, streams, padded(places))
        old = take(self.fit, streams)
        fit = estimated(process, old, baseline)
        rows, first = take(self.rows, streams), cursor[streams]
        inputs = ((getattr(fit, n), getattr(old, n)) for n in process.sets_threshold)
        has_moved = any(a is not None and not np.array_equal(a, b, True) for a, b in inputs)
        if has_moved or fit.widen is not None:
            fit = with_thresholds_where_possible(
                process, fit, rows, first, self.faults, self.ids[streams]
            )
        fit = with_delays(process, with_wider_limits(process, fit, baseline), rows, first)
        # A stream that has no new design goes on with its old one.
        is_done = ~np.isnan(fit.threshold)
        self._keep(streams[is_done], take(fit, is_done))
        self.fit.rebasing_from[streams] = np.nan

    def _keep(self, streams: np.ndarray, fit: Fit) -> None:
        """Store these streams' fit. Their lists may be shorter than the longest."""
        for name, values in self.fit.parts().items():
            new = getattr(fit, name)
            values[streams, *map(slice, new.shape[1:])] = new


def _gathered(rows: Any, streams: np.ndarray, places: np.ndarray) -> Any:
    return jax.tree.map(lambda v: np.where(places < 0, np.nan, v[streams[:, None], places]), rows)
