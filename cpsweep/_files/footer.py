"""Telling a table's own rows from any notes that were written under it."""

import re
from collections.abc import Collection, Sequence

from .cells import EXCEL_ERROR, WORD, is_missing, is_value
from .delimited import Row
from .numbers import is_number
from .summaries import STATISTIC

# As in "Source: ...", or a sentence after the mark of a footnote.
_CAPTION = re.compile(r"[^\W\d_][^:]{0,40}:(\s|$)|[*†‡©]+\s*\S+\s+\S")
_RULE = re.compile(r"[-=_~`*]{3,}")
# The first rows show what a column's cells usually look like.
_ROWS_COMPARED = 50


def start_of_notes(rows: Sequence[Row], numeric: Collection[int], is_data: bool) -> int:
    """Return the index of the first row of any notes; else the number of rows.

    `numeric` are the positions of the columns that are wanted as numbers.
    """
    start, above = len(rows), rows[: min(_ROWS_COMPARED, (len(rows) + 1) // 2)]
    usual: dict[int, tuple[int, bool]] = {}
    for index in range(len(rows) - 1, 0, -1):
        line, cells = rows[index]
        place, text = next((at, cell) for at, cell in enumerate(cells) if cell)
        if place not in usual:
            column = [row[place] for _, row in above if place < len(row)]
            usual[place] = max(map(_words, column), default=0), any(map(_is_caption, column))
        usual_words, has_captions = usual[place]
        is_caption = _is_caption(text) and not has_captions
        is_prose = _words(text) >= usual_words + 2
        is_set_apart = line > rows[index - 1][0] + 1
        wanted = (cells[at] for at in numeric if at < len(cells))
        if any(map(is_number, cells)) or any(map(_is_meant_as_a_value, wanted)):
            # A comma in a note can leave a year among the values, but that takes two signs.
            is_sentence = _words(text) >= usual_words + 4
            signs = (is_caption or is_sentence) + is_set_apart + (not usual_words)
            if not (is_data and (is_caption or is_prose) and signs >= 2):
                break
        is_remark = is_set_apart and _words(text) and not is_missing(text, is_data=True)
        if is_caption or is_prose or is_remark or _RULE.fullmatch(text):
            start = index
    return start


def _words(cell: str) -> int:
    return 0 if is_value(cell) or is_missing(cell, is_data=True) else len(WORD.findall(cell))


def _is_caption(cell: str) -> bool:
    return bool(_CAPTION.match(cell)) and not STATISTIC.fullmatch(cell.rstrip(":"))


def _is_meant_as_a_value(cell: str) -> bool:
    """Tell whether a cell was meant as a value, which must be refused and not taken for a note."""
    is_garbled = re.match(r"[<>~(+−-]?\s*[.,]*\d", cell) and _words(cell) < 3
    is_formula = cell.startswith("=") and not _RULE.fullmatch(cell)
    return bool(is_value(cell) or is_garbled or is_formula or EXCEL_ERROR.fullmatch(cell))
