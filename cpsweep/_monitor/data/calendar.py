"""The regular steps that some times keep to, which tell each row's place and which are absent.

Times are first counted in ticks of one step. A tick that is left out in every cycle, such as a
weekend or a night, is *closed*: it has no place, and its row is not absent.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .times import DAY, NUMBER, WEEK, Times, of_weeks, seconds_of

# Of the times. Steps are regular if so many are on the ticks, and so many follow with no gap.
_ON_TICKS, _UNBROKEN = 0.9, 0.5
# Of the places, where most may have no row.
_LEAST_FILLED = 0.05
# Of a step, for times that are not exact.
_JITTER = 0.3
# A tick is closed if it has under this share of the usual rows, and that is so unlikely by chance.
_CLOSED, _CHANCE = 0.2, 1e-3
# A day or a week can be told from fewer cycles than any other period.
_LEAST_CYCLES, _LEAST_OTHER_CYCLES, _LONGEST_PERIOD = 1.5, 4, 10**6
# No memory outlasts this, and a mistyped year must not fill the machine's.
_LONGEST_GAP = 100_000


class Calendar(NamedTuple):
    # Those that there are: rising, and each once.
    times: Times
    ticks: np.ndarray
    # By tick, over one period.
    is_open: np.ndarray
    # In seconds; or 0, for months and plain numbers.
    step: float
    time_at: Callable[[np.ndarray], np.ndarray]

    @property
    def places(self) -> np.ndarray:
        """The place of each time. A stray one on a closed tick shares that of the one before."""
        cycles, tick = np.divmod(self.ticks, len(self.is_open))
        return cycles * self.is_open.sum() + np.cumsum(self.is_open)[tick] - 1

    @property
    def absent(self) -> np.ndarray:
        """How many rows are absent between each time and the next."""
        return np.maximum(np.diff(self.places) - 1, 0)

    def times_at(self, places: np.ndarray) -> Times:
        cycles, own = np.divmod(places, self.is_open.sum())
        ticks = cycles * len(self.is_open) + np.flatnonzero(self.is_open)[own]
        return self.times._replace(at=self.time_at(ticks))

    def has_no_place_in(self, season: int) -> np.ndarray:
        """Mark each week 53, if the season is a year. It may be like its neighbours or not."""
        if self._is_a_year_of_weeks(season):
            return self.times.weeks[1] == 53
        return np.zeros(len(self.ticks), bool)

    def places_in(self, season: int) -> np.ndarray:
        """Return places that keep to a season. A week 53 or a leap day repeats the one before."""
        if self._is_a_year_of_weeks(season):
            year, week = self.times.weeks
            return 52 * year + np.minimum(week, 52)
        if self.is_open.all() and season * self.step == 365 * DAY and self.step <= DAY:
            dates = self.times.dates
            year, day = dates.year.to_numpy(int), dates.day_of_year.to_numpy(int)
            days = 365 * year + day - (dates.is_leap_year & (day > 59))
            return ((DAY * days + self.times.at % DAY) // self.step).astype(int)
        return self.places

    def _is_a_year_of_weeks(self, season: int) -> bool:
        return bool(self.is_open.all()) and season == 52 and self.step == 7 * DAY


def calendar_of(times: Times, may_be_sparse: bool) -> Calendar | None:
    """Find the steps of some rising times, or return None if they keep to none."""
    if len(times.at) < 2:
        return None
    sparse = None
    for found in filter(None, (ticked(times) for ticked in (_exact, _rough))):
        calendar = _with_closed_ticks(found)
        absent = calendar.absent
        if (is_unbroken := absent == 0).mean() >= _UNBROKEN:
            return calendar
        # Where rows are left out by chance, short gaps are the commonest.
        is_filled = len(times.at) >= _LEAST_FILLED * (len(times.at) + absent.sum())
        if is_filled and 2 * is_unbroken.sum() >= np.unique(absent, return_counts=True)[1].max():
            sparse = sparse or calendar
    return sparse if may_be_sparse else None


def in_a_row(places: np.ndarray) -> np.ndarray:
    """Return places that rise from 0 along the last axis, where some repeat or are far apart."""
    steps = np.clip(np.diff(places, prepend=places[..., :1]), 1, _LONGEST_GAP)
    return np.cumsum(steps, axis=-1).astype(int) - 1


def _exact(times: Times) -> Calendar | None:
    every = _weeks_or_months(times)
    counted = times.at if every is None else np.searchsorted(every, times.at)
    lengths, counts = np.unique(np.diff(counted), return_counts=True)
    usual = lengths[counts >= counts.max() / 20]
    if (usual % 1).any() or usual.max() > 2**53:
        return None
    step = int(np.gcd.reduce(usual.astype(int)))
    ticks = (counted - counted[0]) / step
    if (ticks % 1 == 0).mean() < _ON_TICKS:
        return None

    def time_at(ticks: np.ndarray) -> np.ndarray:
        own = counted[0] + step * ticks
        return own if every is None else every[own]

    unit = 7 * DAY if times.form == WEEK else times.form != NUMBER and every is None
    return Calendar(times, np.round(ticks).astype(int), np.ones(1, bool), step * unit, time_at)


def _rough(times: Times) -> Calendar | None:
    step = np.median(lengths := np.diff(times.at))
    steps = np.round(lengths / step)
    if (np.abs(lengths / step - steps) < _JITTER).mean() < _ON_TICKS or steps.sum() > 2**53:
        return None
    ticks = np.append(0, np.cumsum(np.maximum(steps, 1))).astype(int)
    return Calendar(times, ticks, np.ones(1, bool), 0, lambda own: np.interp(own, ticks, times.at))


def _weeks_or_months(times: Times) -> np.ndarray | None:
    """Return all those from the first to the last, if the times are one or the other."""
    if times.form == WEEK:
        years, _ = times.weeks
        # Calendars differ on which years have a week 53, so only the data can say.
        usual = of_weeks(np.arange(years[0], years[-1] + 1.0)[:, None], np.arange(1, 53))
        return np.union1d(usual, times.at)
    if times.form == NUMBER or np.diff(times.at).min() < 28 * DAY:
        return None
    first, last = times.dates[[0, -1]].to_numpy().astype("datetime64[M]")
    month = np.timedelta64(1, "M")
    months = np.arange(first, last + month, month)
    for starts in (seconds_of(months), seconds_of(months + month)):
        every = starts + times.at[0] - starts[0]
        if np.isin(times.at, every).all():
            return every
    return None


def _with_closed_ticks(calendar: Calendar) -> Calendar:
    """Return it with the period that leaves the fewest rows absent."""
    ticks, found = calendar.ticks, [calendar]
    if not len(gaps := ticks[1:][np.diff(ticks) > 1]):
        return calendar
    periods = dict.fromkeys(pd.Series(np.diff(gaps)).mode()[:1], float(_LEAST_OTHER_CYCLES))
    for length in (DAY, 7 * DAY):
        if calendar.step and length % calendar.step == 0:
            periods[int(length // calendar.step)] = _LEAST_CYCLES
    for period, least in periods.items():
        if 1 < period <= min(ticks[-1] / least, _LONGEST_PERIOD):
            cycles = (ticks[-1] - np.arange(period)) // period + 1
            filled = np.bincount(ticks % period, minlength=period) / cycles
            usual = min(np.median(filled[filled > _CLOSED * filled.max()]), 1)
            is_closed = (filled < _CLOSED * usual) & ((1 - usual) ** cycles < _CHANCE)
            found.append(calendar._replace(is_open=~is_closed | (cycles < 2)))
    return min(found, key=lambda each: each.absent.sum())
