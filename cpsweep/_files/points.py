"""Building a sweep from a table that has a design in each row."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from .._catalogue import (
    PROCEDURES,
    all_procedure_keys,
    fixed_fields,
    make_model,
    model_keys,
    normalised,
    placeholder,
    procedure_keys,
    procedure_named,
    require_fields,
    with_settings,
    with_time,
)
from .._errors import BadValueError, InputError
from .._models.base import Model
from .._procedures.chart import Chart
from .._questions.measures import ARGUMENTS, arguments_beside
from .._result import VARIABLES
from .._sweep.compute import check_designs, groups
from .._sweep.definition import COLUMN_OF, CONDITIONS, LEVELS, Column, Entry, Sweep
from .._sweep.grid import Fields
from .cells import is_missing
from .table import Table
from .text import located

_RESERVED = {
    *VARIABLES,
    *ARGUMENTS,
    *ARGUMENTS.values(),
    # Older tables may pass these two through.
    *(set(LEVELS) - {"target_sadd", "target_pfa"}),
    "point",
    "k",
    "objective",
    "tuned",
}


def points_sweep(
    table: Table,
    setting_columns: Collection[str],
    procedures: Sequence[tuple[Chart, Fields]],
    kind: type[Model],
    shared: Fields,
    rtol: float | None,
    changed: bool,
    local: bool,
    also: tuple[str, ...],
) -> Sweep:
    """Return the sweep of a table of points.

    `shared` holds the model's fields and the measures' arguments that the sweep file gives.
    """
    texts, count = dict(table.texts), len(table.lines)
    if len(procedures) > 1 and "procedure" not in texts:
        raise InputError(
            "it has no procedure column; add one, or name one procedure in the sweep file"
        )
    settings = {
        normalised(h): texts.pop(h) for h in list(texts) if normalised(h) in setting_columns
    }
    templates, positions = _procedures(
        texts.pop("procedure", None), settings, table.lines, procedures
    )
    numbers = {COLUMN_OF.get(name, name): values for name, values in table.numbers.items()}
    model_settings = fixed_fields(kind, shared)
    for name, value in shared.items():
        if name not in model_settings:
            _fill(numbers, name, value, np.ones(count, bool))
    for template, fields in procedures:
        rows = np.array([template._label == other._label for other in templates])[positions]
        if "rho" in fields.keys() & shared and not np.array_equal(fields["rho"], shared["rho"]):
            raise InputError("a row's rho is both Shiryaev's and the prior's; give it only once")
        for name, value in fields.items():
            _fill(numbers, name, value, rows)
    _require_complete(numbers, templates, positions, kind, model_settings, table.lines)

    model = placeholder(kind, shared)
    if any(np.ndim(value) for value in model._axes().values()):
        raise InputError("with a table of points, each distribution takes single numbers")

    shown = {}
    if "k" in numbers and not kind._keeps_its_k:
        shown["k"] = Column("point", k := numbers.pop("k"))
        numbers["theta"] = np.where(np.isnan(k), numbers.get("theta", np.nan), 2 * k)
    noise = {"noise": Column(None, np.zeros(1, int))} if model._noises() else {}
    taken = numbers.keys() & {*CONDITIONS, "drift", "autocorrelation"} - {"within"}
    is_simulated = "autocorrelation" in taken or not all(t._states("dynamics") for t in templates)
    taken |= {"simulated"} if is_simulated else set()
    taken |= {*also, *["pfa", "add", "target_pfa"] * ("rho" in numbers)}
    passed = passed_through(texts, taken={*taken, *noise})
    shown |= {heading: Column("point", cells) for heading, cells in passed.items()}
    arguments = arguments_beside(kind._number_names()).values()
    order = [*all_procedure_keys(), *model_keys(kind), "drift", *CONDITIONS, *LEVELS, *arguments]
    columns = {name: Column("point", numbers[name]) for name in order if name in numbers}
    sweep = Sweep(
        tuple(_entry(t, numbers, positions == index) for index, t in enumerate(templates)),
        model,
        {"point": count},
        {"procedure": Column("point", positions)} | noise | columns,
        rtol,
        changed,
        shown,
        model._noises(),
        local=local,
        prior="rho" if "rho" in numbers else None,
        also=also,
    )
    for entry, members, values in groups(sweep, np.arange(count)):
        check_rows(table.lines[members], check_designs, sweep, entry, values)
    return sweep


def passed_through(
    texts: dict[str, np.ndarray], taken: Collection[str] = ()
) -> dict[str, np.ndarray]:
    """Return the user's own columns, renamed where a heading is one of ours."""
    renamed: dict[str, np.ndarray] = {}
    for heading, cells in texts.items():
        while heading in _RESERVED or heading in renamed or heading in taken:
            heading = f"input_{heading}"
        renamed[heading] = cells
    return renamed


