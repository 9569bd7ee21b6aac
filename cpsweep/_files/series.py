"""Reading the observations from a file, with whatever else is known of each row."""

import contextlib
import csv
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._catalogue import normalised
from .._errors import BadRowError, InputError, unknown
from .cells import SAVE_IN_EXCEL, read_flags, read_observations, read_parameters
from .numbers import read_number
from .source import Format, Wanted, open_table
from .summaries import may_end_with_a_total
from .table import Cells, read_cells
from .text import Notify, located
from .two_columns import joined_times
from .workbook import Uncalculated

# The options whose columns hold labels. Those of any other hold numbers, but for `exclude`.
_LABELS = ("by", "subgroup")
# Those that may list several columns.
_LISTS = ("column", "time", "by")


class Series(NamedTuple):
    # Of the values.
    headings: list[str]
    # NaN where missing. Several columns are along a first axis.
    values: np.ndarray
    lines: np.ndarray
    # Text, as it was written.
    labels: np.ndarray | None
    # "%" or a currency, if the values were written with one; "yes" if they were yes or no.
    unit: str
    # By the option that named them: the further columns, under their headings. `by` has a list.
    columns: dict[str, Any]
    # Of a workbook.
    sheet: str = ""

    @property
    def name(self) -> str:
        return ", ".join(self.headings)

    @property
    def owners(self) -> np.ndarray:
        """The number of each row's stream, in the order in which those first come."""
        owners = np.zeros(len(self.lines), int)
        for column in self.columns.get("by", ()):
            codes, names = pd.factorize(column)
            owners, _ = pd.factorize(owners * len(names) + codes)
        return owners

    def rows_by_stream(self) -> list[np.ndarray]:
        owners = self.owners
        return np.split(np.argsort(owners, kind="stable"), np.cumsum(np.bincount(owners))[:-1])

    def at(self, rows: np.ndarray) -> "Series":
        def chosen(column: Any) -> Any:
            if isinstance(column, list):
                return list(map(chosen, column))
            return column if isinstance(column, str) else column.iloc[rows].reset_index(drop=True)

        return self._replace(
            values=self.values[..., rows],
            lines=self.lines[rows],
            labels=None if self.labels is None else self.labels[rows],
            columns={option: chosen(column) for option, column in self.columns.items()},
        )

    def as_streams(self) -> "Series":
        """Return its several columns as one, with a stream for each."""
        count, length = self.values.shape
        long = self.at(np.tile(np.arange(length), count))
        names = pd.Series(np.array(self.headings, object).repeat(length), dtype=object)
        columns = long.columns | {"by": [*long.columns.get("by", ()), names]}
        return long._replace(values=self.values.ravel(), columns=columns)

    def as_subgroups(self) -> "Series":
        """Return its several columns as one, with a subgroup for each row."""
        count, length = self.values.shape
        long = self.at(rows := np.arange(length).repeat(count))
        numbers = pd.Series((rows + 1).astype(str), dtype=object)
        return long._replace(
            values=self.values.T.ravel(), columns=long.columns | {"subgroup": numbers}
        )


def read_series(
    path: Path,
    column: str | None,
    time: str | None,
    form: Format,
    notify: Notify,
    further: Mapping[str, str] = {},
    where: Sequence[str] = (),
) -> Series:
    """Read a file's data for `monitor`, in the order of its rows.

    `further` has the heading for each option that names a column, such as `exposure`. `where` are
    conditions like "site=North".
    """
    with located(path):
        given = {o: name for o, name in {"column": column, "time": time, **further}.items() if name}
        conditions = _conditions(where)
        names = [
            *conditions,
            *given.values(),
            *(n for text in given.values() for n in _parts(text)),
        ]
        wanted = Wanted(set(map(normalised, filter(None, names))), True, column or "value")
        source = open_table(path, form, wanted, notify)
        headings, left_out = list(filter(None, source.header)), further.get("exclude", "")
        # What is no heading and has a digit names the rows themselves.
        names_rows = re.search(r"\d", left_out) and normalised(left_out) not in map(
            normalised, headings
        )
        named = {
            o: _split(o, n, headings)
            for o, n in given.items()
            if not (o == "exclude" and names_rows)
        }
        chosen = _chosen(headings, named.pop("column", []), named | {"where": list(conditions)})
        keys = {option: list(map(normalised, names)) for option, names in named.items()}
        labelled, texts = keys.pop("time", []), (*_LABELS, "exclude")
        numeric = [*map(normalised, chosen), *(k[0] for o, k in keys.items() if o not in texts)]
        groups = [*(key for o in texts for key in keys.get(o, ())), *map(normalised, conditions)]
        found = read_cells(source, numeric, labelled, is_data=True, counts_gaps=True, groups=groups)
        found = _meeting(conditions, found)
        (first, unit), *others = (
            read_observations(key, found.columns[key], found.lines, found.decimal_mark)
            for key in numeric[: len(chosen)]
        )
        times = [_labels(key, found) for key in labelled]
        labels = (
            joined_times(labelled, times, found.lines) if times[1:] else next(iter(times), None)
        )
        columns = {o: [_column(o, n, found) for n in named[o]] for o in keys}
    if not source.header_line:
        source.notify(f"it has no header, so line {found.lines[0]} is taken as the first value")
    if may_end_with_a_total(first):
        source.notify(f"line {found.lines[-1]} is the sum of those above; if a total, remove it")
    if labels is not None and "subgroup" not in columns:
        for remark in _repeats(
            str(time), labels, columns.get("by", []), found, [*labelled, *numeric]
        ):
            source.notify(remark)
    own: dict[str, Any] = {o: listed if o == "by" else listed[0] for o, listed in columns.items()}
    own |= {"exclude": left_out} if names_rows else {}
    values = np.stack([first, *(each for each, _ in others)]) if others else first
    unit = unit if all(each == unit for _, each in others) else ""
    return Series(chosen, values, np.array(found.lines), labels, unit, own, source.sheet)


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


