"""Tables for people to read."""

import html
import math
import re
from collections.abc import Iterable
from typing import Any

import jax
import numpy as np

from .arrays import is_traced

# A longer result prints half of these from each end.
_MOST_ROWS = 20


class PrintsAsTable:
    """A result whose arrays have one shape. It prints a row for each point, in a notebook too."""

    def _columns(self) -> dict[str, Any]:
        """Return the table's columns by name. Any that is None is left out."""
        raise NotImplementedError

    def __repr__(self) -> str:
        if (rows := self._rows()) is None:
            parts = (f"{name}={v!r}" for name, v in self._columns().items() if v is not None)
            return f"{type(self).__name__}({', '.join(parts)})"
        return f"{self._caption()}\n{as_text(rows)}"

    def _repr_html_(self) -> str | None:
        if (rows := self._rows()) is None:
            return None

        def line(tag: str, cells: Any) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

        cells = ([short(value, name) for value in values] for name, values in rows.items())
        body = "".join(line("td", row) for row in zip(*cells, strict=True))
        head = f"<caption>{self._caption()}</caption><thead>{line('th', rows)}</thead>"
        return f"<table>{head}<tbody>{body}</tbody></table>"

    def _caption(self) -> str:
        shape = self._columns()["threshold"].shape
        return type(self).__name__ + (f" of shape {shape}" if shape else "")

    def _rows(self) -> dict[str, np.ndarray] | None:
        """Return the rows to print, or None if the result holds tracers or other placeholders."""
        columns = {name: v for name, v in self._columns().items() if v is not None}
        kinds = (np.ndarray, np.generic, jax.Array)
        shapes = {v.shape if isinstance(v, kinds) else None for v in columns.values()}
        if is_traced(columns) or len(shapes) != 1 or (shape := shapes.pop()) is None:
            return None
        count, half = math.prod(shape), _MOST_ROWS // 2
        shown = np.arange(count) if count <= _MOST_ROWS else np.r_[:half, count - half : count]
        rows = {name: np.asarray(v).flat[shown].astype(object) for name, v in columns.items()}
        if shape:
            places = [", ".join(map(str, np.unravel_index(index, shape))) for index in shown]
            rows = {"": np.array(places, object)} | rows
        if count > _MOST_ROWS:
            rows = {name: np.insert(values, half, "...") for name, values in rows.items()}
        return rows


def as_text(rows: dict[str, np.ndarray]) -> str:
    columns = [[name, *(short(value, name) for value in values)] for name, values in rows.items()]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join(map("  ".join, zip(*padded, strict=True)))


def short(value: object, name: str = "", digits: int = 8) -> str:
    """Format one cell of a table for people to read."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "NO" if name != "simulated" else "no"
    if not isinstance(value, float):
        return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(value))
    if np.isnan(value):
        return "-"
    if name == "error":
        return f"{value:.0e}"
    # On counts these are chosen to be typed back in, and have no digit to spare.
    if name in ("k", "h") and float(f"{value:.11g}") == value:
        digits = 11
    digits = 3 if name.endswith("_se") else digits
    return f"{value:.0f}" if value.is_integer() and abs(value) < 1e15 else f"{value:.{digits}g}"


def in_a_list(items: Iterable[object]) -> str:
    """Return the items as words list them: "a, b and c"."""
    parts = list(map(str, items))
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
