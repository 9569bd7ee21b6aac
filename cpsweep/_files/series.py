"""Reading one column of observations from a file, with a label for each."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._catalogue import normalised
from .._errors import InputError, unknown
from .table import Format, headings, read_table
from .text import Notify, located


class Series(NamedTuple):
    name: str
    # NaN where missing.
    values: np.ndarray
    lines: np.ndarray
    # Text, as it was written; by default the observation's number.
    labels: np.ndarray


def read_series(
    path: Path, column: str | None, time: str | None, form: Format, notify: Notify
) -> Series:
    with located(path):
        found = headings(path, form, {normalised(name) for name in (column, time) if name})
        for name in filter(None, (column, time)):
            if normalised(name) not in map(normalised, found):
                raise unknown("column", name, found)
        others = [name for name in found if time is None or normalised(name) != normalised(time)]
        if column is None and len(others) != 1:
            raise InputError(
                f"say which column to monitor, with --column; it has {', '.join(found):.200}"
            )
        column = column or others[0]
        if time is not None and normalised(time) == normalised(column):
            raise InputError(f"{column!r} cannot be both the data and the time; leave --time out")
        key, labelled = normalised(column), [normalised(time)] if time else []
        table = read_table(path, [key], notify, form, labelled, counts_gaps=True)
    numbers = np.arange(1, len(table.lines) + 1).astype(str).astype(object)
    labels = table.texts[labelled[0]] if labelled else numbers
    if _runs_backward(labels):
        notify(f"{path}: {time} runs backward, but rows are taken in the order of the file")
    return Series(column, table.numbers[key], table.lines, labels)


def _runs_backward(labels: np.ndarray) -> bool:
    for kind in (float, "datetime64[s]"):
        try:
            # NumPy warns of time zones.
            with warnings.catch_warnings(action="ignore"):
                times = labels[:1000].astype(str).astype(kind)
        except (ValueError, OverflowError):
            continue
        return len(times) > 2 and bool((times[1:] < times[:-1]).all())
    return False