def _parts(text: str) -> list[str]:
    """Return the names in a list. One that has a comma is written in quotes."""
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True), [])]


def _split(option: str, name: str, headings: list[str]) -> list[str]:
    """Return the headings that an option names. Some may list several, unless one has the comma."""
    is_list = option in _LISTS and normalised(name) not in map(normalised, headings)
    names = _parts(name) if is_list else [name]
    if len(set(map(normalised, names))) < len(names) or (option == "time" and names[2:]):
        most = "one or two" if option == "time" else "different"
        raise InputError(f"--{option} takes {most} columns, got {name!r}")
    return names


def _chosen(headings: list[str], columns: list[str], named: dict[str, list[str]]) -> list[str]:
    roles = {normalised(name): option for option, names in named.items() for name in names}
    for name in [*columns, *(name for names in named.values() for name in names)]:
        if normalised(name) not in map(normalised, headings):
            if len(headings) == 1 and normalised(name) in map(normalised, headings[0].split()):
                raise InputError(
                    f"its only heading is {headings[0]!r:.100}. If spaces separate the columns, "
                    "put quotes around any heading or cell of several words."
                )
            raise unknown("column", name, headings)
    others = [name for name in headings if normalised(name) not in roles]
    if not columns and len(others) != 1:
        raise InputError(
            f"say which column to monitor, with --column; it has {', '.join(headings):.200}"
        )
    for column in columns:
        if role := roles.get(normalised(column)):
            raise InputError(
                f"{column!r} cannot be both the data and --{role}; choose another column"
            )
    return columns or others


def _conditions(where: Sequence[str]) -> dict[str, list[str]]:
    """Return the values that are wanted in each column."""
    found: dict[str, list[str]] = {}
    for condition in where:
        heading, equals, value = condition.partition("=")
        if not (equals and heading.strip()):
            raise InputError(f"write --where as COLUMN=VALUE, like site=North; got {condition!r}")
        found.setdefault(normalised(heading), []).append(value.strip())
    return found


def _meeting(conditions: dict[str, list[str]], found: Cells) -> Cells:
    """Return the rows that have one of the wanted values in each of these columns."""

    def meaning(cell: str) -> object:
        number = read_number(cell, found.decimal_mark)
        return cell.casefold() if number is None else number

    for key, wanted in conditions.items():
        codes, cells = pd.factorize(_labels(key, found))
        is_wanted = np.zeros(len(cells), bool)
        for value in (unicodedata.normalize("NFC", each) for each in wanted):
            is_met = cells == value
            is_met = (
                is_met if is_met.any() else np.array([meaning(c) == meaning(value) for c in cells])
            )
            if not is_met.any():
                raise unknown(f"{key} in --where:", value, cells[:20])
            is_wanted |= is_met
        rows = np.flatnonzero(is_wanted[codes]).tolist()
        columns: Any = {name: [own[row] for row in rows] for name, own in found.columns.items()}
        found = Cells([found.lines[row] for row in rows], columns, found.decimal_mark)
    return found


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
    """Return a column's labels, as new strings, with one spelling for each accent.

    Equal labels share one new string. The file's own would pin the memory around them.
    """
    cells: Sequence[str] = found.columns[name]
    for line, cell in zip(found.lines, cells, strict=True):
        if isinstance(cell, Uncalculated):
            raise InputError(f"line {line}: {name} is {cell!r:.60}; {SAVE_IN_EXCEL}")
    codes, names = pd.factorize(np.array(cells, dtype=object))
    return np.array([unicodedata.normalize("NFC", f"{name} ")[:-1] for name in names], object)[
        codes
    ]


def _repeats(
    time: str, labels: np.ndarray, by: list[pd.Series], found: Cells, taken: list[str]
) -> Iterator[str]:
    """Yield a remark on any label that repeats within a stream."""
    table = pd.DataFrame(dict(enumerate([labels, *by])), dtype=object)
    repeats = table.duplicated().to_numpy() & (labels != "")
    if not repeats.any():
        return
    at, others = int(repeats.argmax()), {n: c for n, c in found.columns.items() if n not in taken}
    # A column of streams has few values, and tells the repeats apart.
    splitting = (
        name
        for name, cells in others.items()
        if 2 * len(set(cells)) <= len(labels) and not table.assign(by=cells).duplicated().any()
    )
    name = next(splitting, "COLUMN")
    streams = f"add {name} to --by" if by else f"add --by {name}"
    repeated = f"{time} repeats, first as {labels[at]!r:.40} on line {found.lines[at]}."
    if normalised(name) in ("year", "yr", "date", "day"):
        yield f"{repeated} If {name} is part of the time, give --time {name},{time}."
    else:
        yield (
            f"{repeated} If the table has several streams, {streams}; if it has several values at "
            f"a time, add --subgroup {time}."
        )
