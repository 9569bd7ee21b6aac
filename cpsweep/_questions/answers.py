"""Answering a question on a whole grid, whose points may need different methods.

Each kind of point is asked by itself, with the others masked, and the answers are merged. Counts
that turn out too large for the exact method are asked again, on a grid.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numbers, held, take
from .._chains.silence import can_alarm
from .._errors import InputError
from .._runtime.host import HOST
from .._solver.point import OnGrid, Point
from .grid import Grid

# Arrays of the grid's shape, among them `threshold`, `error` and `converged`.
_Answer = TypeVar("_Answer")

# The mean count under which events are too rare for a grid.
_RARE_COUNT = 0.01


def answered(grid: Grid, ask: Callable[[Grid], _Answer]) -> _Answer:
    first, *others = grid.parts()
    answer = _on_any_method(first, ask)
    for part in others:
        answer = _merged(part, _on_any_method(part, ask), answer)
    return answer


def _on_any_method(grid: Grid, ask: Callable[[Grid], Any]) -> Any:
    answer, point = ask(grid), grid.point
    if not grid.traced and point.model._must_alarm:
        has_failed = grid.valid & (answer.error == np.inf) & (answer.threshold > 0)
        require_alarms(grid.at_threshold(answer.threshold), np.flatnonzero(has_failed))
    if not (point.is_exact and point.procedure._tabular):
        return answer
    model: Any = held(point.model)
    is_too_large = grid.valid & (answer.error == np.inf) & (model._moments()[0] > _RARE_COUNT)
    if not (grid.traced or is_too_large.any()):
        return answer
    part = grid.of_kind(point._replace(on_grid=OnGrid()), is_too_large)
    return _merged(part, ask(part), answer)


def _merged(part: Grid, own: _Answer, others: _Answer) -> _Answer:
    return jax.tree.map(lambda a, b: part.xp.where(part.valid, a, b), own, others)


def require_alarms(grid: Grid, rows: np.ndarray) -> None:
    if not (len(rows) and grid.point.model._must_alarm):
        return
    points = take(grid.points(), rows)
    is_silent = ~HOST.map(_CanAlarm(), points)
    if is_silent.any():
        row, is_after = np.argwhere(is_silent)[0]
        when = "after the change" if is_after else "before the change"
        raise InputError(
            f"{grid.describe(rows[row])} can never alarm {when} at the threshold "
            f"{points.threshold[row]:.8g}, as no observation is extreme enough, so its run length "
            "is infinite. Lower the threshold, or build the chart for a smaller change."
        )


@dataclass(frozen=True)
class _CanAlarm:
    """The task of telling whether a point can alarm before the change, and after it."""

    cost = None

    @property
    def blank(self) -> Numbers:
        return np.ones(2, bool)

    def __call__(self, point: Point) -> Array:
        return jnp.stack([can_alarm(point.dynamics(), changed) for changed in (False, True)])
