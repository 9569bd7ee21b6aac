"""What is computed for one row of a table. Everything here is a pure function of that row."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._kernels import ladder
from .._kernels.ladder import Rung, suitable
from .._kernels.nystrom import Nystrom
from .._kernels.walk import Walk, make_walk
from .._measures.averages import Averages
from .._measures.base import Chains, Measure, Reading
from .._measures.mirrored import mirrored_averages
from .._measures.worst_delay import LEVELS
from .._models.gaussian_mean import GaussianMean
from .._procedures.cusum import Cusum
from .point import RTOL, Point, outline
from .soundness import is_custom, is_sound

# No error is claimed to be smaller: rounding, and the tails that are left out.
ERROR_FLOOR = 2e-13
# Nyström's plan has been found to reach this without a check, for the built-in Gaussian cases.
_PLANNED_RTOL = 1e-8


@dataclass(frozen=True)
class Job:
    """A measure, with derivatives, for points of one layout.

    An output row is the error estimate, then the values, then for each entry of `derivatives` the
    derivative of all that precedes it (bar the error) by each of the columns that it lists.
    """

    measure: Measure
    layout: Any
    derivatives: tuple[tuple[int, ...], ...] = ()

    @property
    def copies(self) -> int:
        return math.prod(1 + len(columns) for columns in self.derivatives)

    @property
    def width(self) -> int:
        return 1 + self.measure.width * self.copies

    @property
    def matrices(self) -> int:
        """How many one point may hold at once; the search for the worst delay keeps its powers."""
        searches = (
            isinstance(self.measure, Averages) and outline(self.layout).procedure._start is not None
        )
        return self.measure.matrices + 2 * LEVELS * searches

    def differentiated(self, columns: tuple[int, ...]) -> "Job":
        return replace(self, derivatives=(*self.derivatives, columns))

    def rungs(self, traced: bool) -> tuple[Rung, ...]:
        if _is_edged(self.layout):
            return ladder.EDGED_TRACED if traced else ladder.EDGED
        if traced:
            return ladder.SMOOTH_TRACED
        return ladder.SMOOTH if self.measure.needs_change else ladder.SMOOTH_SEARCH

    def provisional(self, rows: np.ndarray) -> np.ndarray:
        """These rows, for results that a later solve will check.

        Where the plan is known to reach the tolerance, a negative rtol marks them to skip Nyström's
        coarse resolution. Their error is then unknown, and given as the least possible.
        """
        point = outline(self.layout)
        if is_custom(point) or not isinstance(point.model, GaussianMean):
            return rows
        rows = rows.copy()
        rows[rows[:, RTOL] >= _PLANNED_RTOL, RTOL] *= -1
        return rows

    def plan(self, rungs: tuple[Rung, ...], row: Array) -> Array:
        """Which of `rungs` to try for this row; none, if it is to be skipped."""
        point = jax.tree.unflatten(self.layout, list(row))
        return suitable(self._walk(point), rungs) & (point.threshold > 0) & is_sound(point)

    def solve(self, rung: Rung, row: Array) -> Array:
        function: _WithError = functools.partial(self._values_and_error, rung)
        for columns in self.derivatives:
            function = _with_derivatives(function, columns)
        values, error = function(list(row))
        return jnp.concatenate([error[None], values])

    def _walk(self, point: Point) -> Walk:
        steps = point.procedure._steps(point.model)
        track = point.procedure._track(point.threshold)
        return make_walk(track, steps if self.measure.needs_change else steps[:1])

    def _values_and_error(self, rung: Rung, leaves: list[Array]) -> tuple[Array, Array]:
        point = jax.tree.unflatten(self.layout, leaves)
        walk = self._walk(point)
        chain = rung.discretise(walk)
        states = rung.nodes + 1 + (walk.track.start is not None)

        def read(rule: tuple[Array, ...]) -> Reading:
            if self._is_mirrored(rung):
                return Reading(mirrored_averages(walk, *rule), jnp.zeros(()))
            chains = Chains(lambda step: chain(rule, walk.step(step)), states)
            return self.measure.read(walk, chains, point.at)

        # A loop, not a batch: the body compiles once, and LAPACK's batch stays small.
        rules = [jnp.asarray(np.stack(parts)) for parts in zip(*rung.rules(), strict=True)]

        def at_resolution(index: Array, found: tuple[Reading, Array]) -> tuple[Reading, Array]:
            reading = read(tuple(rule[index] for rule in rules))
            fine = jax.tree.map(lambda a, b: jnp.where(index == 0, a, b), reading, found[0])
            return fine, lax.stop_gradient(reading.values)

        nothing = jnp.zeros(self.measure.width)
        first = Reading(nothing, jnp.zeros(())), nothing
        resolutions = 1 + (point.rtol > 0) if isinstance(rung, Nystrom) else 2
        fine, coarse = lax.fori_loop(0, resolutions, at_resolution, first)
        size = jnp.maximum(fine.values, rung.resolution if self.measure.is_probability else 0)
        error = rung.error((jnp.abs(fine.values - coarse) / size).max(), walk)
        error = lax.stop_gradient(jnp.maximum(error, fine.doubt)) + ERROR_FLOOR
        return fine.values, jnp.where(error >= 0, error, jnp.inf)

    def _is_mirrored(self, rung: Rung) -> bool:
        procedure, model, *_ = outline(self.layout)
        return (
            (isinstance(rung, Nystrom) and type(self.measure) is Averages)
            and (type(procedure) is Cusum and procedure.start is None)
            and (type(model) is GaussianMean and model.actual is None)
        )


_WithError = Callable[[list[Array]], tuple[Array, Array]]


def _with_derivatives(function: _WithError, columns: tuple[int, ...]) -> _WithError:
    """Forward mode: a point has few parameters, and each reuses the factorisation."""

    def extended(leaves: list[Array]) -> tuple[Array, Array]:
        def of_moving(moving: Array) -> tuple[Array, tuple[Array, Array]]:
            moved = dict(zip(columns, moving, strict=True))
            values, error = function([moved.get(i, leaf) for i, leaf in enumerate(leaves)])
            return values, (values, error)

        moving = jnp.stack([leaves[column] for column in columns])
        slopes, (values, error) = jax.jacfwd(of_moving, has_aux=True)(moving)
        return jnp.concatenate([values, slopes.T.ravel()]), error

    return extended


@functools.lru_cache(maxsize=256)
def _is_edged(layout: Any) -> bool:
    edges = []

    def look(*leaves: Array) -> None:
        point = jax.tree.unflatten(layout, leaves)
        edges.append(point.procedure._steps(point.model)[0].edge_count)

    with jax.enable_x64(True), jax.disable_jit(False):
        jax.eval_shape(look, *[1.0] * layout.num_leaves)
    return edges[0] > 0
