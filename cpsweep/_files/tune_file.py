"""Reading a tuning file."""

import hashlib
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import optax

from .._base.rules import Rule, require, require_grid_size
from .._catalogue import (
    LATER_FROM_K,
    fixed_fields,
    make_model,
    model_keys,
    normalised,
    procedure_keys,
    require_fields,
)
from .._errors import InputError, unknown
from .._models.base import Model
from .._procedures.chart import Chart
from .._questions.page import from_page
from .._sweep.grid import Fields
from .._sweep.named import with_prior
from .._tuning.bounds import read_bounds
from .._tuning.tune import has_no_slopes
from .designs import CSV_OPTIONS, read_csv, read_procedures
from .models import read_model
from .points import check_rows, passed_through
from .settings import Section, read_settings
from .text import Notify, located

_OPTIMIZERS = ("adam", "adagrad", "rmsprop", "rprop", "sgd")
_NUMBERS = ("arl", "alpha", "within", "pfa", "rho", "n", "change_point")
_KEYS = ("free", *_NUMBERS, "local", "budget", "streams", "objective", "weights", "compare")
_CONTROLS = ("optimizer", "learning_rate", "steps", "tolerance")


class TuneFile(NamedTuple):
    title: str
    procedures: list[Chart]
    # Shown beside the tuned designs, calibrated to the same target.
    compared: list[Chart]
    model: Model
    # The keyword arguments of `tune`.
    arguments: dict[str, Any]
    # A fleet's own columns.
    shown: dict[str, np.ndarray]
    fingerprint: str
    has_lower_bound: bool


def read_tune_file(path: Path, notify: Notify) -> TuneFile:
    with located(path):
        file, _ = read_settings(path, notify)
        file.allowing(["title", "procedures", "rtol", "model", "tune"])
        section = file.section("tune").allowing([*_KEYS, "lower_bound", *_CONTROLS, *CSV_OPTIONS])
        tuned, compared = read_procedures(file), read_procedures(section, "compare")
        if not tuned:
            raise InputError('it needs procedures, as in procedures = ["cusum"]')
        kind, fields = read_model(file, path, notify)
        if kind._is_discrete:
            raise has_no_slopes(kind.__name__)
        targets, free = section.values_of(_NUMBERS), section.section("free")
        tuned, compared = (
            [with_prior(*each, targets.get("rho")) for each in group] for group in (tuned, compared)
        )
        arguments: dict[str, Any] = {
            "free": {name: free.raw(name) for name in free.names()} or None,
            "objective": normalised(section.text("objective") or "sadd"),
            "budget": section.number("budget") if "budget" in section else None,
            "steps": section.number("steps", 100),
            "tolerance": section.number("tolerance", 1e-4),
            "rtol": file.number("rtol", 1e-8),
        } | section.values_of(["weights"])
        shown: dict[str, np.ndarray] = {}
        if "streams" in section:
            if "budget" not in section or "weights" in section or compared:
                raise InputError(
                    "streams needs a budget, and goes with neither weights nor compare"
                )
            fields, arguments["weights"], shown = _read_streams(
                section, path, kind, fields, [template for template, _ in tuned], notify
            )
        elif "budget" not in section:
            columns = {n: v for n, v in fields.items() if n not in fixed_fields(kind, fields)}
            _give_each_an_axis([*(own for _, own in tuned + compared), columns, targets], section)
            fields |= columns

        middles = {
            name: read_bounds(name, bounds).from_unit(np.array(0.5))
            for name, bounds in (arguments["free"] or {}).items()
        }
        wanted = (
            {} if "k" in fields else {n: middles[n] for n in kind._required_names() if n in middles}
        )
        templates = [template for template, _ in tuned + compared]
        model = _make_model(kind, wanted | fields, templates)
        if (model._distributions or model._noises()) and "rtol" not in file:
            arguments["rtol"] = None
        designs = [
            [_make_procedure(*entry, middles, model) for entry in group]
            for group in (tuned, compared)
        ]
        arguments |= targets | ({"local": True} if section.flag("local") else {})
        if section.flag("lower_bound"):
            _require_bound_applies(designs, model, arguments)
        with np.printoptions(threshold=10**9, precision=12):
            identity = repr((designs, model, arguments, shown, [section.raw(k) for k in _CONTROLS]))
        identity += "".join(noise.identity for noise in model._noises().values())
        return TuneFile(
            file.text("title") or path.stem,
            designs[0],
            designs[1],
            model,
            arguments | {"optimizer": _optimizer(section)},
            shown,
            hashlib.sha256(identity.encode()).hexdigest(),
            section.flag("lower_bound"),
        )