def _entry(template: Chart, numbers: Fields, rows: np.ndarray) -> Entry:
    def belongs(name: str) -> bool:
        is_added = name.removeprefix("head_") in template._added
        return name in numbers and not (is_added and np.isnan(numbers[name][rows]).all())

    return Entry(template._label_with(), template, tuple(filter(belongs, procedure_keys(template))))


def _procedures(
    cells: np.ndarray | None,
    settings: dict[str, np.ndarray],
    lines: np.ndarray,
    listed: Sequence[tuple[Chart, Fields]],
) -> tuple[list[Chart], np.ndarray]:
    """Return the procedures that are used, and each row's position among them."""
    if cells is None and not listed:
        raise InputError(
            "it has no procedure column; add one, or name a procedure in the sweep file"
        )
    default = listed[0][0]._label if len(listed) == 1 else ""
    names = [cell or default for cell in cells] if cells is not None else [default] * len(lines)
    rows = list(zip(names, *settings.values(), strict=True))
    templates: dict[tuple[str, ...], Chart] = {}
    for row, line in zip(rows, lines, strict=True):
        if row not in templates:
            own = {
                name: cell
                for name, cell in zip(settings, row[1:], strict=True)
                if not is_missing(cell)
            }
            with located(f"line {line}"):
                templates[row] = with_settings(_as_listed(procedure_named(row[0]), listed), own)
    by_label = {template._label_with(): template for template in templates.values()}
    used = sorted(by_label, key=lambda label: list(PROCEDURES).index(by_label[label]._label))
    places = {row: used.index(template._label_with()) for row, template in templates.items()}
    return [by_label[label] for label in used], np.array([places[row] for row in rows])


def _as_listed(template: Chart, listed: Sequence[tuple[Chart, Fields]]) -> Chart:
    """Return a procedure with the settings that the sweep file gives it."""
    alike = {t._label_with(): t for t, _ in listed if t._label == template._label}
    if len(alike) > 1:
        raise InputError(
            f"the sweep file lists {' and '.join(alike)}, and a row cannot tell which it means; "
            "list one, and give the settings in columns"
        )
    return next(iter(alike.values()), template)


def _fill(numbers: Fields, name: str, value: np.ndarray, rows: np.ndarray) -> None:
    if value.size != 1:
        raise InputError(f"with a table of points, {name} must be one number in the sweep file")
    if np.isnan(value):
        raise InputError(f"{name} must be a number; got nan in the sweep file")
    column = numbers.get(name, np.full(len(rows), np.nan))
    numbers[name] = np.where(rows & np.isnan(column), value, column)


def _require_complete(
    numbers: Fields,
    templates: list[Chart],
    positions: np.ndarray,
    kind: type[Model],
    model_settings: Fields,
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
                    "a row needs exactly one of threshold, arl, h, limit, alpha, pfa and sadd; "
                    f"this one has {' and '.join(levels) or 'none'}"
                )
            # Any procedure's row may have a prior.
            allowed = {*all_procedure_keys()} - {"rho"} | {*procedure_keys(template)}
            own = [name for name in all_procedure_keys() if name in given and name in allowed]
            require_fields(
                template._label, own, procedure_keys(template), template._required_names()
            )
        fields = {name: given[name] for name in [*model_keys(kind), "drift"] if name in given}
        check_rows(lines[members], with_time, fields, ())
        check_rows(lines[members], make_model, kind, model_settings | fields, [template])


def check_rows(lines: np.ndarray, check: Callable[..., object], *arguments: object) -> None:
    try:
        check(*arguments)
    except BadValueError as error:
        raise InputError(f"line {lines[error.index or 0]}: {error.reason}") from None
    except InputError as error:
        raise InputError(f"line {lines[0]}: {error}") from None
