"""Reading a model's long list from a file's column: a case mix, a sample, a profile or a cycle."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._catalogue import normalised
from .._errors import InputError
from .._models.base import Model
from .cells import read_parameters
from .points import check_rows
from .source import Format, Wanted, open_table
from .table import read_cells
from .text import Notify, located

_USUAL_HEADINGS = ("risk", "risks")


def read_case_mix(
    kind: type[Model], path: Path, column: str | None, notify: Notify, form: Format
) -> np.ndarray:
    """Read the risks and have the model check them, so that an error can name its line."""
    risks, lines = read_column(_USUAL_HEADINGS, path, column, notify, form)
    with located(path):
        check_rows(lines, kind, risks, 2.0)
    return risks


def read_column(
    usual: Sequence[str], path: Path, column: str | None, notify: Notify, form: Format
) -> tuple[np.ndarray, np.ndarray]:
    """Return a column's numbers and their lines. By default it has one of the `usual` headings."""
    names = tuple(usual) if column is None else (normalised(column),)
    with located(path):
        source = open_table(path, form, Wanted(names, is_data=True), notify)
        found = read_cells(source, names, labels=(), is_data=True)
        name, *others = (name for name in names if name in found.columns)
        if others:
            raise InputError(
                f"it has a column {name} and a column {others[0]}; say which column to read"
            )
        lines = np.array(found.lines)
        numbers = read_parameters(name, found.columns[name], found.lines, found.decimal_mark, True)
        if np.isnan(numbers).any():
            line = lines[np.isnan(numbers)][0]
            raise InputError(f"line {line}: {name} is empty; fill it in, or remove that row")
    return numbers, lines
