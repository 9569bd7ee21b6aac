"""Putting a file's rows in the order of their times, and adding those that are absent."""

import numpy as np
import pandas as pd

from .._errors import InputError
from .._monitor.data.calendar import calendar_of
from .._monitor.data.clock import Clock
from .._monitor.data.times import Times
from .series import Series
from .text import Notify

# More absent rows than so many, beyond ten for each that is there, point to a mistyped date.
_MOST_ABSENT = 100_000


def in_order(series: Series, time: str, keeps_order: bool, notify: Notify) -> Series:
    """Sort each stream by its times, where they can be trusted, and say what was done."""
    clock, rows = _clock_of(series)
    if clock.times is None or series.labels is None:
        return series
    unread = np.concatenate(rows)[np.isnan(clock.times.at)[np.concatenate(clock.lines)]]
    for row in unread[series.labels[unread] != ""][:1]:
        found = f"line {series.lines[row]}: {time} is {series.labels[row]!r:.40}"
        notify(f"{found}, which is no time like the others; correct it")
    if rivals := clock.rivals():
        first = "day" if clock.times.form.startswith("%d") else "month"
        notify(
            f"{time} could have the day or the month first, as in {series.labels[0]!r:.40}. It is "
            f"read with the {first} first; to be sure, write it like 2024-01-31."
        )
    if not (disorder := clock.disorder()):
        return series

    def sorted_by(times: Times | None) -> np.ndarray:
        orders = {line: _sorting(clock.at(line, times)) for line in disorder}
        return np.concatenate([own[orders.get(n, slice(None))] for n, own in enumerate(rows)])

    order, (line, place) = sorted_by(None), next(iter(disorder.items()))
    is_unsure = any(not np.array_equal(sorted_by(each), order) for each in rivals)
    is_unsure |= not np.isnan(series.values[..., unread]).all()
    objections = {
        "--keep-order is given": keeps_order,
        "not every row's time is sure": is_unsure,
        "sorting would split subgroups": _runs(series, order) > _runs(series, np.concatenate(rows)),
    }
    where = f"{time} runs backward, first on line {series.lines[rows[line][place]]}"
    for objection in filter(objections.get, objections):
        notify(f"{where}, but {objection}, so rows are taken in the order of the file")
        return series
    streams = f" in {len(disorder):,} of {len(rows):,} streams" * (len(rows) > 1)
    notify(f"{where}, so the rows were sorted by it{streams}. --keep-order would leave them.")
    return series.at(order)


def with_absent_rows(series: Series, are_zero: bool) -> Series:
    """Add a row at each time that a stream lacks.

    A zero is for any time within the whole table's, and an empty row for one within its stream's.
    """
    clock, rows = _clock_of(series)
    times = clock.times
    if (
        times is None
        or clock.disorder()
        or np.isnan(times.at).any()
        or not all(map(clock.is_time, range(len(rows))))
    ):
        raise InputError(
            "--absent needs a date in every row, and in order; correct them, or leave it out"
        )
    if (calendar := calendar_of(times._replace(at=np.unique(times.at)), True)) is None:
        raise InputError(
            "the times keep to no regular steps, so none is absent; leave --absent out"
        )
    places = calendar.places[np.searchsorted(calendar.times.at, times.at)]
    ends = [(places if are_zero else places[line]) for line in clock.lines]
    if (count := sum(np.ptp(own) for own in ends)) > _MOST_ABSENT + 10 * len(series.lines):
        raise InputError(
            f"--absent would make {count:,} rows of {len(series.lines):,}; check the first and the "
            "last dates, or leave it out"
        )
    sources, added = [], []
    for line, own, span in zip(clock.lines, rows, ends, strict=True):
        absent = np.setdiff1d(np.arange(span.min(), span.max() + 1), places[line])
        order = np.argsort(np.append(places[line], absent), kind="stable")
        # A new row is a copy of its stream's first, but for its label and its value.
        sources.append(np.append(own, np.full(len(absent), own[0]))[order])
        added.append(np.append(np.full(len(own), np.nan), absent)[order])
    whole, new = series.at(np.concatenate(sources)), np.concatenate(added)
    is_new = ~np.isnan(new)
    assert whole.labels is not None
    whole.labels[is_new] = calendar.times_at(new[is_new].astype(int)).written()
    whole.values[..., is_new] = 0 if are_zero else np.nan
    if isinstance(flags := whole.columns.get("exclude"), pd.Series):
        whole.columns["exclude"] = flags.where(~is_new)
    return whole


def _clock_of(series: Series) -> tuple[Clock, list[np.ndarray]]:
    """Return the clock, and the rows of each of its lines."""
    codes, labels = pd.factorize(series.labels)
    rows = series.rows_by_stream()
    return Clock(pd.Index(labels, dtype=object), [codes[own] for own in rows]), rows


def _sorting(at: np.ndarray) -> np.ndarray:
    """Return the order of some times. Where they come newest first, so do rows of the same time."""
    return np.arange(len(at))[::-1] if (np.diff(at) <= 0).all() else np.argsort(at, kind="stable")


def _runs(series: Series, order: np.ndarray) -> int:
    """Count how often the subgroup changes from one row to the next."""
    if "subgroup" not in series.columns:
        return 0
    return int(np.count_nonzero(np.diff(pd.factorize(series.columns["subgroup"])[0][order])))
