"""Opening a text file or a workbook as a header and the rows under it."""

import io
import itertools
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from .._errors import InputError
from . import workbook
from .delimited import DELIMITERS, SPACES, Row, rows_of, split_line
from .header import HEADER_WITHIN, TextLine, header_naming, likeliest_header, start_of_lone_column
from .numbers import is_number
from .text import Notify, as_text, notifying_of, read_bytes

MOST_BYTES = 200 << 20


class Format(NamedTuple):
    """What the user has said of how a file is written."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


class Wanted(NamedTuple):
    """The names that a header is known by."""

    names: Collection[str]
    # In data, a comma within a single column is a decimal mark.
    is_data: bool = False
    # If set, a header that has none of the names will do, and a lone column without one gets this.
    default_heading: str | None = None


class Source(NamedTuple):
    header: list[str]
    # 0 if the header is ours.
    header_line: int
    rows: Iterable[Row]
    decimal: str | None
    notify: Notify
    # Empty for a workbook.
    delimiter: str = ""
    # A workbook's rows that are hidden, and the line and column of each formula for a total.
    hidden: Collection[int] = ()
    totals: Collection[tuple[int, int]] = ()
    sheet: str = ""


def open_table(path: Path, form: Format, wanted: Wanted, notify: Notify) -> Source:
    data, notify = read_bytes(path, MOST_BYTES), notifying_of(path, notify)
    if workbook.is_workbook(data):
        return _in_workbook(data, form, wanted, notify)
    if form.sheet is not None:
        raise InputError(f"it is not a workbook, so it has no sheet {form.sheet!r}")
    return _in_text(as_text(data, form.encoding, notify), form, wanted, notify)


def _in_text(text: str, form: Format, wanted: Wanted, notify: Notify) -> Source:
    first = list(enumerate(itertools.islice(io.StringIO(text), HEADER_WITHIN), start=1))

    def split(delimiters: Sequence[str]) -> list[TextLine]:
        lines = (TextLine(by, at, split_line(line, by)) for at, line in first for by in delimiters)
        return [line for line in lines if any(line.cells)]

    lines, spaced = split(DELIMITERS), split(SPACES)
    header = header_naming(wanted.names, lines, spaced) or _guessed(lines, spaced, wanted)
    if header is None:
        raise _no_header(wanted)
    if not header.number and form.decimal is None:
        _require_one_column([*lines, *spaced])
    if header.delimiter in SPACES:
        notify(f"its columns are split at white space, into {', '.join(header.cells):.200}")
    delimiter = "\t" if wanted.is_data and len(header.cells) == 1 else header.delimiter
    rows = rows_of(text, delimiter, skip=header.number)
    return Source(header.cells, header.number, rows, form.decimal, notify, delimiter)


def _in_workbook(data: bytes, form: Format, wanted: Wanted, notify: Notify) -> Source:
    index, sheet, header = _first_with_a_header(
        workbook.sheets(data, MOST_BYTES, form.sheet), wanted
    )
    if index:
        notify(f"reading the sheet {sheet.name!r}, the first with such a header")
    rows = sheet.rows_under(header.number, header.cells, notify)
    of_sheet = sheet.hidden, sheet.totals, sheet.name
    return Source(header.cells, header.number, rows, form.decimal, notify, "", *of_sheet)


def _first_with_a_header(
    sheets: Iterable[workbook.Sheet], wanted: Wanted
) -> tuple[int, workbook.Sheet, TextLine]:
    guesses = []
    for index, sheet in enumerate(sheets):
        lines = [
            TextLine("", *row) for row in sheet.rows[:HEADER_WITHIN] if row[0] <= HEADER_WITHIN
        ]
        if header := header_naming(wanted.names, lines, []):
            return index, sheet, header
        if header := _guessed(lines, [], wanted):
            is_cover = not any(line.has_values for line in lines)
            if not (wanted.names or is_cover):
                return index, sheet, header
            guesses.append((is_cover, index, sheet, header))
    if not guesses:
        raise _no_header(wanted)
    return min(guesses)[1:]


def _guessed(lines: list[TextLine], spaced: list[TextLine], wanted: Wanted) -> TextLine | None:
    if wanted.default_heading is None:
        return None
    if start := start_of_lone_column(lines):
        return TextLine(
            start.delimiter, 0, [cell and wanted.default_heading for cell in start.cells]
        )
    return likeliest_header(lines, spaced)


def _require_one_column(lines: list[TextLine]) -> None:
    """Raise if a file with no header may have two columns: 1,5 and 1 500 may be two numbers."""
    for delimiter in (",", " "):
        rows = [line for line in lines if line.delimiter == delimiter and line.has_values]
        if rows and all(sum(map(is_number, row.cells)) > 1 for row in rows):
            raise InputError(
                f"it has no header, and {delimiter.join(rows[0].cells)!r:.60} on line "
                f"{rows[0].number} may be one number or two; add a line that names the columns, or "
                "for a single column give its --decimal mark"
            )


def _no_header(wanted: Wanted) -> InputError:
    if wanted.default_heading is not None:
        return InputError("it has no header; add a line that names its columns")
    return InputError(
        f"none of the first {HEADER_WITHIN} lines is a header; "
        f"add one that names columns from: {', '.join(sorted(wanted.names))}"
    )
