"""Which alarms of one stream belong together, when each change began, and how long it lasted.

It needs only the alarms and the standardised observations, and so is the same for every chart.
Every decision is taken at an alarm, from the rows so far, so a later call never revises one.
"""

import math
from typing import NamedTuple

import numpy as np

# A change is over when the rows since its last alarm favour no change by these odds, times the
# number of its alarms. A long change thus outlives the lulls that chance must bring.
_ODDS = 20.0
# Against that stands half of its shift, which allows for the selection of the rows that alarmed and
# for the greater variance of higher counts; but at most this many standard deviations.
_LARGEST_SHIFT = 1.0
# With lags it is at least this, as the errors can alarm while the level stays near its mean.
_LEAST_SHIFT = 0.1


class Track(NamedTuple):
    """One stream's rows, of which the first is at the position `offset`."""

    offset: int
    # Standardised; NaN where a row is missing or not monitored.
    deviations: np.ndarray
    # The same, where a lasting shift stays whole, and scaled so that sums of them have the variance
    # of independent values. Without lags or a wider limit they are the deviations.
    departures: np.ndarray
    # A level is the sum of the first over the sum of the second. Both are 0 in a missing row.
    amounts: np.ndarray
    weights: np.ndarray
    side: np.ndarray
    # At an alarm: a CUSUM's own change point, else NaN; and the reference value to find one with.
    change_point: np.ndarray
    reference: np.ndarray
    # How many earlier values a forecast takes; and where they, and not this one, made its error.
    lags: np.ndarray
    is_echo: np.ndarray


class Change(NamedTuple):
    """Times are positions."""

    side: int
    began: int
    first_alarm: int
    last_alarm: int
    alarms: int
    # The last row that counts in the sums, which begin at `began`.
    until: int
    rows: float = 0.0
    departures: float = 0.0
    amount: float = 0.0
    weight: float = 0.0
    is_over: bool = False

    @property
    def shift(self) -> float:
        """In standard deviations, towards its side."""
        return max(self.side * self.departures / max(self.rows, 1), 0)

    @property
    def clarity(self) -> float:
        """In standard errors."""
        return self.shift * math.sqrt(self.rows)

    def extended(self, track: Track, until: int) -> "Change":
        more = slice(self.until + 1 - track.offset, until + 1 - track.offset)
        seen = track.departures[more][~np.isnan(track.departures[more])]
        return self._replace(
            until=until,
            rows=self.rows + len(seen),
            departures=self.departures + seen.sum(),
            amount=self.amount + track.amounts[more].sum(),
            weight=self.weight + track.weights[more].sum(),
        )


def grouped(track: Track, earlier: Change | None, each_alone: bool) -> list[Change]:
    """Each as of its last alarm. `earlier` is the one that was still open before these rows."""
    found = [] if earlier is None else [earlier]
    for at in (np.flatnonzero(track.side) + track.offset).tolist():
        side, last = int(track.side[at - track.offset]), found[-1] if found else None
        joined = None if last is None or each_alone else _joined(last, track, at, side)
        if joined is not None:
            found[-1] = joined._replace(last_alarm=at, alarms=joined.alarms + 1)
            continue
        began = start_of(track, track.offset if last is None else last.last_alarm + 1, at)
        found.append(Change(side, began, at, at, 1, began - 1).extended(track, at))
    return found


def _joined(change: Change, track: Track, at: int, side: int) -> Change | None:
    """The change up to this alarm, if the alarm belongs to it.

    A forecast that follows a change errs the other way when that ends, and such an alarm is no new
    change. Nor is one that a changed value causes some rows later.
    """
    row = at - track.offset
    if change.side == side and is_open(change, track, at):
        return change.extended(track, at)
    if not track.is_echo[row]:
        return None
    is_recent = at - change.last_alarm <= track.lags[row]
    if not (is_recent or is_open(change, track, start_of(track, change.last_alarm + 1, at))):
        return None
    if change.side * track.departures[row] > change.shift / 2 and is_open(change, track, at):
        return change.extended(track, at)
    return completed(change, track, at, is_last=False)


def is_open(change: Change, track: Track, before: int) -> bool:
    return not change.is_over and return_of(change, track, before) is None


def return_of(change: Change, track: Track, before: int) -> int | None:
    """The position by which the rows after its last alarm show it to be over, if they do."""
    shift = min(max(change.shift / 2, _LEAST_SHIFT * (track.lags[-1] > 0)), _LARGEST_SHIFT)
    evidence = shift * _sums_after(change, track, before, shift / 2)
    is_over = np.maximum.accumulate(evidence) - evidence >= math.log(_ODDS * change.alarms)
    return change.last_alarm + int(is_over.argmax()) if is_over.any() else None


def completed(change: Change, track: Track, before: int, is_last: bool) -> Change:
    """With the rows after its last alarm that still look changed, up to the next change."""
    if change.is_over:
        return change
    over = return_of(change, track, before)
    sums = _sums_after(change, track, before if over is None else over + 1, change.shift / 2)
    whole = change.extended(track, change.last_alarm + int(sums.argmax()))
    return whole._replace(is_over=over is not None or not is_last)


def through_its_baseline(change: Change, track: Track) -> Change:
    """With the rows up to where monitoring resumed."""
    later = track.deviations[change.last_alarm + 1 - track.offset :]
    is_watched = np.append(~np.isnan(later), True)
    return change.extended(track, change.last_alarm + int(is_watched.argmax()))


def _sums_after(change: Change, track: Track, before: int, reference: float) -> np.ndarray:
    """Cumulative, from 0 at its last alarm."""
    after = track.departures[change.last_alarm + 1 - track.offset : before - track.offset]
    steps = change.side * after - reference
    return np.cumsum(np.append(0, np.where(np.isnan(steps), 0, steps)))


def start_of(track: Track, earliest: int, alarm: int) -> int:
    """Where the sum that raised the alarm was last 0, or later if the shift proves to be large.

    A CUSUM's sum is often a little above 0 by chance before a change. With the reference value at
    half of the shift that was seen, the last 0 is the maximum-likelihood estimate.
    """
    at = alarm - track.offset
    back = track.side[at] * track.deviations[earliest - track.offset : at + 1][::-1]
    sums, rows = np.cumsum(np.nan_to_num(back)), np.cumsum(~np.isnan(back))
    if np.isnan(own := track.change_point[at]):
        age = int(np.argmax(sums - track.reference[at] * rows))
    else:
        age = int(np.clip(alarm - own, 0, len(back) - 1))
    while (later := int(np.argmax((sums - sums[age] / rows[age] / 2 * rows)[: age + 1]))) < age:
        age = later
    return alarm - age
