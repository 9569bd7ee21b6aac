"""The sheets of an Excel workbook as tab-separated text, with a line for each row."""

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._errors import InputError, unknown

DELIMITER = "\t"
# A stray cell far out would otherwise pad every row.
_MOST_COLUMNS = 1024


def is_workbook(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except (OSError, ValueError):
        return False


def sheets(path: Path, most_bytes: int, chosen: str | None) -> Iterator[tuple[str, str]]:
    """The name and the text of each visible sheet, or of the chosen one."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > most_bytes:
                raise InputError(
                    f"unpacked, it is over the limit of {most_bytes >> 20} MB; split it"
                )
        with warnings.catch_warnings():
            # Of styles and extensions that it does not know.
            warnings.simplefilter("ignore")
            values, formulas = (
                openpyxl.load_workbook(
                    io.BytesIO(path.read_bytes()), read_only=True, data_only=only
                )
                for only in (True, False)
            )
        names = [
            sheet.title for sheet in values.worksheets if chosen or sheet.sheet_state == "visible"
        ]
        if chosen is not None and chosen not in names:
            raise unknown("sheet", chosen, names)
        for name in names if chosen is None else [chosen]:
            yield name, _as_text(values[name], formulas[name])
    except InputError:
        raise
    except Exception as error:  # Damage can show in zipfile, zlib, the XML parser or openpyxl.
        raise InputError(
            f"it cannot be read as an Excel workbook ({error!s:.80}); save it as .xlsx or as CSV"
        ) from None


def _as_text(values: Any, formulas: Any) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=DELIMITER, lineterminator="\n")
    # Some programs record too small a size.
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows = (sheet.iter_rows() for sheet in (values, formulas))
    for row, written in zip(*rows, strict=True):
        cells = [_cell(*pair) for pair in zip(row[:_MOST_COLUMNS], written, strict=False)]
        while cells and not cells[-1]:
            cells.pop()
        writer.writerow(cells)
    return text.getvalue()


def _cell(cell: Any, written: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that was never worked out is no missing value; one that gave "" is.
        is_pending = written.data_type == "f" and cell.data_type != "str"
        return str(written.value) if is_pending else ""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return " ".join(str(value).split())
