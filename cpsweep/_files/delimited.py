"""Splitting text into rows of cells: at a delimiter, as in CSV, or at white space."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import TypeAlias

from .._errors import InputError

# The line that it starts on, and its cells.
Row: TypeAlias = tuple[int, list[str]]

DELIMITERS = (",", ";", "\t", "|")
# Any white space; and a tab or several spaces, where single ones may be inside a cell.
SPACES = (" ", "  ")
_SPACED_CELL = {
    " ": re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)'),
    "  ": re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+(?: \S+)*)'),
}
_LONGEST_HEADER = 100_000


def rows_of(text: str, delimiter: str, skip: int = 0) -> Iterator[Row]:
    """Yield the rows that are not empty, after the first `skip` lines."""
    lines = itertools.islice(io.StringIO(text), skip, None)
    if delimiter in SPACES:
        rows = enumerate((split_line(line, delimiter) for line in lines), start=skip + 1)
        return ((number, cells) for number, cells in rows if any(cells))
    return _csv_rows(lines, delimiter, skip)


def split_line(line: str, delimiter: str) -> list[str]:
    """Split one line by itself into cells. It need not be valid CSV."""
    line = line[:_LONGEST_HEADER]
    if delimiter in SPACES:
        found = _SPACED_CELL[delimiter].findall(line)
        return _trimmed([quoted.replace('""', '"') or bare for quoted, bare in found])
    return _trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))


def _csv_rows(lines: Iterator[str], delimiter: str, skip: int) -> Iterator[Row]:
    # Spaces after a closing quote would be an error in strict mode, which catches an unclosed one.
    padding = re.compile(rf'" +(?=[{re.escape(delimiter)}]|$)')
    trimmed = (
        padding.sub('"', line) if '" ' in line and '""' not in line else line for line in lines
    )
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=True)
    start = skip + 1
    try:
        for row in reader:
            if any(cells := _trimmed(row)):
                yield start, cells
            start = skip + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {start} is not valid CSV ({error}); check its quotes") from None


def _trimmed(cells: list[str]) -> list[str]:
    return [cell.strip().strip("\u200b") for cell in cells]
