"""Building a grid from procedures and a model that were given by name."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._catalogue import (
    make_model,
    placeholder,
    procedure_keys,
    require_fields,
    require_model_fields,
)
from .._models.base import Model
from .._procedures.detector import Detector
from .definition import Column, Sweep
from .grid import Fields, grid_sweep


def named_sweep(
    procedures: Sequence[tuple[Detector, Fields]],
    kind: type[Model],
    fields: Fields,
    questions: Fields,
    rtol: float | None,
    changed: bool,
    to_solve: bool = True,
) -> Sweep:
    for template, own in procedures:
        require_fields(template._label, own, procedure_keys(template), template._required_names())
    templates, (change,) = [template for template, _ in procedures], kind._change_names()
    if kind._is_counts:
        # Each list is an axis, so they need not broadcast as `from_k` would have them.
        require_model_fields(kind, fields, templates)
        model = placeholder(kind)
        numbers = model._numbers() | fields
        order = ["k" if name == change and "k" in fields else name for name in kind._number_names()]
        columns = {name: numbers[name] for name in order if name in numbers}
    else:
        model = make_model(kind, fields, templates)
        columns = model._numbers()
    if not fields.keys() & {change, "k"}:
        del columns[change]
    sweep = grid_sweep(
        procedures, model, questions, rtol, changed, fields=columns, to_solve=to_solve
    )
    if "k" in fields and "k" not in columns:
        return replace(
            sweep, shown={"k": Column(sweep.columns[change].axis, np.ravel(fields["k"]))}
        )
    return sweep
