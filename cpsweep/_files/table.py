"""Reading a CSV file or a sheet: finding its header, and keeping each row's line number."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._catalogue import normalised
from .._errors import InputError
from . import workbook
from .numbers import decimal_mark, read_number
from .text import Notify, read_text

MOST_BYTES = 200 << 20
_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 100
_SUMMARY = re.compile(r"(grand |sub-?)?(totals?|sum|summe|gesamt|average):?", re.IGNORECASE)
_EXCEL_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_MISSING_DATA = _MISSING | {"nan", "n.a.", "<na>", "missing", ".", "?", "--", "–", "—"}


@dataclass(frozen=True)
class Table:
    lines: np.ndarray
    # The columns that were asked for, by their own names; NaN where a cell is empty.
    numbers: dict[str, np.ndarray]
    # The others, by their headings.
    texts: dict[str, np.ndarray]


class Format(NamedTuple):
    """What the user has said of how a file is written."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


class _Source(NamedTuple):
    text: str
    delimiter: str
    header_line: int
    header: list[str]


def read_table(
    path: Path,
    numeric: Collection[str],
    notify: Notify,
    form: Format,
    labels: Collection[str] | None = None,
    counts_gaps: bool = False,
) -> Table:
    """With `labels` it is a file of data: those columns are kept as written, and no others.

    With `counts_gaps`, an empty line within a single column is a missing value.
    """
    known = {*numeric, *(["procedure"] if labels is None else labels)}
    text, delimiter, header_line, header = _open(
        path, form, known, notify, is_data=labels is not None
    )
    if not header:
        raise InputError(
            f"none of the first {_HEADER_WITHIN} lines is a header; "
            f"add one that names columns from: {', '.join(sorted(known))}"
        )
    is_single = counts_gaps and len(header) == 1
    lines: list[int] = []
    rows: list[list[str]] = []
    last_line = header_line
    for line, cells in _rows(text, delimiter, skip=header_line):
        if is_single and lines:
            lines += range(last_line + 1, line)
            rows += [[""]] * (len(lines) - len(rows))
        last_line = line
        is_value = labels is not None and _EXCEL_ERROR.fullmatch(cells[0])
        is_comment = (
            cells[0].startswith("#")
            and not is_value
            and (not any(cells[1:]) or (cells[0].startswith("# ") and len(cells) != len(header)))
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
    mark = form.decimal or decimal_mark(numbered, delimiter)
    if labels is None:
        texts = {name: _texts(cells, mark) for name, cells in columns.items() if name not in wanted}
    else:
        texts = {name: np.array(columns[name], dtype=object) for name in labels if name in columns}
    missing = _MISSING if labels is None else _MISSING_DATA
    numbers = {name: _numbers(name, cells, lines, mark, missing) for name, cells in wanted.items()}
    return Table(np.array(lines), numbers, texts)


def headings(path: Path, form: Format, known: set[str]) -> list[str]:
    """Of a file of data. If it names none of `known`, its first widest line is taken for them."""
    text, _, _, header = _open(path, form, known, lambda note: None, is_data=True)
    candidates = (cells for _, _, cells in _first_lines(text, _DELIMITERS))
    widest = header or max(candidates, key=lambda cells: sum(map(_is_word, cells)), default=[])
    if not any(map(_is_word, widest)) and not header:
        raise InputError("it has no header; add a line that names its columns")
    return list(filter(None, widest))


def _is_word(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and read_number(cell, ".") is None


def _open(path: Path, form: Format, known: set[str], notify: Notify, is_data: bool) -> _Source:
    if not workbook.is_workbook(path):
        if form.sheet is not None:
            raise InputError(f"it is not a workbook, so it has no sheet {form.sheet!r}")
        text = read_text(path, MOST_BYTES, notify, form.encoding)
        delimiter, line, header = _find_header(text, known, _DELIMITERS)
        # In a single column, any comma is a decimal mark.
        return _Source(text, "\t" if is_data and len(header) == 1 else delimiter, line, header)
    first = None
    for index, (name, text) in enumerate(workbook.sheets(path, MOST_BYTES, form.sheet)):
        found = _Source(text, *_find_header(text, known, workbook.DELIMITER))
        if found.header:
            if index:
                notify(f"{path}: reading the sheet {name!r}, the first with such a header")
            return found
        first = first or found
    return first or _Source("", "", 0, [])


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


def _first_lines(text: str, delimiters: str) -> Iterator[tuple[str, int, list[str]]]:
    """Each, split by each delimiter."""
    for number, line in enumerate(itertools.islice(io.StringIO(text), _HEADER_WITHIN), start=1):
        for delimiter in delimiters:
            row = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
            yield delimiter, number, [cell.strip().strip("\u200b") for cell in row]


def _find_header(text: str, known: set[str], delimiters: str) -> tuple[str, int, list[str]]:
    """The first line that names the most known columns, with the delimiter that shows them."""
    most, best, has_rows = 0, (delimiters[0], 0, list[str]()), False
    for delimiter, number, cells in _first_lines(text, delimiters):
        named = len(known.intersection(map(normalised, cells)))
        has_numbers = any(read_number(cell, mark) is not None for cell in cells for mark in ".,")
        has_rows |= has_numbers and number > best[1]
        # A title may name a column too, but no numbers come between it and the header.
        if named > most or (named == most > 0 and number > best[1] and not has_rows):
            most, best, has_rows = named, (delimiter, number, cells), False
    return best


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


def _numbers(
    name: str, cells: tuple[str, ...], lines: list[int], mark: str, missing: set[str]
) -> np.ndarray:
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        value = read_number(cell, mark)
        if value is not None:
            values[row] = value
        elif cell.lower() not in missing:
            remedy = f"write it like 1{mark}5, as the file's decimal mark is {mark!r}"
            if cell.startswith("="):
                remedy = "open the workbook in Excel and save it, so that its formulas have values"
            elif cell.endswith("%"):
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
