"""What the public functions do with their arguments before any solve."""

import math
from typing import Any

import jax
import numpy as np

from ._engine.dispatch import map_light
from ._engine.point import Grid, make_grid, require_kinds, with_valid_threshold
from ._engine.soundness import FAULTS, faults, is_custom
from ._errors import InputError
from ._models.base import Model
from ._page import from_page
from ._parameters import Numeric
from ._procedures.base import Detector

_CHECKED_POINTS = 4096


def threshold_grid(
    procedure: Detector,
    model: Model,
    threshold: Numeric,
    h: Numeric,
    rtol: Numeric,
    at: tuple[str, Numeric] = ("at", 0.0),
) -> Grid:
    require_kinds(procedure, model)
    if exactly_one(threshold=threshold, h=h) == "h":
        threshold = from_page("h", h, procedure, model)
    return require_sound(
        with_valid_threshold(make_grid(procedure, model, rtol, ("threshold", threshold), at))
    )


def exactly_one(**arguments: object) -> str:
    """The name of the one argument that is not None."""
    given = [name for name, value in arguments.items() if value is not None]
    if len(given) != 1:
        raise InputError(
            f"give exactly one of {', '.join(arguments)}; got {' and '.join(given) or 'none'}"
        )
    return given[0]


def require_sound(grid: Grid) -> Grid:
    """Raise if a user's own model or procedure breaks its contract. Traced, such points are NaN."""
    if grid.traced or not is_custom(grid.point):
        return grid
    # A sample keeps this quick on any grid. A fault at another point still makes it NaN there.
    count = math.prod(grid.shape)
    sample = np.linspace(0, count - 1, min(count, _CHECKED_POINTS)).astype(int)
    found = map_light(_faults, (grid.layout,), len(FAULTS), grid.rows(sample))
    if found.any():
        row, fault = np.argwhere(found)[0]
        raise InputError(f"{describe_point(grid, sample[row])}: {FAULTS[fault]}")
    return grid


def describe_point(grid: Grid, row: int) -> str:
    point = jax.tree.unflatten(grid.layout, grid.rows(np.array([row]))[0].tolist())
    return f"{point.procedure} with {point.model}"


def _faults(layout: Any, row: jax.Array) -> jax.Array:
    return faults(jax.tree.unflatten(layout, list(row)))
