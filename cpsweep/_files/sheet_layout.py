"""What a sheet's XML says besides its values: formulas, merged cells and hidden rows.

openpyxl gives these only by loading every cell at once, which a large sheet has no room for.
"""

from dataclasses import dataclass, field
from typing import IO, NamedTuple
from xml.etree.ElementTree import Element

from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries
from openpyxl.xml.constants import MAX_ROW, SHEET_MAIN_NS
from openpyxl.xml.functions import iterparse

from .._errors import InputError

_ROW, _FORMULA, _VALUE, _TEXT, _MERGE, _CALCULATION = (
    f"{{{SHEET_MAIN_NS}}}{tag}" for tag in ("row", "f", "v", "is", "mergeCell", "calcPr")
)
_TRUE, _FALSE = ("1", "true"), ("0", "false")


class Merge(NamedTuple):
    """Lines count from 1, and columns from 0."""

    lines: range
    columns: range


class Formula(NamedTuple):
    text: str
    # As stored. None if there is none, and empty if the formula gave empty text.
    value: str | None


@dataclass
class SheetLayout:
    # The last line with anything in it.
    last_line: int = 0
    # By line and column.
    formulas: dict[tuple[int, int], Formula] = field(default_factory=dict)
    merges: list[Merge] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)


def read_layout(xml: IO[bytes]) -> SheetLayout:
    layout, line = SheetLayout(), 0
    for _, element in iterparse(xml):
        if element.tag == _ROW:
            line = int(float(element.get("r", line + 1)))
            _add_row(layout, line, element)
            element.clear()
        elif element.tag == _MERGE:
            left, top, right, bottom = range_boundaries(element.attrib["ref"])
            lines = range(top or 1, (bottom or MAX_ROW) + 1)
            layout.merges.append(Merge(lines, range((left or 1) - 1, right or 1)))
    return layout


def awaits_calculation(workbook_xml: IO[bytes]) -> bool:
    """Tell whether the writer left the formulas for Excel to work out when it next saves."""
    return any(
        element.get("fullCalcOnLoad") in _TRUE or element.get("calcOnSave") in _FALSE
        for _, element in iterparse(workbook_xml)
        if element.tag == _CALCULATION
    )


def _add_row(layout: SheetLayout, line: int, row: Element) -> None:
    if not any(part.tag in (_FORMULA, _VALUE, _TEXT) for cell in row for part in cell):
        return
    if not layout.last_line < line <= MAX_ROW:
        fault = f"past Excel's last row, {MAX_ROW:,}" if line > MAX_ROW else "out of order"
        raise InputError(
            f"its row {line:,} is {fault}; write the workbook again, or save it as CSV"
        )
    layout.last_line = line
    if row.get("hidden") in _TRUE:
        layout.hidden.add(line)
    if row.find(f"*/{_FORMULA}") is None:
        return
    column = 0
    for cell in row:
        column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
        if (formula := cell.findtext(_FORMULA)) is not None:
            value = cell.findtext(_VALUE) or ("" if cell.get("t") == "str" else None)
            layout.formulas[line, column - 1] = Formula(f"={formula}", value)
