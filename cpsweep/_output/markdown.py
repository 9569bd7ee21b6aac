"""Markdown in which users' text stays text."""

import re
from collections.abc import Sequence

from .._base.printing import short
from .rows import Rows

MOST_ROWS = 60


def escaped(text: str) -> str:
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*\[\]|#!$~]|(?<!\w)_|_(?!\w)", r"\\\g<0>", text)


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [list(map(escaped, header)), ["---:"] * len(header), *(map(escaped, r) for r in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def table_of(rows: Rows, total: int) -> str:
    """Return a Markdown table of these rows, which are the first of `total`."""
    cells = [
        [short(v, name, digits=7)[:80] for v in values[:MOST_ROWS]] for name, values in rows.items()
    ]
    text = table(list(rows), list(zip(*cells, strict=True)))
    if total > MOST_ROWS:
        text += f"\n\nThese are the first {MOST_ROWS} of {total:,} rows; results.csv has them all."
    return text
