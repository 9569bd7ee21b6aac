"""Reading one column of observations from a file, with a label for each."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._catalogue import normalised
from .._errors import InputError, unknown
from .._models.base import Model
from .._monitor.known import require_observations
from .._monitor.times import runs_backward
from .cells import SAVE_IN_EXCEL, read_observations
from .points import check_rows
from .source import Format, Wanted, open_table
from .summaries import may_end_with_a_total
from .table import read_cells
from .text import Notify, located
from .workbook import Uncalculated


class Series(NamedTuple):
    name: str
    # NaN where missing.
    values: np.ndarray
    lines: np.ndarray
    # Text, as it was written; by default the observation's number.
    labels: np.ndarray
    # "%" or a currency, if the values were written with one; "yes" if they were yes or no.
    unit: str


def read_series(
    path: Path, column: str | None, time: str | None, form: Format, notify: Notify
) -> Series:
    with located(path):
        names = {normalised(name) for name in (column, time) if name}
        source = open_table(path, form, Wanted(names, True, column or "value"), notify)
        column = _chosen(list(filter(None, source.header)), column, time)
        key, labelled = normalised(column), [normalised(time)] if time else []
        found = read_cells(source, [key], labelled, is_data=True, counts_gaps=True)
        values, unit = read_observations(key, found.columns[key], found.lines, found.decimal_mark)
        if labelled:
            labels = _labels(labelled[0], found.columns[labelled[0]], found.lines)
        else:
            labels = np.arange(1, len(values) + 1).astype(str).astype(object)
    if not source.header_line:
        source.notify(f"it has no header, so line {found.lines[0]} is taken as the first value")
    if may_end_with_a_total(values):
        source.notify(f"line {found.lines[-1]} is the sum of those above; if a total, remove it")
    if labelled and runs_backward(labels):
        source.notify(f"{time} runs backward, but rows are taken in the order of the file")
    return Series(column, values, np.array(found.lines), labels, unit)


def require_valid(path: Path, series: Series, model: Model) -> None:
    """Refuse, by its line, a value that the model cannot have."""
    with located(path):
        check_rows(series.lines, require_observations, model, series.values, series.name)


def _chosen(headings: list[str], column: str | None, time: str | None) -> str:
    for name in filter(None, (column, time)):
        if normalised(name) not in map(normalised, headings):
            if len(headings) == 1 and normalised(name) in map(normalised, headings[0].split()):
                raise InputError(
                    f"its only heading is {headings[0]!r:.100}. If spaces separate the columns, "
                    "put quotes around any heading or cell of several words."
                )
            raise unknown("column", name, headings)
    others = [name for name in headings if time is None or normalised(name) != normalised(time)]
    if column is None and len(others) != 1:
        raise InputError(
            f"say which column to monitor, with --column; it has {', '.join(headings):.200}"
        )
    column = column or others[0]
    if time is not None and normalised(time) == normalised(column):
        raise InputError(f"{column!r} cannot be both the data and the time; leave --time out")
    return column


def _labels(name: str, cells: Sequence[str], lines: list[int]) -> np.ndarray:
    for line, cell in zip(lines, cells, strict=True):
        if isinstance(cell, Uncalculated):
            raise InputError(f"line {line}: {name} is {cell!r:.60}; {SAVE_IN_EXCEL}")
    return np.array(list(map(str, cells)), dtype=object)
