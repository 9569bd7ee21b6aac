"""From a column's cells to its values, or to an error that says how to mend the cell."""

import re
from collections.abc import Sequence

import numpy as np

from .._errors import InputError
from .numbers import is_number, read_number, split_unit

EXCEL_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")
WORD = re.compile(r"[^\W\d_]{2,}")
SAVE_IN_EXCEL = "open the workbook in Excel and save it, so that its formulas have values"
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_MISSING_DATA = _MISSING | {"nan", "n.a.", "<na>", "missing", ".", "?", "--", "–", "—"}
# A spreadsheet writes TRUE and FALSE in its own language.
_YES = "true yes y t ja wahr oui vrai sí si verdadero"
_NO = "false no n f nein falsch non faux falso"
YES_OR_NO = dict.fromkeys(_YES.split(), 1.0) | dict.fromkeys(_NO.split(), 0.0)
_DATE_OR_TIME = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{2,4}\b.*|\d+:\d\d.*|\d{4}-\d\d")


def is_missing(cell: str, is_data: bool = False) -> bool:
    return cell.lower() in (_MISSING_DATA if is_data else _MISSING)


def is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in YES_OR_NO


def read_parameters(
    name: str, cells: Sequence[str], lines: Sequence[int], mark: str, is_data: bool = False
) -> np.ndarray:
    """Read a column of plain numbers, with NaN where one is missing."""
    values = _plain_numbers(cells, mark)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if not is_missing(cells[row], is_data):
            raise _refusal(name, cells[row], lines[row], _remedy(cells[row], mark))
    return values


def read_observations(
    name: str, cells: Sequence[str], lines: Sequence[int], mark: str
) -> tuple[np.ndarray, str]:
    """Read a column of numbers, which may have one unit, or of yes and no.

    Return the values, and that unit or "yes".
    """
    values = _plain_numbers(cells, mark)
    plain = np.nan_to_num(values)
    # The first row that is written in each way.
    first_with: dict[str, int] = {}
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if is_missing(cell := cells[row], is_data=True):
            continue
        amount, unit = split_unit(cell)
        if cell.lower() in YES_OR_NO:
            values[row], unit = YES_OR_NO[cell.lower()], "yes"
        elif (value := read_number(amount, mark)) is not None:
            values[row] = value
        elif any(map(is_value, cells[:1000])) or not cell[0].isalpha():
            raise _refusal(name, cell, lines[row], _remedy(amount, mark))
        else:
            remedy = "write each outcome as 1 or 0, or yes or no; or choose another --column"
            raise _refusal(name, cell, lines[row], remedy)
        first_with.setdefault(unit, row)
    # Plain numbers may stand among amounts of money. Beside 5%, though, 0.05 could mean either.
    if "%" in first_with or "yes" in first_with:
        is_other = (plain != 0) & ((plain != 1) | ("%" in first_with))
        first_with |= {"": int(is_other.argmax())} if is_other.any() else {}
    if len(first_with) > 1:
        earlier, later = sorted(first_with.values())[:2]
        raise InputError(
            f"line {lines[later]}: {name} is {cells[later]!r:.60}, but on line {lines[earlier]} it "
            f"is {cells[earlier]!r:.60}; write the whole column in one way"
        )
    return values, next(iter(first_with), "")


def read_flags(name: str, cells: Sequence[str], lines: Sequence[int], mark: str) -> np.ndarray:
    """Read a column of numbers, yes or no, or an x for yes; with NaN where one is missing."""
    values = _plain_numbers(cells, mark)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if not is_missing(cell := cells[row], is_data=True):
            if cell.lower() not in (*YES_OR_NO, "x"):
                remedy = "write 1 or yes in the rows to leave out, and 0, no or nothing in the rest"
                raise _refusal(name, cell, lines[row], remedy)
            values[row] = YES_OR_NO.get(cell.lower(), 1)
    return values


def read_texts(cells: Sequence[str], mark: str) -> np.ndarray:
    """Read a column as it is written, except that numbers with decimal commas get points."""
    if mark == "," and all("." not in c and read_number(c, mark) is not None for c in cells if c):
        cells = [cell.replace(",", ".") for cell in cells]
    return np.array(list(map(str, cells)), dtype=object)


def _plain_numbers(cells: Sequence[str], mark: str) -> np.ndarray:
    return np.array([read_number(cell, mark) for cell in cells], float)


def _refusal(name: str, cell: str, line: int, remedy: str) -> InputError:
    return InputError(f"line {line}: {name} is {cell!r:.60}, which is not a number; {remedy}")


def _remedy(cell: str, mark: str) -> str:
    amount, unit = split_unit(cell)
    words = re.fullmatch(r"([+−-]?[\d.,]*\d)\s*([^\d\s.,].{0,19})", cell)
    if cell.startswith("="):
        return SAVE_IN_EXCEL
    if EXCEL_ERROR.fullmatch(cell) or cell.startswith("##"):
        return "mend that cell in the spreadsheet, or empty it"
    if unit == "%" and is_number(amount):
        return f"write percentages as fractions, like 0{mark}05 for 5%"
    if not unit and is_number(cell):
        return f"write it like 1{mark}5, as the file's decimal mark is {mark!r}"
    if _DATE_OR_TIME.fullmatch(cell):
        return "it looks like a date or a time, so check the column, or give that cell as a number"
    if cell[0] in "<>≤≥~≈":
        return "put a single value in place of the bound, or leave the cell empty"
    if is_number(cell.strip("()-")):
        return "write a negative number with a minus sign before it"
    if sum(map(is_number, re.split(r"\s*(?:\s|[;,/–-]|±|to)\s*", cell))) > 1:
        return "give one number to a cell, and each column a heading"
    if (unit and is_number(amount)) or (words and is_number(words[1])):
        extra = unit or (words and words[2])
        return f"write it out without the {extra!r}, and put any unit in the heading"
    if cell.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return "it must be finite, so correct it or leave the cell empty"
    return "correct it, leave the cell empty if it is missing, or remove a line that is only text"
