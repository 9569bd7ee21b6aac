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
# In standard errors, for alarms that are not in a row to be one change.
_LEAST_CLARITY = 1.0


class Trace(NamedTuple):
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


class Episode(NamedTuple):
    """A change, as a run of alarms that belong together. Its times are positions."""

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
        """The size of the change in standard deviations, towards its side."""
        return max(self.side * self.departures / max(self.rows, 1), 0)

    @property
    def clarity(self) -> float:
        """The size of the change in standard errors."""
        return self.shift * math.sqrt(self.rows)

    def extended(self, trace: Trace, until: int) -> "Episode":
        more = slice(self.until + 1 - trace.offset, until + 1 - trace.offset)
        seen = trace.departures[more][~np.isnan(trace.departures[more])]
        return self._replace(
            until=until,
            rows=self.rows + len(seen),
            departures=self.departures + seen.sum(),
            amount=self.amount + trace.amounts[more].sum(),
            weight=self.weight + trace.weights[more].sum(),
        )


def grouped(trace: Trace, earlier: Episode | None, each_alone: bool) -> list[Episode]:
    """Group the alarms into changes, each as of its last alarm. `earlier` was still open before."""
    found = [] if earlier is None else [earlier]
    for at in (np.flatnonzero(trace.side) + trace.offset).tolist():
        side, last = int(trace.side[at - trace.offset]), found[-1] if found else None
        joined = None if last is None or each_alone else _joined(last, trace, at, side)
        if joined is not None:
            found[-1] = joined._replace(last_alarm=at, alarms=joined.alarms + 1)
            continue
        began = start_of(trace, trace.offset if last is None else last.last_alarm + 1, at)
        found.append(Episode(side, began, at, at, 1, began - 1).extended(trace, at))
    return found


def _joined(change: Episode, trace: Trace, at: int, side: int) -> Episode | None:
    """Return the change up to this alarm, if the alarm belongs to it.

    A forecast that follows a change errs the other way when that ends, and such an alarm is no new
    change. Nor is one that a changed value causes some rows later.
    """
    row = at - trace.offset
    if change.side == side and is_open(change, trace, at):
        longer = change.extended(trace, at)
        # Two alarms with ordinary rows between them are two spikes, and no lasting change.
        is_borne_out = longer.rows - change.rows == 1 or longer.clarity > _LEAST_CLARITY
        if is_borne_out or trace.lags[row]:
            return longer
    if not trace.is_echo[row]:
        return None
    is_recent = at - change.last_alarm <= trace.lags[row]
    if not (is_recent or is_open(change, trace, start_of(trace, change.last_alarm + 1, at))):
        return None
    if change.side * trace.departures[row] > change.shift / 2 and is_open(change, trace, at):
        return change.extended(trace, at)
    return completed(change, trace, at, is_last=False)


def is_open(change: Episode, trace: Trace, before: int) -> bool:
    return not change.is_over and return_of(change, trace, before) is None


def return_of(change: Episode, trace: Trace, before: int) -> int | None:
    """Return the position by which the rows after its last alarm show it to be over, if they do."""
    shift = min(max(change.shift / 2, _LEAST_SHIFT * (trace.lags[-1] > 0)), _LARGEST_SHIFT)
    evidence = shift * _sums_after(change, trace, before, shift / 2)
    is_over = np.maximum.accumulate(evidence) - evidence >= math.log(_ODDS * change.alarms)
    return change.last_alarm + int(is_over.argmax()) if is_over.any() else None


def completed(change: Episode, trace: Trace, before: int, is_last: bool) -> Episode:
    """Extend a change over the rows after its last alarm that look changed, up to the next."""
    if change.is_over:
        return change
    over = return_of(change, trace, before)
    sums = _sums_after(change, trace, before if over is None else over + 1, change.shift / 2)
    whole = change.extended(trace, change.last_alarm + int(sums.argmax()))
    return whole._replace(is_over=over is not None or not is_last)


def row_after(change: Episode, trace: Trace) -> int:
    """Return the position of the first row after a change that is not missing."""
    after = change.until + 1
    if after < trace.offset:
        return after
    return after + int(np.argmax(~np.isnan(trace.departures[after - trace.offset :])))


def through_its_baseline(change: Episode, trace: Trace) -> Episode:
    """Extend a change up to where monitoring resumed."""
    later = trace.deviations[change.last_alarm + 1 - trace.offset :]
    is_watched = np.append(~np.isnan(later), True)
    return change.extended(trace, change.last_alarm + int(is_watched.argmax()))


def _sums_after(change: Episode, trace: Trace, before: int, reference: float) -> np.ndarray:
    """Return the cumulative sums of the departures less `reference`, from 0 at its last alarm."""
    after = trace.departures[change.last_alarm + 1 - trace.offset : before - trace.offset]
    steps = change.side * after - reference
    return np.cumsum(np.append(0, np.where(np.isnan(steps), 0, steps)))


def start_of(trace: Trace, earliest: int, alarm: int) -> int:
    """Date a change from when the alarm's sum was last 0, or later if the shift proves to be large.

    A CUSUM's sum is often a little above 0 by chance before a change. With the reference value at
    half of the shift that was seen, the last 0 is the maximum-likelihood estimate.
    """
    at = alarm - trace.offset
    back = trace.side[at] * trace.deviations[earliest - trace.offset : at + 1][::-1]
    sums, rows = np.cumsum(np.nan_to_num(back)), np.cumsum(~np.isnan(back))
    if np.isnan(own := trace.change_point[at]):
        age = int(np.argmax(sums - trace.reference[at] * rows))
    else:
        age = int(np.clip(alarm - own, 0, len(back) - 1))
    while (later := int(np.argmax((sums - sums[age] / rows[age] / 2 * rows)[: age + 1]))) < age:
        age = later
    return alarm - age
