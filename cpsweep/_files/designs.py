"""The parts that sweep files and tuning files share: procedures, and a CSV's options."""

import difflib
from collections.abc import Collection
from pathlib import Path

from .._catalogue import (
    all_settings,
    normalised,
    procedure_keys,
    procedure_named,
    with_settings,
)
from .._errors import InputError, unknown
from .._procedures.chart import Chart
from .._sweep.grid import Fields
from .settings import Section
from .source import Format
from .table import Table, read_table
from .text import Notify, located

CSV_OPTIONS = Format._fields


def read_procedures(section: Section, key: str = "procedures") -> list[tuple[Chart, Fields]]:
    """Read the procedures. Each is a name, or a table with a `kind` and its fields."""
    listed = section.raw(key) if key in section else []
    procedures = []
    for item in listed if isinstance(listed, list) else [listed]:
        table = Section("a procedure", {"kind": item} if isinstance(item, str) else item)
        if "kind" not in table:
            raise InputError(
                f'a procedure needs its kind, as in {{ kind = "ewma" }}; got {item!r:.60}'
            )
        settings = {name: table.raw(name) for name in all_settings() if name in table}
        template = with_settings(procedure_named(table.text("kind")), settings)
        table.name = template._label
        table.allowing(["kind", *settings, *template._settings, *procedure_keys(template)])
        procedures.append((template, table.values_of(procedure_keys(template))))
    return procedures


def format_of(section: Section) -> Format:
    if (decimal := section.text("decimal")) not in (None, ".", ","):
        raise unknown("decimal mark", decimal, [".", ","])
    return Format(section.text("encoding"), decimal, section.text("sheet"))


def read_csv(
    section: Section, key: str, beside: Path, numeric: Collection[str], notify: Notify
) -> tuple[Path, Table]:
    path, form = section.path(key, beside), format_of(section)
    with located(path):
        table = read_table(path, numeric, notify, form)
    absent = [name for name in (*numeric, "procedure") if name not in table.numbers | table.texts]
    for heading in table.texts:
        for near in difflib.get_close_matches(normalised(heading), absent, n=1, cutoff=0.7):
            notify(f"{path}: column {heading!r} is only passed through. Did you mean {near!r}?")
    return path, table
