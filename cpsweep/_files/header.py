"""Finding a table's header among its first lines, and with it the delimiter.

Each line comes split in every way that it might be meant. Those split at white space are given
apart and must be borne out by the rows below, as any sentence splits at its spaces.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from .._catalogue import normalised
from .cells import EXCEL_ERROR, YES_OR_NO, is_missing, is_value
from .numbers import is_number

HEADER_WITHIN = 100
# How far under a header to look for a row that fits it.
_ROWS_TRIED = 5
# As written. "Na" and "missing" may well be headings.
_NOT_HEADINGS = ("NA", "NaN", "nan", "N/A", "n/a", "inf")


class TextLine(NamedTuple):
    """One way to split a line that is not empty."""

    delimiter: str
    number: int
    cells: list[str]

    def named(self, names: Collection[str]) -> int:
        return len(set(map(normalised, self.cells)).intersection(names))

    @property
    def words(self) -> int:
        return sum(any(map(str.isalpha, cell)) and not is_number(cell) for cell in self.cells)

    @property
    def has_values(self) -> bool:
        return any(map(is_value, self.cells))


def header_naming(
    names: Collection[str], lines: Sequence[TextLine], spaced: Sequence[TextLine]
) -> TextLine | None:
    """Return the first line that names the most of these columns, if any names one."""
    found = _naming_most(names, lines)
    if found and len(found.cells) > 1 and found.delimiter != "\t":
        return found
    other = _naming_most(names, _above_like_rows(spaced))
    return other if other and other.named(names) > (found.named(names) if found else 0) else found


def likeliest_header(lines: Sequence[TextLine], spaced: Sequence[TextLine]) -> TextLine | None:
    """Guess the header from no known name: the wordiest line that has values under it."""
    numbers = {line.number for line in lines}
    rows = [line.number for line in (*lines, *spaced) if line.has_values]

    def merit(line: TextLine) -> tuple[int, bool]:
        is_set_apart = line.number + 1 not in numbers or line.cells[0].startswith("#")
        return line.words, not is_set_apart

    def best_of(candidates: Sequence[TextLine]) -> TextLine | None:
        last = max(rows, default=HEADER_WITHIN + 1)
        return max((c for c in candidates if c.words and c.number < last), key=merit, default=None)

    # 4 200 is one number.
    found = best_of(lines)
    other = best_of(_above_like_rows([row for row in spaced if not is_number(" ".join(row.cells))]))
    return other if other and found and other.words > found.words else found


def start_of_lone_column(lines: Sequence[TextLine]) -> TextLine | None:
    """Return the first line, if the table is one column that begins with its values."""
    for delimiter in dict.fromkeys(line.delimiter for line in lines):
        rows = [line for line in lines if line.delimiter == delimiter]
        filled = [list(filter(None, row.cells)) for row in rows[:_ROWS_TRIED]]
        is_lone = all(len(cells) == 1 for cells in filled[:2])
        if is_lone and _begins_with_a_value([cells[0] for cells in filled]):
            return rows[0]
    return None


def _naming_most(names: Collection[str], lines: Sequence[TextLine]) -> TextLine | None:
    most, best, has_rows = 0, None, False
    for line in lines:
        named, is_later = line.named(names), best is not None and line.number > best.number
        has_rows = has_rows or (is_later and line.has_values)
        # A title may name a column too, but no values come between it and the header.
        if named > most or (named == most > 0 and is_later and not has_rows):
            most, best, has_rows = named, line, False
    return best


def _above_like_rows(lines: Sequence[TextLine]) -> list[TextLine]:
    """Return the lines that have, close under them, a row of values with as many cells."""

    def is_above_one(line: TextLine) -> bool:
        under = [r for r in lines if r.delimiter == line.delimiter and r.number > line.number]
        return any(len(r.cells) == len(line.cells) and r.has_values for r in under[:_ROWS_TRIED])

    # NumPy and gnuplot write the header as a comment.
    bare = (line._replace(cells=line.cells[line.cells[0] == "#" :]) for line in lines)
    return [line for line in bare if len(line.cells) > 1 and is_above_one(line)]


def _begins_with_a_value(cells: list[str]) -> bool:
    first, following = cells[0], [c for c in cells[1:] if not is_missing(c, is_data=True)][:1]
    if not all(map(is_value, following)):
        return False
    if first.lower() in YES_OR_NO:
        # A column of anything else may be headed "y" or "N".
        return all(c.lower() in YES_OR_NO and (len(c) == 1 or len(first) > 1) for c in following)
    return is_number(first) or first in _NOT_HEADINGS or bool(EXCEL_ERROR.fullmatch(first))
