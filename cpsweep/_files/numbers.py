"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable

from .._errors import InputError

_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:[{separators} '’][0-9]{{3}})+(?:[{mark}][0-9]*)?")
    for mark, separators in ((".", ","), (",", "."))
}
_TO_ASCII = str.maketrans("\u00a0\u202f\u2009−－．，０１２３４５６７８９", "   --.,0123456789")
_CURRENCY = (
    r"[A-Z]{0,2}[$¥]|[¢£\u20a0-\u20c0]|kr\.?|zł|Kč"
    r"|USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|ZAR"
)
_WITH_UNIT = (
    re.compile(rf"(?P<sign>[+−-]?)\s*(?P<unit>{_CURRENCY}|%)\s*(?P<amount>.+)"),
    re.compile(rf"(?P<sign>)(?P<amount>.+?)\s*(?P<unit>{_CURRENCY}|%)"),
)
# With these a comma can only separate thousands.
_ENGLISH_CURRENCIES = ("$", "US$", "£", "¥", "₹")


class Exact(str):
    """A workbook's number, which has a decimal point however the text around it is written."""


def read_number(cell: str, mark: str) -> float | None:
    """Return a cell's value with this decimal mark, or None if it is no number written that way."""
    if (mark == "." and _PLAIN.fullmatch(cell)) or isinstance(cell, Exact):
        return float(cell)
    cell = cell.translate(_TO_ASCII)
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^0-9+{mark}-]", "", cell)
    if mark == ",":
        cell = cell.replace(".", "!").replace(",", ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def split_unit(cell: str) -> tuple[str, str]:
    """Return the amount, and its percent sign or currency; or else the cell and no unit."""
    # In accounts, a loss is in brackets and 0 is a dash.
    inner, is_loss = re.subn(r"^([^\d(]*)\((.+)\)(\D*)$", r"\1\2\3", cell)
    for pattern in _WITH_UNIT:
        if match := pattern.fullmatch(inner):
            amount = "0" if match["amount"] == "-" else match["amount"]
            return f"{'-' * is_loss}{match['sign']}{amount}", match["unit"]
    return cell, ""


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, with either decimal mark and any unit."""
    amount, _ = split_unit(cell)
    return any(read_number(amount, mark) is not None for mark in ".,")


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """Return the decimal mark of the first cell that shows one. 1,234 and 1.234 show none."""
    unclear = None
    for line, cell in cells:
        if ("." not in cell and "," not in cell) or isinstance(cell, Exact):
            continue
        amount, unit = split_unit(cell)
        readings = [mark for mark in ".," if read_number(amount, mark) is not None]
        if len(readings) == 1:
            return readings[0]
        if readings and "," in amount and cell.lstrip("(+−-").startswith(_ENGLISH_CURRENCIES):
            return "."
        # Money seldom has three decimals.
        is_ambiguous = "," in amount or delimiter == ";" or unit not in ("", "%")
        if readings and is_ambiguous and unclear is None:
            unclear = line, cell
    if unclear:
        raise InputError(
            f"line {unclear[0]}: {unclear[1]!r} may have a decimal mark or a thousands separator; "
            'say which is the decimal mark, with decimal = "," or decimal = "." beside the path '
            "(for monitor, --decimal)"
        )
    return "."
