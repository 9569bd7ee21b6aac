"""Which columns of a table of points have a meaning. The others pass through as text."""

from collections.abc import Sequence
from pathlib import Path

from .._catalogue import (
    FIRST_FIELDS,
    FIRST_PROCEDURES,
    LATER_FROM_K,
    PROCEDURES,
    all_procedure_keys,
    all_settings,
    model_keys,
    normalised,
    procedure_keys,
)
from .._errors import InputError, unknown
from .._models.base import Model
from .._procedures.chart import Chart
from .._questions.estimation import Estimation
from .._sweep.definition import LEVEL_KEYS
from .._sweep.grid import Fields
from .designs import read_csv
from .settings import Section
from .table import Table
from .text import Notify


def read_points(
    grid: Section,
    beside: Path,
    listed: Sequence[tuple[Chart, Fields]],
    kind: type[Model],
    notify: Notify,
) -> tuple[Path, Table, list[str]]:
    """Read a table of points. Return its path, the table, and the settings that it has columns for.

    An older table may carry its own text under a name that gained a meaning later. So such a column
    is read only if `use` lists it, or if it belongs to a procedure that no older table can have.
    """
    offered = {"sadd", "pfa", "rho", *Estimation._fields}
    offered |= {*kind._added} & {*model_keys(kind)} | ({"k"} if kind in LATER_FROM_K else set())
    every = [*FIRST_FIELDS, *model_keys(kind), "within", *LEVEL_KEYS]
    numeric = [name for name in every if name not in offered]
    every = [*all_procedure_keys(), *sorted(offered), *all_settings()]
    later = [name for name in dict.fromkeys(every) if name not in numeric]
    used = _listed(grid, numeric, later)

    def read(notify: Notify) -> tuple[Path, Table]:
        numbers = [name for name in later if name in used and name not in all_settings()]
        return read_csv(grid, "points", beside, [*numeric, *numbers], notify)

    path, table = read(notify)
    names = {*table.texts.get("procedure", ()), *(template._label for template, _ in listed)}
    for label in set(map(normalised, names)) & set(PROCEDURES):
        keys = {*procedure_keys(PROCEDURES[label]), *PROCEDURES[label]._settings}
        offered |= keys
        used |= set() if label in FIRST_PROCEDURES else keys
    # No older table has a prior.
    used |= {"pfa", "rho"} if "rho" in grid or used & {"pfa", "rho"} else set()
    unread = {normalised(heading) for heading in table.texts} & set(later)
    for name in sorted((unread & offered) - used):
        notify(f'{path}: column {name!r} is only passed through. To read it, add use = ["{name}"].')
    if (unread & used) - set(all_settings()):
        path, table = read(lambda note: None)
    return path, table, [name for name in all_settings() if name in used]


def _listed(grid: Section, always: list[str], later: list[str]) -> set[str]:
    given = grid.raw("use") if "use" in grid else []
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list):
        raise InputError(f'use must be a list of columns, as in ["shewhart"]; got {given!r:.60}')
    for name in names:
        if normalised(str(name)) not in (*always, *later):
            raise unknown("column in use:", name, later)
    return {normalised(name) for name in names}
