"""Answering a question on a whole grid, whose points may need different methods.

Each kind of point is asked by itself, with the others masked, and the answers are merged. A design
that turns out too large for its method is asked again, if its dynamics have a fallback.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numbers, take
from .._errors import InputError
from .._runtime.host import HOST
from .._solver.point import Fallback, Point
from .grid import Grid

# Arrays of the grid's shape, among them `threshold`, `error` and `converged`.
_Answer = TypeVar("_Answer")


def answered(grid: Grid, ask: Callable[[Grid], _Answer]) -> _Answer:
    first, *others = grid.parts()
    answer = _on_any_method(first, ask)
    for part in others:
        answer = _merged(part, _on_any_method(part, ask), answer)
    return answer


def simulated_points(grid: Grid) -> np.ndarray | None:
    """Tell which points are simulated, or return None if no kind of them is."""
    masks = [np.asarray(part.valid) for part in grid.parts() if part.point.structure.is_simulated]
    return np.full(grid.shape, np.any(masks, axis=0)) if masks else None


def _require_can_simulate(grid: Grid) -> None:
    procedure, model = grid.point[:2]
    if grid.traced:
        raise InputError(
            f"{procedure._name} with {model._name} has no equations, so it is simulated, which has "
            "no derivatives and does not work under jit, vmap or grad. Call it with arrays, which "
            "broadcast; to choose a design, sweep its parameters and pick the best."
        )
    if procedure._starts_settled:
        raise InputError(
            f"the start of {procedure._label} depends on the threshold, so with {model._name} "
            "only simulate applies; use that, or ShiryaevRoberts"
        )


def _on_any_method(grid: Grid, ask: Callable[[Grid], Any]) -> Any:
    if (kind := grid.point.structure).is_simulated:
        _require_can_simulate(grid)
    answer = ask(grid)
    if not grid.traced and kind.must_alarm:
        has_failed = grid.valid & (answer.error == np.inf) & (answer.threshold > 0)
        require_alarms(grid.at_threshold(answer.threshold), np.flatnonzero(has_failed))
    if not kind.has_fallback:
        return answer
    is_too_large = grid.valid & (answer.error == np.inf)
    if not (grid.traced or is_too_large.any()):
        return answer
    part = grid.of_kind(grid.point._replace(fallback=Fallback()), is_too_large)
    return _merged(part, ask(part), answer)


def _merged(part: Grid, own: _Answer, others: _Answer) -> _Answer:
    return jax.tree.map(lambda a, b: part.xp.where(part.valid, a, b), own, others)


def require_alarms(grid: Grid, rows: np.ndarray) -> None:
    if not (len(rows) and grid.point.structure.must_alarm):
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
        return jnp.stack([point.dynamics()._can_alarm(changed) for changed in (False, True)])
