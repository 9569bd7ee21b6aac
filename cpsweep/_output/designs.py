"""Tuned designs as a table."""

from typing import Any

import numpy as np

from .._models.base import Model
from .._procedures.chart import Chart
from .._result import VARIABLES, Characteristics
from .rows import Rows


def design_rows(
    procedure: Chart,
    model: Model,
    arguments: dict[str, Any],
    found: Characteristics,
    outcome: dict[str, Any],
) -> Rows:
    """Return a row for each design and change. `outcome` has a value for each problem."""
    shape = found.arl.shape
    given = {"target_arl": "arl", "alpha": "alpha", "within": "within", "target_pfa": "pfa"}
    given |= {"prior_rho": "rho", "change_point": "change_point", "n": "n", "weight": "weights"}
    columns: dict[str, Any] = {"procedure": np.array(procedure._label_with(), dtype=object)}
    # Beside a shape of change, such a chart's model has only a placeholder for the designed one.
    unused = (
        []
        if procedure.reads_log_ratio or model._without_shape() is model
        else model._change_names()
    )
    columns |= procedure._numbers() | {n: v for n, v in model._axes().items() if n not in unused}
    columns |= {name: arguments[key] for name, key in given.items() if key in arguments}
    if found.h is not None:
        columns |= {"k": found.k, "h": found.h}
    columns |= {name: getattr(found, name) for name in VARIABLES}
    for name, values in outcome.items():
        columns[name] = np.reshape(values, np.shape(values) + (1,) * (len(shape) - np.ndim(values)))
    return {name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()}


def stacked(tables: list[Rows]) -> Rows:
    """Put tables one under another. A column that a table lacks is empty there."""
    names: list[str] = []
    for table in tables:
        place = 0
        for name in table:
            if name not in names:
                names.insert(place, name)
            place = names.index(name) + 1
    return {
        name: np.concatenate([t.get(name, np.full(len(t["arl"]), np.nan)) for t in tables])
        for name in names
    }
