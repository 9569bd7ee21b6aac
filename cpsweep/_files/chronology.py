"""Putting a file's rows in the order of their times, and adding those that are absent."""

import numpy as np
import pandas as pd

from .._errors import InputError
from .._monitor.data.calendar import calendar_of
from .._monitor.data.clock import Clock
from .series import Series
from .text import Notify

_AS_GIVEN = "so rows are taken in the order of the file"
# More absent rows than so many, beyond ten for each that is there, point to a mistyped date.
_MOST_ABSENT = 100_000


def in_order(series: Series, time: str, keeps_order: bool, notify: Notify) -> Series:
    """Sort each stream by its times, where they can be trusted, and say what was done."""
    clock, rows = _clock_of(series)
    if clock.times is None or series.labels is None:
        return series
    is_unread = np.isnan(clock.times.at)[np.concatenate(clock.lines)]
    unread = np.concatenate(rows)[is_unread]
    mistyped, disorder = unread[series.labels[unread] != ""], clock.disorder()
    if len(mistyped):
        label, line = series.labels[mistyped[0]], series.lines[mistyped[0]]
        notify(
            f"line {line}: {time} is {label!r:.40}, which is no time like the others; correct it"
        )
    rivals = [each for each in clock.readings if not (each is clock.times or each.is_local)]
    rivals = [
        each
        for each in rivals
        if each.form != clock.times.form and not np.array_equal(each.at, clock.times.at, True)
    ]
    if rivals:
        first = "day" if clock.times.form.startswith("%d") else "month"
        notify(
            f"{time} could have the day or the month first, as in {series.labels[0]!r:.40}. It is "
            f"read with the {first} first; to be sure, write it like 2024-01-31."
        )
    if not disorder:
        return series
    line, place = next(iter(disorder.items()))
    where = f"{time} runs backward, first on line {series.lines[rows[line][place]]}"
    order = {line: _sorting(clock.at(line)) for line in disorder}
    is_unsure = any(
        not np.array_equal(_sorting(clock.at(n, other)), own)
        for other in rivals
        for n, own in order.items()
    )
    is_lost = ~np.isnan(series.values[..., unread])
    if keeps_order or is_unsure or is_lost.any():
        reason = "but --keep-order is given" if keeps_order else "but not every row's time is sure"
        notify(f"{where}, {reason}, {_AS_GIVEN}")
        return series
    streams = f" in {len(order):,} of {len(rows):,} streams" * (len(rows) > 1)
    notify(f"{where}, so the rows were sorted by it{streams}. --keep-order would leave them.")
    return series.at(np.concatenate([own[order.get(n, slice(None))] for n, own in enumerate(rows)]))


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
