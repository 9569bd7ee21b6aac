"""Reading the columns of a CSV file or a sheet, and keeping each row's line number."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._catalogue import normalised
from .._errors import InputError
from .cells import EXCEL_ERROR, is_value, read_parameters, read_texts
from .delimited import SPACES, Row
from .footer import start_of_notes
from .numbers import decimal_mark
from .source import Format, Source, Wanted, open_table
from .summaries import Summaries
from .text import Notify, lines_in_words


@dataclass(frozen=True)
class Table:
    lines: np.ndarray
    # The columns that were asked for, by their own names; NaN where a cell is empty.
    numbers: dict[str, np.ndarray]
    # The others, by their headings.
    texts: dict[str, np.ndarray]


@dataclass(frozen=True)
class Cells:
    lines: list[int]
    # By the name that was asked for, or else by the heading.
    columns: dict[str, Sequence[str]]
    decimal_mark: str


def read_table(path: Path, numeric: Collection[str], notify: Notify, form: Format) -> Table:
    """Read a table of designs."""
    source = open_table(path, form, Wanted({*numeric, "procedure"}), notify)
    found = read_cells(source, numeric, ["procedure"], is_data=False)
    numbers, texts, mark = {}, {}, found.decimal_mark
    for name, cells in found.columns.items():
        if name in numeric:
            numbers[name] = read_parameters(name, cells, found.lines, mark)
        else:
            texts[name] = read_texts(cells, mark)
    return Table(np.array(found.lines), numbers, texts)


def read_cells(
    source: Source,
    numeric: Collection[str],
    labels: Collection[str],
    is_data: bool,
    counts_gaps: bool = False,
    groups: Collection[str] = (),
) -> Cells:
    """Read a table's own rows, without comments, notes or, under data, totals.

    With `counts_gaps`, an empty line within a single column is a missing value. `groups` are
    further columns to read as text, in which a label that repeats is no sign of a total.
    """
    header, names = source.header, list(map(normalised, source.header))
    if groups and source.delimiter:
        # In a long table most cells repeat, and one copy of each takes half the memory.
        shared = dict[str, str]().setdefault
        source = source._replace(
            rows=((at, list(map(shared, row, row))) for at, row in source.rows)
        )
    rows, comments = _without_comments(source, is_data)
    first = next(at for at, heading in enumerate(header) if heading or any(rows[0][1][at : at + 1]))
    keys = {first, *(at for at, name in enumerate(names) if is_data and name in labels)}
    places = [at for at, name in enumerate(names) if name in numeric]
    end = start_of_notes(rows, places, is_data)
    rows, notes = rows[:end], rows[end:]

    lines = [line for line, _ in rows]
    table: list[Sequence[str]] = list(zip(*(_fitted(row, source) for row in rows), strict=False))
    numbered = (pair for at in places for pair in zip(lines, table[at], strict=True))
    mark = source.decimal or decimal_mark(numbered, source.delimiter)
    grouping = [at for at, name in enumerate(names) if name in groups]
    end = _start_of_totals(source, lines, Summaries(table, places, keys, mark, is_data, grouping))
    lines, table = lines[:end], [cells[:end] for cells in table]

    if notes:
        text = " ".join(filter(None, notes[0][1]))
        where = lines_in_words(line for line, _ in notes)
        source.notify(f"left out the note under the table, on {where}: {text!r:.60}")
    if hidden := set(source.hidden).intersection(lines):
        source.notify(
            f"rows that are hidden or filtered out were read too: {lines_in_words(hidden)}. To "
            "leave them out, delete them or copy the others to a new sheet."
        )
    if counts_gaps and len(header) == 1:
        by_line = dict(zip(lines, table[0], strict=True))
        lines = [line for line in range(lines[0], lines[-1] + 1) if line not in comments]
        table = [[by_line.get(line, "") for line in lines]]
    return Cells(lines, _name_columns(source, table, lines, {*numeric, *labels, *groups}), mark)


def _without_comments(source: Source, is_data: bool) -> tuple[list[Row], set[int]]:
    """Return the rows, and the lines of the comments and of any repeats of the header."""
    header, rows, comments = source.header, [], set()
    repeated = None if all(map(is_value, header)) else header
    for line, cells in source.rows:
        is_comment = (
            cells[0].startswith("#")
            and not (is_data and EXCEL_ERROR.fullmatch(cells[0]))
            and (
                not any(cells[1:])
                or source.delimiter in SPACES
                or (cells[0].startswith("# ") and len(cells) != len(header))
            )
        )
        if is_comment or cells == repeated:
            comments.add(line)
        else:
            rows.append((line, cells))
    if not rows:
        raise InputError(f"there are no rows under the header on line {source.header_line}")
    return rows, comments


def _start_of_totals(source: Source, lines: list[int], summaries: Summaries) -> int:
    """Return the row where totals under data begin.

    Refuse any others, and a total among designs.
    """
    formulas = {line for line, place in source.totals if place in summaries.numeric}
    rows = [row for row, line in enumerate(lines) if line in formulas] if formulas else []
    totals = dict.fromkeys(rows, "has a formula that sums up its column") | summaries.found()
    if not totals:
        return len(lines)
    start = min(totals)
    reason = f"line {lines[start]} {totals[start]}"
    if not (summaries.is_data and 0 < start == len(lines) - len(totals)):
        raise InputError(f"{reason}; remove it, or change that if it is an ordinary row")
    others = f", with the {len(totals) - 1:,} under it" * (len(totals) > 1)
    source.notify(f"{reason}, so it was left out{others}")
    return start


def _fitted(row: Row, source: Source) -> list[str]:
    """Return a row with a cell for each heading, or refuse it."""
    (line, cells), width = row, len(source.header)
    if len(cells) == width:
        return cells
    # Between spaces an empty cell cannot be seen, and the rest would slip into its place.
    if source.delimiter in SPACES:
        remedy = "write NA in each empty cell, and put quotes around any that holds a space"
    elif not any(cells[width:]):
        return cells + [""] * (width - len(cells))
    elif source.delimiter:
        remedy = f"put quotes around any cell that holds {source.delimiter!r}"
    else:
        remedy = "give each column a heading"
    raise InputError(f"line {line} has {len(cells)} cells but the header has {width}; {remedy}")


def _name_columns(
    source: Source, table: list[Sequence[str]], lines: list[int], known: Collection[str]
) -> dict[str, Sequence[str]]:
    header, named = source.header, dict[str, Sequence[str]]()
    for position, (heading, cells) in enumerate(zip(header, table, strict=False), start=1):
        if not heading and not any(cells):
            continue
        # Unnamed cells after a number are what an unquoted decimal comma leaves.
        if not heading and position > 1 and not any(header[position:]):
            line = next(line for line, cell in zip(lines, cells, strict=True) if cell)
            raise InputError(f"line {line} has a value in column {position}, which has no heading")
        is_known = normalised(heading) in known
        name = normalised(heading) if is_known else heading or f"column_{position}"
        if name in named and is_known:
            raise InputError(
                f"line {source.header_line} has two columns for {name}; remove or rename one"
            )
        named[f"{name}_{position}" if name in named else name] = cells
    return named
