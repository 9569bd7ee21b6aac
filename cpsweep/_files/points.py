"""Building a sweep from a table that has a design in each row."""

from collections.abc import Callable, Sequence

import numpy as np

from .._catalogue import (
    PROCEDURES,
    all_procedure_keys,
    make_model,
    model_keys,
    placeholder,
    procedure_keys,
    procedure_named,
    require_fields,
)
from .._errors import BadValueError, InputError
from .._models.base import Model
from .._procedures.base import Detector
from .._questions.distribution import ARGUMENTS
from .._result import VARIABLES
from .._sweep.compute import check_designs, groups
from .._sweep.definition import LEVELS, Column, Entry, Sweep
from .._sweep.grid import Fields
from .table import Table
from .text import located

_RESERVED = {
    *VARIABLES,
    *ARGUMENTS,
    *ARGUMENTS.values(),
    *LEVELS,
    "point",
    "k",
    "objective",
    "tuned",
}


def numeric_columns(kind: type[Model]) -> list[str]:
    return [*all_procedure_keys(), *model_keys(kind), "within", "arl", *LEVELS[1:]]


def points_sweep(
    table: Table,
    procedures: Sequence[tuple[Detector, Fields]],
    kind: type[Model],
    shared: Fields,
    rtol: float,
    changed: bool,
) -> Sweep:
    """`shared` holds the model's fields and the measures' arguments that the sweep file gives."""
    texts, count = dict(table.texts), len(table.lines)
    if len(procedures) > 1 and "procedure" not in texts:
        raise InputError(
            "it has no procedure column; add one, or name one procedure in the sweep file"
        )
    templates, positions = _procedures(texts.pop("procedure", None), table.lines, procedures)
    numbers = {"target_arl" if name == "arl" else name: v for name, v in table.numbers.items()}
    for name, value in shared.items():
        _fill(numbers, name, value, np.ones(count, bool))
    for template, fields in procedures:
        rows = np.array([template == other for other in templates])[positions]
        for name, value in fields.items():
            _fill(numbers, name, value, rows)
    _require_complete(numbers, templates, positions, kind, table.lines)

    shown = {}
    if "k" in numbers:
        shown["k"] = Column("point", k := numbers.pop("k"))
        numbers["theta"] = np.where(np.isnan(k), numbers.get("theta", np.nan), 2 * k)
    shown |= {heading: Column("point", cells) for heading, cells in passed_through(texts).items()}
    order = [*all_procedure_keys(), *kind._number_names(), "within", *LEVELS, *ARGUMENTS.values()]
    columns = {name: Column("point", numbers[name]) for name in order if name in numbers}
    sweep = Sweep(
        tuple(
            Entry(t._label, t, tuple(n for n in procedure_keys(t) if n in numbers))
            for t in templates
        ),
        placeholder(kind),
        {"point": count},
        {"procedure": Column("point", positions)} | columns,
        rtol,
        changed,
        shown,
    )
    for entry, members, values in groups(sweep, np.arange(count)):
        check_rows(table.lines[members], check_designs, sweep, entry, values)
    return sweep


def passed_through(texts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The user's own columns, renamed where a heading is one of ours."""
    renamed: dict[str, np.ndarray] = {}
    for heading, cells in texts.items():
        while heading in _RESERVED or heading in renamed:
            heading = f"input_{heading}"
        renamed[heading] = cells
    return renamed


def _procedures(
    cells: np.ndarray | None, lines: np.ndarray, listed: Sequence[tuple[Detector, Fields]]
) -> tuple[list[Detector], np.ndarray]:
    """The procedures that are used, and each row's position among them."""
    if cells is None and not listed:
        raise InputError(
            "it has no procedure column; add one, or name a procedure in the sweep file"
        )
    default = listed[0][0]._label if len(listed) == 1 else ""
    names = [cell or default for cell in cells] if cells is not None else [default] * len(lines)
    labels: dict[str, str] = {}
    for name, line in zip(names, lines, strict=True):
        if name not in labels:
            with located(f"line {line}"):
                labels[name] = procedure_named(name)._label
    used = [label for label in PROCEDURES if label in labels.values()]
    return [PROCEDURES[label] for label in used], np.array([used.index(labels[n]) for n in names])


def _fill(numbers: Fields, name: str, value: np.ndarray, rows: np.ndarray) -> None:
    if value.size != 1:
        raise InputError(f"with a table of points, {name} must be one number in the sweep file")
    if np.isnan(value):
        raise InputError(f"{name} must be a number; got nan in the sweep file")
    column = numbers.get(name, np.full(len(rows), np.nan))
    numbers[name] = np.where(rows & np.isnan(column), value, column)


def _require_complete(
    numbers: Fields,
    templates: list[Detector],
    positions: np.ndarray,
    kind: type[Model],
    lines: np.ndarray,
) -> None:
    """Check which cells are filled, once for each pattern of them."""
    patterns = positions.copy()
    for column in numbers.values():
        patterns = 2 * patterns + np.isnan(column)
    for first in np.sort(np.unique(patterns, return_index=True)[1]):
        members = patterns == patterns[first]
        given = {name: v[members] for name, v in numbers.items() if not np.isnan(v[first])}
        template = templates[positions[first]]
        with located(f"line {lines[first]}"):
            levels = [name.removeprefix("target_") for name in LEVELS if name in given]
            if len(levels) != 1:
                raise InputError(
                    "a row needs exactly one of threshold, arl, h, limit and alpha; "
                    f"this one has {' and '.join(levels) or 'none'}"
                )
            own = [name for name in all_procedure_keys() if name in given]
            require_fields(
                template._label, own, procedure_keys(template), template._required_names()
            )
        fields = {name: given[name] for name in model_keys(kind) if name in given}
        check_rows(lines[members], make_model, kind, fields, [template])


def check_rows(lines: np.ndarray, check: Callable[..., object], *arguments: object) -> None:
    try:
        check(*arguments)
    except BadValueError as error:
        raise InputError(f"line {lines[error.index or 0]}: {error.reason}") from None
    except InputError as error:
        raise InputError(f"line {lines[0]}: {error}") from None
