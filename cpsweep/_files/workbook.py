"""The sheets of an Excel workbook as rows of cells, as a person would read them."""

import bisect
import contextlib
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._errors import InputError, unknown
from .delimited import Row
from .numbers import Exact
from .text import Notify, lines_in_words

if TYPE_CHECKING:
    from .sheet_layout import Merge, SheetLayout

# A stray cell far out would otherwise pad every row.
_MOST_COLUMNS = 1024
# Over a range in one column, or over a column of an Excel table, as its row of totals has it.
_AGGREGATE = re.compile(
    r"=(ROUND\()?(SUM|AVERAGE|SUBTOTAL|MEDIAN|COUNTA?|MIN|MAX|STDEV[.SP]*)\((\d+, *)?"
    r"(\$?(?P<column>[A-Z]+)\$?\d+:\$?(?P=column)\$?\d+|[\w.]*\[[^\[@]*\])\)(, *\d+\))?"
)


class Uncalculated(str):
    """The text of a formula that has no value."""


@dataclass(frozen=True)
class Sheet:
    name: str
    # Those that are not empty, with each merged cell repeated down its first column.
    rows: list[Row]
    merges: "list[Merge]"
    hidden: set[int]
    # The line and column of each formula that sums up its own column.
    totals: set[tuple[int, int]]
    # The same for formulas whose 0 may or may not have been worked out.
    suspect_zeros: set[tuple[int, int]]

    def rows_under(self, line: int, header: list[str], notify: Notify) -> list[Row]:
        """Return the rows under the header, with each merged number under all its headings."""
        rows = [row for row in self.rows if row[0] > line]
        repeated = set()
        for merge in self.merges:
            headed = [at for at in merge.columns[1 : len(header)] if _cell_at(header, at)]
            for number, cells in _rows_in(merge, rows):
                if isinstance(value := _cell_at(cells, merge.columns.start), Exact):
                    if headed or number > merge.lines.start:
                        repeated.add(number)
                    for column in headed:
                        _put(cells, column, value)
        if repeated:
            notify(f"merged cells repeat their number on {lines_in_words(repeated)}")
        if zeros := {number for number, _ in self.suspect_zeros if number > line}:
            notify(
                f"on {lines_in_words(zeros)} a formula is stored as 0, and may never have been "
                "calculated; to be sure, open the workbook in Excel and save it"
            )
        return rows


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def sheets(data: bytes, most_bytes: int, chosen: str | None) -> Iterator[Sheet]:
    """Yield each visible sheet, or the chosen one."""
    from openpyxl.reader.excel import ExcelReader

    from .sheet_layout import awaits_calculation, read_layout

    with _damage_explained():
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > most_bytes:
                raise InputError(
                    f"unpacked, it is over the limit of {most_bytes >> 20} MB; split it"
                )
        reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
        reader.read()
        is_stale = awaits_calculation(reader.archive.open(reader.parser.workbook_part_name))
    found = {s.title: s for s in reader.wb.worksheets if chosen or s.sheet_state == "visible"}
    if chosen is not None and chosen not in found:
        raise unknown("sheet", chosen, found)
    paths = {sheet.name: part.target for sheet, part in reader.parser.find_sheets()}
    for name in found if chosen is None else [chosen]:
        with _damage_explained():
            sheet = _read(found[name], read_layout(reader.archive.open(paths[name])), is_stale)
        yield sheet


@contextlib.contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        # openpyxl warns of styles and extensions that it does not know.
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # Damage can show in zipfile, zlib, the XML parser or openpyxl.
        raise InputError(
            f"it cannot be read as an Excel workbook ({error!s:.80}); save it as .xlsx or as CSV"
        ) from None


def _read(sheet: Any, layout: "SheetLayout", is_stale: bool) -> Sheet:
    # Some programs record too small a size.
    sheet.reset_dimensions()
    values = sheet.iter_rows(max_row=layout.last_line or 1, values_only=True)
    by_line = {line: _cells(row) for line, row in enumerate(values, start=1) if row}

    formulas = {at: each for at, each in layout.formulas.items() if at[1] < _MOST_COLUMNS}
    # XlsxWriter stores 0 for each formula that it is not given a value for.
    zeros = {at for at, formula in formulas.items() if is_stale and formula.value == "0"}
    given = {column for (_, column), each in formulas.items() if each.value not in ("0", None)}
    for (line, column), formula in formulas.items():
        if formula.value is None or ((line, column) in zeros and column not in given):
            _put(by_line[line], column, Uncalculated(formula.text))

    rows = [(line, cells) for line, cells in by_line.items() if any(cells)]
    merges = [merge for merge in layout.merges if merge.columns.start < _MOST_COLUMNS]
    for merge in merges:
        if value := _cell_at(by_line.get(merge.lines.start, []), merge.columns.start):
            for _, cells in _rows_in(merge, rows):
                _put(cells, merge.columns.start, value)
    totals = {at for at, formula in formulas.items() if _is_total(formula.text, at[1])}
    suspect_zeros = {at for at in zeros if at[1] in given}
    return Sheet(sheet.title, rows, merges, layout.hidden, totals, suspect_zeros)


def _is_total(formula: str, column: int) -> bool:
    from openpyxl.utils import get_column_letter

    if not (match := _AGGREGATE.fullmatch(formula)):
        return False
    if match["column"]:
        return match["column"] == get_column_letter(column + 1)
    return "SUBTOTAL" in formula


def _cells(values: tuple[Any, ...]) -> list[str]:
    cells = list(map(_cell, values[:_MOST_COLUMNS]))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _cell(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return "" if value is None else " ".join(str(value).split()).strip("\u200b")


def _rows_in(merge: "Merge", rows: list[Row]) -> list[Row]:
    ends = merge.lines.start, merge.lines.stop
    start, stop = (bisect.bisect_left(rows, end, key=lambda row: row[0]) for end in ends)
    return rows[start:stop]


def _cell_at(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _put(cells: list[str], column: int, value: str) -> None:
    cells += [""] * (column + 1 - len(cells))
    cells[column] = value
