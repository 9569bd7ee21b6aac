"""Building a grid from procedures and a model that were given by name."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._catalogue import make_model, procedure_keys, require_fields
from .._models.base import Model
from .._models.gaussian_mean import GaussianMean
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
) -> Sweep:
    for template, own in procedures:
        require_fields(template._label, own, procedure_keys(template), template._required_names())
    # An EWMA is built for no particular shift, so the true one is all that it needs.
    only_ewma = all(not template._uses_likelihood for template, _ in procedures)
    needs_no_theta = only_ewma and kind is GaussianMean and list(fields) == ["actual"]
    model = make_model(kind, fields | {"theta": 1.0} if needs_no_theta else fields)
    sweep = grid_sweep(procedures, model, questions, rtol, changed)
    if needs_no_theta:
        return replace(sweep, columns={n: c for n, c in sweep.columns.items() if n != "theta"})
    if "k" in fields:
        return replace(
            sweep, shown={"k": Column(sweep.columns["theta"].axis, np.ravel(fields["k"]))}
        )
    return sweep
