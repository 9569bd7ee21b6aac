"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable

from .._errors import InputError

_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:[{separators} '’][0-9]{{3}})+(?:[{mark}][0-9]*)?")
    for mark, separators in ((".", ","), (",", "."))
}
_SPACES_AND_MINUS = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "−": "-"})


def read_number(cell: str, mark: str) -> float | None:
    """The value with this decimal mark, or None if the cell is not a number written that way."""
    if mark == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    cell = cell.translate(_SPACES_AND_MINUS)
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^0-9+{mark}-]", "", cell)
    if mark == ",":
        cell = cell.replace(".", "!").replace(",", ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The mark that the first telling cell uses. 1,234 and 1.234 tell nothing by themselves."""
    unclear = None
    for line, cell in cells:
        if "." not in cell and "," not in cell:
            continue
        readings = [mark for mark in ".," if read_number(cell, mark) is not None]
        if len(readings) == 1:
            return readings[0]
        if readings and unclear is None and ("," in cell or delimiter == ";"):
            unclear = line, cell
    if unclear:
        raise InputError(
            f"line {unclear[0]}: {unclear[1]!r} may have a decimal mark or a thousands separator; "
            'say which is the decimal mark, with decimal = "," or decimal = "." beside the path '
            "(for monitor, --decimal)"
        )
    return "."
