"""One point of a grid, and a whole grid as a table with a point in each row."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from .._errors import InputError
from .._models.base import Model
from .._parameters import Numeric, Rule, is_traced
from .._procedures.base import Detector
from .._validation import check, common_shape, finite, namespace, to_float64

# The last leaves of a point, and so the last columns of a table.
AT, RTOL, THRESHOLD = -3, -2, -1


class Point(NamedTuple):
    procedure: Detector
    model: Model
    # The measure's own argument: a change point, a run length or a probability.
    at: Numeric
    rtol: Numeric
    # NaN marks a point to skip.
    threshold: Numeric


class Grid(NamedTuple):
    """Checked arguments: a `Point` of float64 arrays that broadcast to `shape`."""

    point: Point
    shape: tuple[int, ...]
    traced: bool
    valid: Numeric

    @property
    def layout(self) -> Any:
        return jax.tree.structure(self.point)

    def keeping(self, *rules: Rule) -> "Grid":
        return self._replace(valid=self.valid & check(rules, self.traced))

    def flat(self, array: Numeric) -> Numeric:
        return namespace(array).broadcast_to(array, self.shape).reshape(-1)

    def rows(self, indices: np.ndarray) -> np.ndarray:
        leaves = jax.tree.leaves(self.point)
        return np.stack(
            [np.broadcast_to(leaf, self.shape).flat[indices] for leaf in leaves], axis=1
        )

    def columns(self) -> list[Numeric]:
        threshold = self.point.threshold
        if self.valid is not True:
            threshold = namespace(self.valid, threshold).where(self.valid, threshold, float("nan"))
        return [
            self.flat(leaf) for leaf in jax.tree.leaves(self.point._replace(threshold=threshold))
        ]


def outline(layout: Any) -> Point:
    """A point with the right types, and no values."""
    return jax.tree.unflatten(layout, [0] * layout.num_leaves)


def make_grid(
    procedure: Detector,
    model: Model,
    rtol: Numeric,
    level: tuple[str, Numeric],
    at: tuple[str, Numeric] = ("at", 0.0),
) -> Grid:
    """Convert, check and broadcast. `level` is the threshold, or the target that will set it."""
    require_kinds(procedure, model)
    given = [*procedure._numbers().items(), *model._numbers().items(), at, ("rtol", rtol), level]
    named = [(name, to_float64(name, value)) for name, value in given]
    shape = common_shape(named)
    layout = jax.tree.structure(Point(procedure, model, 0.0, 0.0, 0.0))
    point = jax.tree.unflatten(layout, [array for _, array in named])

    def rules() -> Iterator[Rule]:
        yield from (finite(*pair) for pair in [*named[:AT], *named[RTOL:]])
        yield from point.procedure._rules()
        yield from point.model._rules()
        holds = (point.rtol > 0) & (point.rtol < 1)
        yield Rule("rtol", point.rtol, holds, "must be between 0 and 1")

    traced = is_traced(point)
    return Grid(point, shape, traced, check(rules(), traced))


def with_valid_threshold(grid: Grid) -> Grid:
    threshold, start = grid.point.threshold, grid.point.procedure._start
    grid = grid.keeping(Rule("threshold", threshold, threshold > 0, "must be positive"))
    if start is None:
        return grid
    return grid.keeping(Rule("start", start, start < threshold, "must be below the threshold"))


def require_kinds(procedure: object, model: object) -> None:
    if not isinstance(procedure, Detector):
        raise InputError(
            f"procedure must be an instance such as cpsweep.Cusum(), got {procedure!r:.80}"
        )
    if not isinstance(model, Model):
        raise InputError(
            f"model must be an instance such as cpsweep.GaussianMean(1.0), got {model!r:.80}"
        )
