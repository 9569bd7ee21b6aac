"""Building a sweep in which each list of values is an axis."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.arrays import as_floats, is_traced
from .._base.rules import Rule, exactly_one, require, require_grid_size
from .._errors import BadValueError, InputError
from .._models.base import Model
from .._procedures.chart import Chart
from .._questions.measures import arguments_beside, requested
from .compute import check_designs
from .definition import (
    COLUMN_OF,
    CONDITIONS,
    LEVEL_KEYS,
    LEVELS,
    OTHER_PRIOR,
    TARGETS,
    Column,
    Entry,
    Sweep,
)

Fields = dict[str, Any]


def grid_sweep(
    procedures: Sequence[tuple[Chart, Fields]],
    model: Model,
    questions: Fields,
    rtol: float | None,
    changed: bool = False,
    procedure_axis: bool = True,
    fields: Fields | None = None,
    to_solve: bool = True,
    noises: Fields | None = None,
    assume_gaussian: bool = False,
    local: bool = False,
    also: Sequence[str] = (),
) -> Sweep:
    """Build and check a sweep over a grid.

    `questions` holds the one level that is given, and any `CONDITIONS` and measures' arguments.
    `fields` are the model's columns, and `noises` its noises by their labels; by default, its own.
    """
    if not procedures:
        raise InputError("procedures is empty; name at least one")
    arguments = arguments_beside(model._axis_names())
    column_of = COLUMN_OF | {"p": arguments["quantile"]}
    given = {column_of.get(k, k): v for k, v in questions.items() if v is not None}
    offered = [name for name in LEVEL_KEYS if name in questions]
    exactly_one(**{name: questions[name] for name in offered})
    also = requested(also, [name for name, value in questions.items() if value is not None])

    axis = "procedure" if procedure_axis else None
    columns = {"procedure": Column(axis, np.arange(len(procedures)))}
    columns |= _procedure_columns([own for _, own in procedures])
    fields = model._axes() if fields is None else fields
    noises = noises or model._noises()
    prior = _place_prior(procedures, columns, fields, given)
    order = [n for n in (*CONDITIONS, OTHER_PRIOR, *LEVELS, *arguments.values()) if n in given]
    if noises:
        columns["noise"] = Column("noise" if len(noises) > 1 else None, np.arange(len(noises)))
    if assume_gaussian and not ((noises or "autocorrelation" in fields) and given.keys() & TARGETS):
        raise InputError(
            "assume_gaussian calibrates without the noise and evaluates with it, so it needs a "
            "noise or an autocorrelation, and a target such as arl"
        )
    for name, value in [*fields.items(), *((name, given[name]) for name in order)]:
        if name in columns:
            raise InputError(f"two fields are named {name!r}, and axes need distinct names")
        columns[name] = _column(name, value)

    axes = {c.axis: len(c.values) for c in columns.values() if c.axis is not None}
    if rtol is not None:
        tolerance = _column("rtol", rtol)
        if tolerance.axis:
            raise InputError(f"rtol must be one number in a sweep, got {rtol!r:.80}")
        rtol = float(tolerance.values[0])
    options = assume_gaussian, local, prior, also
    sweep = Sweep(_entries(procedures), model, axes, columns, rtol, changed, {}, noises, *options)
    require_grid_size(sweep.size)
    _check(sweep, to_solve)
    return sweep


def _place_prior(
    procedures: Sequence[tuple[Chart, Fields]],
    columns: dict[str, Column],
    of_model: Fields,
    given: Fields,
) -> str | None:
    """Return the column of the prior's rho, if any, and put it among `columns` or `given`.

    Shiryaev's own rho is the default, and shares its column with a prior of the same values.
    """
    owners = [(template, own["rho"]) for template, own in procedures if "rho" in own]
    if not owners and "rho" not in of_model:
        return "rho" if "rho" in given else None
    rho = given.pop("rho", None)
    if owners and all(template._prior is not None for template, _ in owners):
        if rho is None and len(owners) == len(procedures):
            return "rho"
        shared = _column("rho", owners[0][1] if rho is None else rho)
        if all(np.array_equal(_column("rho", own).values, shared.values) for _, own in owners):
            columns["rho"] = columns["rho"] if columns["rho"].axis == "rho" else shared
            return "rho"
    if rho is None:
        return None
    given[OTHER_PRIOR] = rho
    return OTHER_PRIOR


def _column(name: str, value: object) -> Column:
    if is_traced(value):
        raise InputError("sweep does not work under jit, vmap or grad; use evaluate or calibrate")
    values = as_floats(name, value)
    if values.ndim > 1:
        raise InputError(
            f"{name} has shape {values.shape}, but a sweep takes a number or a 1-D list for each "
            "argument and forms the combinations itself"
        )
    require(Rule(name.removeprefix("target_"), values, ~np.isnan(values), "must be a number"))
    return Column(name if values.ndim else None, values.reshape(-1))


def _procedure_columns(procedures: list[Fields]) -> dict[str, Column]:
    columns = {}
    for name in dict.fromkeys(name for fields in procedures for name in fields):
        own = [_column(name, fields[name]) if name in fields else None for fields in procedures]
        first, *others = given = [column for column in own if column is not None]
        agree = all(np.array_equal(first.values, other.values) for other in others)
        if agree and (first.axis or len(given) == len(own)):
            columns[name] = first
        elif any(column.axis for column in given):
            raise InputError(
                f"the procedures have different lists for {name}, which is one axis; "
                "give them the same list, or sweep them apart"
            )
        else:
            values = [np.nan if column is None else column.values[0] for column in own]
            columns[name] = Column("procedure", np.array(values))
    return columns


def _entries(procedures: Sequence[tuple[Chart, Fields]]) -> tuple[Entry, ...]:
    counts = Counter(template._label_with() for template, _ in procedures)
    entries: list[Entry] = []
    for template, fields in procedures:
        label = template._label_with()
        if counts[label] > 1:
            parts = (f"{n}={float(v):.12g}" if np.ndim(v) == 0 else n for n, v in fields.items())
            label = template._label_with(*parts)
        if any(label == entry.label for entry in entries):
            raise InputError(f"procedure {label} is listed twice; remove one")
        entries.append(Entry(label, template, tuple(fields)))
    return tuple(entries)


def _check(sweep: Sweep, to_solve: bool) -> None:
    for position, entry in enumerate(sweep.entries):
        try:
            for values in sweep.on_own_axes(position):
                check_designs(sweep, entry, values, to_solve)
        except BadValueError as error:
            raise InputError(error.reason) from None
