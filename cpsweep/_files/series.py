"""Reading the observations from a file, with whatever else is known of each row."""

import contextlib
import csv
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._catalogue import normalised
from .._errors import BadRowError, InputError, unknown
from .._monitor.data.times import runs_backward
from .cells import SAVE_IN_EXCEL, read_flags, read_observations, read_parameters
from .source import Format, Wanted, open_table
from .summaries import may_end_with_a_total
from .table import Cells, read_cells
from .text import Notify, located
from .workbook import Uncalculated

# The options whose columns hold labels. Those of any other hold numbers, but for `exclude`.
_LABELS = ("by", "subgroup")


class Series(NamedTuple):
    name: str
    # NaN where missing. Several columns are along a first axis.
    values: np.ndarray
    lines: np.ndarray
    # Text, as it was written.
    labels: np.ndarray | None
    # "%" or a currency, if the values were written with one; "yes" if they were yes or no.
    unit: str
    # By the option that named them: the further columns, under their headings. `by` has a list.
    columns: dict[str, Any]
    # The headings of the values.
    headings: list[str]


def read_series(
    path: Path,
    column: str | None,
    time: str | None,
    form: Format,
    notify: Notify,
    further: Mapping[str, str] = {},
    is_vector: bool = False,
) -> Series:
    """Read a file's data for `monitor`.

    `further` has the heading for each option that names a column, such as `exposure`. For a
    vector, `column` lists several.
    """
    with located(path):
        listed = _listed(column) if is_vector else [column]
        given = (*listed, time, *further.values(), *further.get("by", "").split(","))
        wanted = Wanted({normalised(name) for name in given if name}, True, listed[0] or "value")
        source = open_table(path, form, wanted, notify)
        headings = list(filter(None, source.header))
        named = {option: _split(option, name, headings) for option, name in further.items()}
        roles = named | ({"time": [time]} if time else {})
        chosen = [_chosen(headings, each, roles) for each in listed]
        keys = {option: list(map(normalised, names)) for option, names in named.items()}
        numeric = list(map(normalised, chosen)) + [
            k[0] for o, k in keys.items() if o not in (*_LABELS, "exclude")
        ]
        groups = [key for option in (*_LABELS, "exclude") for key in keys.get(option, ())]
        labelled = [normalised(time)] if time else []
        found = read_cells(source, numeric, labelled, is_data=True, counts_gaps=True, groups=groups)
        (values, unit), *others = (
            read_observations(key, found.columns[key], found.lines, found.decimal_mark)
            for key in numeric[: len(chosen)]
        )
        labels = _labels(labelled[0], found) if labelled else None
        columns = {
            option: [_column(option, name, found) for name in names]
            for option, names in named.items()
        }
    if not source.header_line:
        source.notify(f"it has no header, so line {found.lines[0]} is taken as the first value")
    if may_end_with_a_total(values):
        source.notify(f"line {found.lines[-1]} is the sum of those above; if a total, remove it")
    if labels is not None:
        for remark in _remarks(str(time), labels, columns, found):
            source.notify(remark)
    columns = {option: own if option == "by" else own[0] for option, own in columns.items()}
    if is_vector:
        values, unit = np.stack([values, *(each for each, _ in others)]), ""
    return Series(", ".join(chosen), values, np.array(found.lines), labels, unit, columns, chosen)


@contextlib.contextmanager
def by_line(path: Path, series: Series) -> Iterator[None]:
    """Make any error about one of the rows name its line."""
    try:
        yield
    except BadRowError as error:
        with located(path):
            raise InputError(
                f"line {series.lines[(error.index or (0,))[-1]]}: {error.reason}"
            ) from None


def _listed(column: str | None) -> list[str | None]:
    """Return the headings of a vector's columns. One with a comma is written in quotes."""
    names = [name.strip() for name in next(csv.reader([column or ""], skipinitialspace=True), [])]
    if len(names) < 2 or len(set(map(normalised, names)) - {""}) < len(names):
        raise InputError(
            f"this chart takes two or more different columns, as in --column A,B,C; got {column!r}"
        )
    return list(names)


