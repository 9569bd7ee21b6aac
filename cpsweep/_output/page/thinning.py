"""Choosing what a page holds, of results that are too large for one."""

import math

import numpy as np

from ..._monitor.changes.changes import Found
from ..._monitor.view import Stream
from ..._plot.axes import evenly
from ..._plot.chart_lines import Panel
from ..._sweep.definition import Sweep

_WEIGHT_IF_CHANGED = 20
# In rows: the least that is shown on each side of a change, and what is kept of a long one's ends.
_MARGIN, _LONG_CHANGE, _AT_AN_END = 15, 2000, 200
_MOST_ROUND_DIGITS = 5


def kept_points(sweep: Sweep, included: np.ndarray, most: int) -> np.ndarray:
    """Choose a smaller grid. The longest axis gives way first."""
    counts = dict(sweep.axes)
    while math.prod(counts.values()) > max(most, counts.get("procedure", 1)):
        longest = max((axis for axis in counts if axis != "procedure"), key=counts.__getitem__)
        counts[longest] = counts[longest] * 19 // 20
    kept = [
        _kept_values(sweep.columns[axis].values, included, count)
        if count < sweep.axes[axis] and axis in sweep.columns
        else evenly(sweep.axes[axis], count)
        for axis, count in counts.items()
    ]
    return np.ravel(np.ravel_multi_index(np.ix_(*kept), sweep.shape) if kept else 0)


def _kept_values(values: np.ndarray, included: np.ndarray, most: int) -> np.ndarray:
    """Choose places along an axis: those `included`, the roundest, and others evenly."""
    roundest = np.empty(0, int)
    with np.errstate(all="ignore"):
        leading = values / 10 ** np.floor(np.log10(np.abs(values)))
        for decimals in range(_MOST_ROUND_DIGITS):
            is_round = (np.abs(leading - leading.round(decimals)) < 1e-11) | (values == 0)
            if is_round.sum() > most // 2:
                break
            roundest = np.flatnonzero(is_round)
    wanted = np.union1d(np.flatnonzero(np.isin(values, included))[:most], roundest)
    return np.union1d(wanted, evenly(len(values), max(most - len(wanted), min(most, 2))))


def clearest_changes(streams: list[Stream], most: int) -> list[list[Found]]:
    """Return each stream's changes that are among the clearest of all, in order of time."""
    every = [each for stream in streams for each in stream.found]
    chosen = set(map(id, sorted(every, key=lambda each: -each.change.clarity)[:most]))
    return [[each for each in stream.found if id(each) in chosen] for stream in streams]


def rows_around(found: Found) -> range:
    """Return the rows that show a change. They may reach past the stream's ends."""
    began, until = found.change.began, max(found.change.until, found.change.last_alarm)
    margin = max((until - began) // 2, _MARGIN)
    return range(began - margin, until + margin + 1)


def kept_rows(
    streams: list[Stream], panels: list[list[Panel]], changes: list[list[Found]], most: int
) -> list[np.ndarray]:
    """Choose about `most` rows of all the streams.

    The rows around changes come first, then those that alarm, then the highs and lows of the rest.
    """
    if sum(len(stream.labels) for stream in streams) <= most:
        return [np.arange(len(stream.labels)) for stream in streams]
    masks = _whole_changes(streams, changes, most * 3 // 4)
    with_alarms = [mask | stream.alarms for mask, stream in zip(masks, streams, strict=True)]
    if sum(map(np.count_nonzero, with_alarms)) <= most * 7 // 8:
        masks = with_alarms
    shares = _shares(streams, most - sum(map(np.count_nonzero, masks)))
    outlines = map(_highs_and_lows, streams, panels, shares)
    return list(map(np.union1d, map(np.flatnonzero, masks), outlines))


def _whole_changes(
    streams: list[Stream], changes: list[list[Found]], most: int
) -> list[np.ndarray]:
    """Mark the rows around changes while there is room, the clearest first.

    A long change would crowd out many others, so all but its ends wait until last.
    """
    masks = [np.zeros(len(stream.labels), bool) for stream in streams]
    every = [(mask, each) for mask, own in zip(masks, changes, strict=True) for each in own]
    first, last = [], []
    for mask, found in sorted(every, key=lambda pair: -pair[1].change.clarity):
        if len(rows := rows_around(found)) <= _LONG_CHANGE:
            first.append((mask, rows))
            continue
        ends = found.change.began, found.change.first_alarm, found.change.until
        first += [(mask, range(end - _AT_AN_END, end + _AT_AN_END)) for end in ends]
        last.append((mask, rows))
    for mask, rows in first + last:
        # With one more on each side, for the lines to reach the edges of the view.
        window = mask[max(rows.start - 1, 0) : rows.stop + 1]
        if (more := len(window) - np.count_nonzero(window)) <= most:
            window[:], most = True, most - int(more)
    return masks


def _shares(streams: list[Stream], most: int) -> np.ndarray:
    """Share out rows among streams. One that changed is looked at more, and gets more."""
    lengths = np.array([len(each.labels) for each in streams])
    weights = np.array([_WEIGHT_IF_CHANGED if each.found else 1 for each in streams])
    tried = np.minimum(lengths, np.geomspace(0.1, lengths.max(), 200)[:, None] * weights)
    return tried[max((tried.sum(axis=1) <= most).sum() - 1, 0)].astype(int)


def _highs_and_lows(stream: Stream, panels: list[Panel], most: int) -> np.ndarray:
    """Return the rows of each stretch's highest and lowest values, and where phases begin."""
    count = len(stream.labels)
    if count <= most:
        return np.arange(count)
    lines = [line for panel in panels for line in panel.lines if line.role in ("data", "statistic")]
    width = -(-count // max(most // (2 * len(lines)), 1))
    values = np.full((len(lines), -(-count // width) * width), np.nan)
    values[:, :count] = [line.values for line in lines]
    stretches = values.reshape(len(lines), -1, width)
    starts = np.arange(0, count, width)
    highest = starts + np.where(np.isnan(stretches), -np.inf, stretches).argmax(axis=-1)
    lowest = starts + np.where(np.isnan(stretches), np.inf, stretches).argmin(axis=-1)
    ends = [0, count - 1, min(stream.first("first_monitored"), count - 1)]
    return np.unique(np.concatenate([highest.ravel(), lowest.ravel(), ends])).astype(int)
