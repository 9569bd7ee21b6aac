"""Building a grid from procedures and a model that were given by name."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._catalogue import (
    fixed_fields,
    make_model,
    placeholder,
    procedure_keys,
    require_fields,
    require_model_fields,
)
from .._models.base import Model
from .._procedures.chart import Chart
from .definition import Column, Sweep
from .grid import Fields, grid_sweep


def named_sweep(
    procedures: Sequence[tuple[Chart, Fields]],
    kind: type[Model],
    fields: Fields,
    questions: Fields,
    rtol: float | None,
    changed: bool,
    **options: Any,
) -> Sweep:
    """Build a sweep from a kind of model and its fields.

    The options are those of `grid_sweep`. A tuple of noises is an axis.
    """
    procedures = [with_prior(*each, questions.get("rho")) for each in procedures]
    for template, own in procedures:
        require_fields(template._label, own, procedure_keys(template), template._required_names())
    templates, change = [template for template, _ in procedures], "".join(kind._change_names())
    several = fields["noise"] if isinstance(fields.get("noise"), tuple) else ()
    fields = fields | {"noise": several[0]} if several else fields
    if "k" in fields and kind._keeps_its_k:
        # Each list is an axis, so they need not broadcast as `from_k` would have them.
        require_model_fields(kind, fields, templates)
        model = placeholder(kind, fields)
        numbers = model._axes() | fields
        order = ["k" if name == change else name for name in model._axis_names()]
        columns = {
            n: numbers[n] for n in order if n in numbers and n not in fixed_fields(kind, fields)
        }
    else:
        model = make_model(kind, fields, templates)
        columns = model._axes()
    if change and not fields.keys() & {change, "k"}:
        del columns[change]
    noises = {repr(noise): noise for noise in several}
    sweep = grid_sweep(
        procedures, model, questions, rtol, changed, fields=columns, noises=noises, **options
    )
    if "k" in fields and "k" not in columns:
        return replace(
            sweep, shown={"k": Column(sweep.columns[change].axis, np.ravel(fields["k"]))}
        )
    return sweep


def with_prior(template: Chart, fields: Fields, rho: Any) -> tuple[Chart, Fields]:
    """Build a procedure for the prior of the question, if it needs one and has none."""
    is_wanted = rho is not None and template._prior is not None
    return template, {"rho": rho} | fields if is_wanted else fields
