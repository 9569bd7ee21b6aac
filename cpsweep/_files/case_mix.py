"""Reading a case mix from a column of a CSV or Excel file."""

from pathlib import Path

import numpy as np

from .._catalogue import normalised
from .._errors import InputError
from .._models.base import Model
from .points import check_rows
from .table import Format, read_table
from .text import Notify, located

_USUAL_HEADINGS = ("risk", "risks")


def read_case_mix(
    kind: type[Model],
    path: Path,
    column: str | None,
    notify: Notify,
    form: Format,
) -> np.ndarray:
    """The risks, checked by the model, so that an error can name its line."""
    names = _USUAL_HEADINGS if column is None else (normalised(column),)
    with located(path):
        table = read_table(path, names, notify, form, labels=())
        if len(table.numbers) > 1:
            raise InputError("it has a column risk and a column risks; say which column to read")
        ((name, risks),) = table.numbers.items()
        if np.isnan(risks).any():
            line = table.lines[np.isnan(risks)][0]
            raise InputError(f"line {line}: {name} is empty; fill it in, or remove that case")
        check_rows(table.lines, kind, risks, 2.0)
    return risks