def _require_bound_applies(designs: list[list[Chart]], model: Model, arguments: Fields) -> None:
    (tuned, *others), compared = designs
    lists = [v for part in (tuned, *compared) for v in part._numbers().values() if np.ndim(v)] + [
        v for v in model._axes().values() if np.ndim(v)
    ]
    is_designed = model._has_designed_change
    is_plain = is_designed and not (others or lists or "weights" in arguments)
    objective = arguments["objective"].replace("worst_delay", "sadd")
    asked = list(arguments["free"] or ()), objective, np.ndim(arguments.get("arl", 0))
    if not (is_plain and tuned._label == "sr" and asked == (["start"], "sadd", 1)):
        raise InputError(
            'lower_bound needs procedures = ["sr"] with only start free, the objective sadd, '
            "a list for arl and for nothing else, and no actual, noise or varying"
        )


def _make_model(kind: type[Model], fields: Fields, procedures: list[Chart]) -> Model:
    """Make the model. A delay needs a change, but for some procedures `actual` alone will do."""
    main = kind._required_names()[0]
    if not any(each.reads_log_ratio for each in procedures) and "k" not in fields:
        if not fields.keys() & {main, "actual", "drift"}:
            raise InputError(f"there is no delay to tune without a change; give {main} or actual")
        fields = (
            {main: fields["actual"]} | fields
            if isinstance(fields.get("actual"), np.ndarray)
            else fields
        )
    return make_model(kind, fields, procedures)


def _make_procedure(template: Chart, fields: Fields, middles: Fields, model: Model) -> Chart:
    required = template._required_names()
    fields = {name: middles[name] for name in required if name in middles} | fields
    require_fields(template._label, fields, procedure_keys(template), required)
    if "head_start" in fields:
        fields["start"] = from_page("head_start", fields.pop("head_start"), template, model)
    return template._replace(**fields)


def _give_each_an_axis(owners: list[Fields], section: Section) -> None:
    """Give each list an axis of its own.

    With weights `actual` is the last, which they average over.
    """
    lists = [(own, name) for own in owners for name, value in own.items() if value.ndim]
    if "weights" in section:
        lists.sort(key=lambda entry: entry[1] == "actual")
        if not lists or lists[-1][1] != "actual":
            raise InputError("weights needs a list of as many values for actual in [model]")
    names = list(dict.fromkeys(name for _, name in lists))
    require_grid_size(math.prod({name: own[name].size for own, name in lists}.values()))
    for own, name in lists:
        own[name] = own[name].reshape(-1, *[1] * (len(names) - 1 - names.index(name)))


def _read_streams(
    section: Section,
    beside: Path,
    kind: type[Model],
    shared: Fields,
    procedures: list[Chart],
    notify: Notify,
) -> tuple[Fields, np.ndarray, dict[str, np.ndarray]]:
    """Read a fleet's table. Return the model's fields, the costs, and the columns to show."""
    keys = kind._number_names() if kind in LATER_FROM_K else model_keys(kind)
    path, table = read_csv(section, "streams", beside, [*keys, "cost"], notify)
    with located(path):
        if "procedure" in table.texts:
            raise InputError(
                "a fleet has one procedure, named in the tuning file; remove the column"
            )
        if "cost" not in table.numbers:
            raise InputError("it has no cost column; add each stream's cost of one step of delay")
        fields = {name: value for name, value in shared.items() if name not in table.numbers}
        for name, column in table.numbers.items():
            fields[name] = np.where(np.isnan(column), shared.get(name, np.nan), column)
            if np.isnan(fields[name]).any():
                raise InputError(f"line {table.lines[np.isnan(fields[name])][0]}: {name} is empty")
        costs = fields.pop("cost")

        def check() -> None:
            require(Rule("cost", costs, (costs >= 0) & (costs < np.inf), "must not be negative"))
            model = _make_model(kind, fields, procedures)
            model._without_shape()._checked()

        check_rows(table.lines, check)
    return fields, costs, {"cost": costs} | passed_through(table.texts)


def _optimizer(section: Section) -> Any:
    if "optimizer" not in section:
        if "learning_rate" in section:
            raise InputError("learning_rate needs an optimizer; the default one sets its own steps")
        return None
    name, rate = normalised(section.text("optimizer") or ""), section.number("learning_rate", 0.05)
    if name not in _OPTIMIZERS:
        raise unknown("optimizer", name, _OPTIMIZERS)
    require(Rule("learning_rate", rate, 0 < rate < np.inf, "must be positive"))
    return getattr(optax, name)(rate)
