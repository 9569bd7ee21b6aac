"""Reading a CSV file: finding its delimiter and header, and keeping each row's line number."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._catalogue import normalised
from .._errors import InputError
from .numbers import decimal_mark, read_number
from .text import Notify, read_text

MOST_BYTES = 200 << 20
_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 100
_SUMMARY = re.compile(r"(grand |sub-?)?(totals?|sum|summe|gesamt|average):?", re.IGNORECASE)
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}


@dataclass(frozen=True)
class Table:
    lines: np.ndarray
    # The columns that were asked for, by their own names; NaN where a cell is empty.
    numbers: dict[str, np.ndarray]
    # The others, by their headings.
    texts: dict[str, np.ndarray]


def read_table(
    path: Path,
    numeric: Collection[str],
    notify: Notify,
    encoding: str | None = None,
    decimal: str | None = None,
    only_numbers: bool = False,
) -> Table:
    """With `only_numbers` it is a file of data, in which no other heading has a meaning."""
    text = read_text(path, MOST_BYTES, notify, encoding)
    known = {*numeric} if only_numbers else {*numeric, "procedure"}
    delimiter, header_line, header = _find_header(text, known)
    if only_numbers and len(header) == 1:
        # Any comma is then a decimal mark.
        delimiter = "\t"
    lines: list[int] = []
    rows: list[list[str]] = []
    for line, cells in _rows(text, delimiter, skip=header_line):
        is_comment = cells[0].startswith("#") and (
            not any(cells[1:]) or (cells[0].startswith("# ") and len(cells) != len(header))
        )
        if is_comment or cells == header:
            continue
        if any(cells[len(header) :]):
            raise InputError(
                f"line {line} has {len(cells)} cells but the header has {len(header)}; "
                f"put quotes around any cell that holds {delimiter!r}"
            )
        if _SUMMARY.fullmatch(cells[0]) and rows:
            raise InputError(
                f"line {line} is labelled {cells[0]!r}, like a summary; remove or rename it"
            )
        lines.append(line)
        rows.append(cells + [""] * (len(header) - len(cells)))
    if not rows:
        raise InputError(f"there are no rows under the header on line {header_line}")

    columns = _name_columns(header, header_line, list(zip(*rows, strict=False)), lines, known)
    wanted = {name: cells for name, cells in columns.items() if name in numeric}
    numbered = (pair for cells in wanted.values() for pair in zip(lines, cells, strict=True))
    mark = decimal or decimal_mark(numbered, delimiter)
    return Table(
        np.array(lines),
        {name: _numbers(name, cells, lines, mark) for name, cells in wanted.items()},
        {name: _texts(cells, mark) for name, cells in columns.items() if name not in wanted},
    )


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _rows(text: str, delimiter: str, skip: int = 0) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, each with the line it starts on."""
    lines = itertools.islice(io.StringIO(text), skip, None)
    # Spaces after a closing quote would be an error in strict mode, which catches an unclosed one.
    padding = re.compile(rf'" +(?=[{re.escape(delimiter)}]|$)')
    trimmed = (
        padding.sub('"', line) if '" ' in line and '""' not in line else line for line in lines
    )
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=True)
    start = skip + 1
    try:
        for row in reader:
            cells = [cell.strip().strip("\u200b") for cell in row]
            if any(cells):
                yield start, cells
            start = skip + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {start} is not valid CSV ({error}); check its quotes") from None


def _find_header(text: str, known: set[str]) -> tuple[str, int, list[str]]:
    """The first line that names the most known columns, with the delimiter that shows them."""
    best: tuple[int, str, int, list[str]] = (0, "", 0, [])
    for number, line in enumerate(itertools.islice(io.StringIO(text), _HEADER_WITHIN), start=1):
        for delimiter in _DELIMITERS:
            row = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
            cells = [cell.strip().strip("\u200b") for cell in row]
            named = len(known.intersection(map(normalised, cells)))
            if named > best[0]:
                best = named, delimiter, number, cells
    if not best[0]:
        raise InputError(
            f"none of the first {_HEADER_WITHIN} lines is a header; "
            f"add one that names columns from: {', '.join(sorted(known))}"
        )
    return best[1:]


def _name_columns(
    header: list[str],
    header_line: int,
    columns: list[tuple[str, ...]],
    lines: list[int],
    known: Collection[str],
) -> dict[str, tuple[str, ...]]:
    named: dict[str, tuple[str, ...]] = {}
    for position, (heading, cells) in enumerate(zip(header, columns, strict=False), start=1):
        if not heading and not any(cells):
            continue
        # Unnamed cells after a number are what an unquoted decimal comma leaves.
        if not heading and position > 1 and not any(header[position:]):
            line = next(line for line, cell in zip(lines, cells, strict=True) if cell)
            raise InputError(f"line {line} has a value in column {position}, which has no heading")
        is_known = normalised(heading) in known
        name = normalised(heading) if is_known else heading or f"column_{position}"
        if name in named and is_known:
            raise InputError(f"line {header_line} has two columns for {name}; remove or rename one")
        named[f"{name}_{position}" if name in named else name] = cells
    return named


def _numbers(name: str, cells: tuple[str, ...], lines: list[int], mark: str) -> np.ndarray:
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        value = read_number(cell, mark)
        if value is not None:
            values[row] = value
        elif not is_missing(cell):
            remedy = f"write it like 1{mark}5, as the file's decimal mark is {mark!r}"
            if cell.endswith("%"):
                remedy = f"write percentages as fractions, like 0{mark}05 for 5%"
            raise InputError(
                f"line {lines[row]}: {name} is {cell!r:.60}, which is not a number; {remedy}"
            )
    return values


def _texts(cells: tuple[str, ...], mark: str) -> np.ndarray:
    """As written, except that a column of numbers with decimal commas gets points."""
    if mark == "," and all("." not in c and read_number(c, mark) is not None for c in cells if c):
        cells = tuple(cell.replace(",", ".") for cell in cells)
    return np.array(cells, dtype=object)
