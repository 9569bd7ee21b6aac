"""Reading the [model] of a sweep file or a tuning file."""

from pathlib import Path
from typing import Any

import numpy as np

from .._catalogue import (
    distribution_named,
    distribution_written,
    further_keys,
    model_keys,
    model_named,
    normalised,
    with_time,
)
from .._errors import InputError
from .._models.base import Model
from .._sweep.grid import Fields
from .designs import CSV_OPTIONS, format_of
from .lists import read_case_mix, read_column
from .settings import Section
from .text import Notify, located


def read_model(file: Section, beside: Path, notify: Notify) -> tuple[type[Model], Fields]:
    section = file.section("model")
    kind = model_named(section.text("kind"), section.names())
    section.allowing(["kind", *further_keys(kind), *model_keys(kind)])
    varying = _names(section, "varying")

    def numbers(key: str) -> np.ndarray:
        """Return a key's numbers, from the sweep file or from a column of another."""
        if (source := _file_of(section, key)) is None:
            return section.values(key)
        place = source.path("file", beside), source.text("column"), notify, format_of(source)
        return read_case_mix(kind, *place) if key == "risks" else read_column([key], *place)[0]

    long_lists = [key for key in (*varying, "risks", "profile") if key in section]
    fields: Fields = section.values_of(k for k in [*model_keys(kind), "drift"] if k not in varying)
    fields |= {key: numbers(key) for key in long_lists}
    fields |= {n: _distribution(n, section.raw(n)) for n in kind._distributions if n in section}
    given = section.raw("noise")
    if _is_named(given):
        fields["noise"] = _distribution("noise", given)
    elif isinstance(given, list) and any(map(_is_named, given)):
        fields["noise"] = tuple(_distribution("noise", each) for each in given)
    elif given is not None:
        fields["noise"] = numbers("noise")
    return kind, with_time(fields, varying)


def _is_named(given: Any) -> bool:
    """Tell whether a noise is given as a distribution, and not as a sample."""
    return isinstance(given, str) or (isinstance(given, dict) and not _is_file(given))


def _names(section: Section, key: str) -> list[str]:
    given = section.raw(key) if key in section else []
    names = [given] if isinstance(given, str) else given
    if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
        raise InputError(f'{key} must list keys of [model], as in ["mean"]; got {given!r:.60}')
    return [normalised(name) for name in names]


def _is_file(table: dict[str, Any]) -> bool:
    return bool({"file", "column"} & set(map(normalised, table)))


def _file_of(model: Section, key: str) -> Section | None:
    """Return the file that a key names, by a path or by a table with a `file` and its `column`."""
    given = model.raw(key)
    if isinstance(given, str):
        return Section(key, {"file": given})
    if not (isinstance(given, dict) and _is_file(given)):
        return None
    if "file" not in (source := model.section(key).allowing(["file", "column", *CSV_OPTIONS])):
        raise InputError(f'{key} needs its file, as in {{ file = "cases.csv", column = "{key}" }}')
    return source


def _distribution(key: str, given: Any) -> Any:
    """Read a distribution from text like "t(5)", or from a table of its `name` and parameters."""
    with located(key):
        if isinstance(given, str):
            return distribution_written(given)
        if not (isinstance(given, dict) and "name" in (table := Section(key, given))):
            raise InputError(
                f'give a distribution like "t(5)" or {{ name = "t", df = 5 }}; got {given!r:.60}'
            )
        parameters = table.values_of(name for name in table.names() if name != "name")
        return distribution_named(normalised(table.text("name") or ""), keywords=parameters)
