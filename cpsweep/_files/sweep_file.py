"""Reading a sweep file."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.rules import exactly_one
from .._errors import InputError
from .._questions.measures import ARGUMENTS, arguments_beside, requested
from .._sweep.definition import CONDITIONS, LEVEL_KEYS, Sweep
from .._sweep.named import named_sweep
from .columns import read_points
from .designs import CSV_OPTIONS, read_procedures
from .models import read_model
from .points import points_sweep
from .settings import Section, read_settings
from .text import Notify, located


class SweepFile(NamedTuple):
    sweep: Sweep
    # What the Dataset records of the file.
    attributes: dict[str, Any]
    # The values that its ranges include by name.
    included: np.ndarray = np.empty(0)


def read_sweep_file(path: Path, notify: Notify) -> SweepFile:
    with located(path):
        file, text = read_settings(path, notify)
        file.allowing(["title", "procedures", "rtol", "model", "grid", "measures"])
        grid = file.section("grid").allowing(
            [*LEVEL_KEYS, *CONDITIONS, "local", "assume_gaussian", "points", "use", *CSV_OPTIONS]
        )
        measures = file.section("measures").allowing([*ARGUMENTS.values(), "also", "changed"])
        procedures, (kind, fields) = read_procedures(file), read_model(file, path, notify)
        rtol, changed = file.number("rtol") if "rtol" in file else None, measures.flag("changed")
        questions = grid.values_of(CONDITIONS) | measures.values_of(ARGUMENTS.values())
        with located("[measures]"):
            also = requested(measures.raw("also") if "also" in measures else [], questions)
        options: dict[str, Any] = {"local": grid.flag("local"), "also": also}
        with located("[grid]"):
            level = exactly_one(**{key: grid.raw(key) for key in (*LEVEL_KEYS, "points")})
        attributes: dict[str, Any] = {"title": file.text("title") or path.stem, "sweep": text}
        if level != "points":
            questions[level] = grid.values(level)
            options["assume_gaussian"] = grid.flag("assume_gaussian")
            sweep = named_sweep(procedures, kind, fields, questions, rtol, changed, **options)
            return SweepFile(sweep, attributes | _tabulated(grid, level), file.included())
        if grid.flag("assume_gaussian"):
            raise InputError("assume_gaussian is for a grid; with points, give the thresholds")
        table_path, table, used = read_points(grid, path, procedures, kind, notify)
    if "p" in questions:
        questions[arguments_beside(kind._number_names())["quantile"]] = questions.pop("p")
    with located(table_path):
        sweep = points_sweep(
            table, used, procedures, kind, fields | questions, rtol, changed, **options
        )
    return SweepFile(sweep, attributes)


def _tabulated(grid: Section, level: str) -> dict[str, Any]:
    """Return the values for the report to tabulate: those that a range includes by name."""
    if not isinstance(grid.raw(level), dict) or "include" not in grid.section(level):
        return {}
    return {"tabulated": grid.section(level).values("include").ravel()[:12]}