def _split(option: str, name: str, headings: list[str]) -> list[str]:
    """Return the headings that an option names. `by` may list several, unless one has the comma."""
    is_list = option == "by" and normalised(name) not in map(normalised, headings)
    return [part.strip() for part in name.split(",")] if is_list else [name]


def _chosen(headings: list[str], column: str | None, named: dict[str, list[str]]) -> str:
    roles = {normalised(name): option for option, names in named.items() for name in names}
    for name in [*filter(None, [column]), *(name for names in named.values() for name in names)]:
        if normalised(name) not in map(normalised, headings):
            if len(headings) == 1 and normalised(name) in map(normalised, headings[0].split()):
                raise InputError(
                    f"its only heading is {headings[0]!r:.100}. If spaces separate the columns, "
                    "put quotes around any heading or cell of several words."
                )
            raise unknown("column", name, headings)
    others = [name for name in headings if normalised(name) not in roles]
    if column is None and len(others) != 1:
        raise InputError(
            f"say which column to monitor, with --column; it has {', '.join(headings):.200}"
        )
    column = column or others[0]
    if role := roles.get(normalised(column)):
        raise InputError(f"{column!r} cannot be both the data and --{role}; choose another column")
    return column


def _column(option: str, heading: str, found: Cells) -> pd.Series:
    key = normalised(heading)
    given = key, found.columns[key], found.lines, found.decimal_mark
    if option in _LABELS:
        return pd.Series(_labels(key, found), dtype=object, name=heading)
    if option == "expected":
        # It may be written with the data's own unit.
        return pd.Series(read_observations(*given)[0], name=heading)
    values = read_flags(*given) if option == "exclude" else read_parameters(*given, is_data=True)
    return pd.Series(values, name=heading)


def _labels(name: str, found: Cells) -> np.ndarray:
    """Return a column's labels, as new strings.

    Equal labels share one new string. The file's own would pin the memory around them.
    """
    cells: Sequence[str] = found.columns[name]
    for line, cell in zip(found.lines, cells, strict=True):
        if isinstance(cell, Uncalculated):
            raise InputError(f"line {line}: {name} is {cell!r:.60}; {SAVE_IN_EXCEL}")
    codes, names = pd.factorize(np.array(cells, dtype=object))
    return np.array([f"{name} "[:-1] for name in names], dtype=object)[codes]


def _remarks(time: str, labels: np.ndarray, columns: dict[str, Any], found: Cells) -> Iterator[str]:
    """Yield remarks on the order of the labels, and on any that repeat within a stream."""
    table = pd.DataFrame(dict(enumerate([labels, *columns.get("by", ())])), dtype=object)
    in_first_stream = (table.iloc[:, 1:] == table.iloc[0, 1:]).all(axis=1).to_numpy()
    if runs_backward(pd.unique(labels[in_first_stream])):
        yield f"{time} runs backward, but rows are taken in the order of the file"
    repeats = table.duplicated().to_numpy() & (labels != "")
    if "subgroup" in columns or not repeats.any():
        return
    at, others = (
        int(repeats.argmax()),
        {n: c for n, c in found.columns.items() if n != normalised(time)},
    )
    # A column of streams has few values, and tells the repeats apart.
    splitting = (
        name
        for name, cells in others.items()
        if 2 * len(set(cells)) <= len(labels) and not table.assign(by=cells).duplicated().any()
    )
    name = next(splitting, "COLUMN")
    streams = f"add {name} to --by" if "by" in columns else f"add --by {name}"
    yield (
        f"{time} repeats, first as {labels[at]!r:.40} on line {found.lines[at]}. If the table has "
        f"several streams, {streams}; if it has several values at a time, add --subgroup {time}."
    )
