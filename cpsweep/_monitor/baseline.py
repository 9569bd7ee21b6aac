"""Select each stream's baseline observations, by a count of rows or by a range of times."""

import contextlib
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.rules import require_count
from .._errors import InputError
from .._models.estimates import MOST_BASELINE
from .data.clock import Clock
from .data.labels import time_labels
from .data.observations import Observations
from .data.streams import Streams
from .faults import Faults


class Range(NamedTuple):
    """A range of labels, with both of its ends."""

    first: Any
    last: Any

    def __str__(self) -> str:
        return f"{self.first}..{self.last}"


class Baselines(NamedTuple):
    # For each stream, the places in time of its baseline, padded with -1.
    places: np.ndarray
    # The place where its monitoring begins.
    ends: np.ndarray


def read_baseline(given: Any, least: int) -> int | Range:
    if isinstance(given, slice):
        given = given.start, given.stop
    elif isinstance(given, str):
        # In "01.03...20.03." the first label ends with a dot of its own.
        first, dots, last = given.rpartition("..")
        given = (first.strip(), last.strip()) if dots else given
    if isinstance(given, tuple) and len(given) == 2 and all(e not in (None, "") for e in given):
        return Range(*given)
    if isinstance(given, str | tuple):
        raise InputError(
            f"baseline must be a number of observations, or both ends of a range of labels as in "
            f"1871..1895; got {given!r:.60}"
        )
    return require_count("baseline", given, least, MOST_BASELINE)


def usable_rows(rows: Observations) -> np.ndarray:
    is_present = ~np.isnan(rows.observation)
    return is_present if rows.excluded is None else is_present & (rows.excluded == 0)


def choose_baselines(
    wanted: int | Range,
    least: int,
    rows: Observations,
    streams: Streams,
    clock: Clock,
    faults: Faults,
) -> Baselines:
    is_usable, kind = usable_rows(rows), "observations" if rows.spread is None else "subgroups"
    kind += " that are not excluded" * (rows.excluded is not None)
    chosen, ends = [], np.zeros(len(is_usable), int)
    in_range = None if isinstance(wanted, int) else _in_range(wanted, streams, clock)
    in_range = None if in_range is None else np.broadcast_to(in_range, is_usable.shape)
    for stream, usable in enumerate(is_usable):
        if in_range is None:
            places = np.flatnonzero(usable)[:wanted]  # type: ignore[misc]
            ends[stream] = places.max(initial=-1) + 1
            if len(places) != wanted:
                faults.add(
                    stream,
                    f"the baseline is to have {wanted:,} {kind}, but there are only "
                    f"{len(places):,}; choose a shorter one, or give more data",
                )
        else:
            places = np.flatnonzero(usable & in_range[stream])
            ends[stream] = np.flatnonzero(in_range[stream]).max(initial=-1) + 1
            if not least <= len(places) <= MOST_BASELINE:
                faults.add(
                    stream,
                    f"the baseline {wanted} has {len(places):,} {kind}, and needs {least} to "
                    f"{MOST_BASELINE:,}; choose another range",
                )
        chosen.append(places)
    return Baselines(padded(chosen), ends)


def padded(lists: list[np.ndarray], padding: float = -1) -> np.ndarray:
    table = np.full((len(lists), max(1, *map(len, lists))), padding)
    for row, own in zip(table, lists, strict=True):
        row[: len(own)] = own
    return table


def rows_named(text: str, streams: Streams, clock: Clock) -> np.ndarray:
    """Mark the rows that a text names: labels, or ranges of them, with commas between."""
    codes, names, kind = _coded(streams)
    items = [text] if text in set(map(str, names)) else [item.strip() for item in text.split(",")]
    is_named = np.zeros(codes.shape, bool)
    for item in items:
        wanted = read_baseline(item, 0) if ".." in item else None
        if isinstance(wanted, Range):
            is_named = is_named | _in_range(wanted, streams, clock)
        else:
            is_named = is_named | np.isin(codes, _matches(item, names, kind, "exclude"))
    return is_named if streams.is_long else is_named[0]


def _coded(streams: Streams) -> tuple[np.ndarray, pd.Index, str]:
    """Return each row's place among the labels, by stream or for all; those; and their kind."""
    length, shared = streams.values.shape[-1], time_labels(streams)
    if streams.has_own_labels:
        codes, names = pd.factorize(streams.coords["label"].values.ravel(), use_na_sentinel=False)
        codes = np.where(streams.coords["row"].values < 0, -1, codes.reshape(-1, length))
        return codes, pd.Index(names), "label"
    labels = pd.RangeIndex(1, length + 1) if shared is None else shared
    codes, names = pd.factorize(labels, use_na_sentinel=False)
    return codes[None], names, "row" if shared is None else "label"


def _in_range(wanted: Range, streams: Streams, clock: Clock) -> np.ndarray:
    """Mark the rows in a range: by their times where those are in order, and else by its ends."""
    by_time = clock.between(*wanted)
    if by_time is None or clock.disorder():
        return _between_labels(wanted, streams)
    inside = np.zeros((len(by_time), streams.values.shape[-1]), bool)
    for row, own in zip(inside, by_time, strict=True):
        row[: len(own)] = own
    return inside


def _between_labels(wanted: Range, streams: Streams) -> np.ndarray:
    """Mark the rows between two labels. Where labels differ, one stream that has both is enough."""
    (codes, names, kind), length = _coded(streams), streams.values.shape[-1]
    is_first, is_last = (
        np.isin(codes, _matches(end, names, kind, "the baseline")) for end in wanted
    )
    first, last = is_first.argmax(axis=1), length - 1 - is_last[:, ::-1].argmax(axis=1)
    has_both = np.asarray(is_first.any(axis=1) & is_last.any(axis=1))
    if not has_both.any():
        raise InputError(f"no stream has both ends of the baseline {wanted}; choose other labels")
    if (first > last)[has_both].any():
        raise InputError(
            f"the baseline {wanted} runs backward, as {wanted.last} comes before {wanted.first} in "
            f"the data; write {Range(wanted.last, wanted.first)}"
        )
    places = np.arange(length)
    inside = has_both[:, None] & (places >= first[:, None]) & (places <= last[:, None])
    return np.where(has_both[:, None], inside, np.isin(codes, codes[inside]))


def _matches(end: Any, names: pd.Index, kind: str, owner: str) -> np.ndarray:
    """Find a label as written, or as pandas does, for which 2024-03 is every date in that month."""
    found = np.flatnonzero(names.astype(str) == str(end))
    if not found.size:
        with contextlib.suppress(KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
            key = float(end) if pd.api.types.is_numeric_dtype(names) else end
            found = np.atleast_1d(np.arange(len(names))[names.get_loc(key)])
    if not found.size:
        raise InputError(
            f"{owner} names the {kind} {str(end)!r:.60}, which the data do not have; their "
            f"{kind}s run from {names[0]} to {names[-1]}"
        )
    return found
