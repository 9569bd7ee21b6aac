"""What the public functions do with their arguments before any solve."""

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
    grid = with_valid_threshold(make_grid(procedure, model, rtol, ("threshold", threshold), at))
    require_sound(grid)
    return grid


def exactly_one(**arguments: object) -> str:
    """The name of the one argument that is not None."""
    given = [name for name, value in arguments.items() if value is not None]
    if len(given) != 1:
        raise InputError(
            f"give exactly one of {', '.join(arguments)}; got {' and '.join(given) or 'none'}"
        )
    return given[0]


def require_sound(grid: Grid) -> None:
    """Raise if a user's own model or procedure breaks its contract. Traced, such points are NaN."""
    if grid.traced or not is_custom(grid.point):
        return
    found = map_light(_faults, (grid.layout,), len(FAULTS), np.stack(grid.columns(), axis=1))
    if found.any():
        row, fault = np.argwhere(found)[0]
        raise InputError(f"{describe_point(grid, row)}: {FAULTS[fault]}")


def describe_point(grid: Grid, row: int) -> str:
    point = jax.tree.map(lambda array: float(grid.flat(array)[row]), grid.point)
    return f"{point.procedure} with {point.model}"


def _faults(layout: Any, row: jax.Array) -> jax.Array:
    return faults(jax.tree.unflatten(layout, list(row)))
