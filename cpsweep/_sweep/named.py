"""Building a grid from procedures and a model that were given by name."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._catalogue import make_model, procedure_keys, require_fields
from .._models.base import Model
from .._procedures.base import Detector
from .definition import Column, Sweep
from .grid import Fields, grid_sweep


def named_sweep(
    procedures: Sequence[tuple[Detector, Fields]],
    kind: type[Model],
    fields: Fields,
    questions: Fields,
    rtol: float,
    changed: bool,
    to_solve: bool = True,
) -> Sweep:
    for template, own in procedures:
        require_fields(template._label, own, procedure_keys(template), template._required_names())
    model = make_model(kind, fields, [template for template, _ in procedures])
    left_out = set() if "k" in fields else set(kind._required_names()) - set(fields)
    sweep = grid_sweep(
        procedures, model, questions, rtol, changed, left_out=left_out, to_solve=to_solve
    )
    if "k" in fields:
        return replace(
            sweep, shown={"k": Column(sweep.columns["theta"].axis, np.ravel(fields["k"]))}
        )
    return sweep
