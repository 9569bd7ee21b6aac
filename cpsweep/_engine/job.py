"""What is computed for one row of a table. Everything here is a pure function of that row."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._kernels.ladder import Rung, ladder, suitable
from .._kernels.nystrom import Nystrom
from .._kernels.walk import Walk, make_walk
from .._measures.averages import Averages
from .._measures.base import Chains, Measure, Reading
from .._measures.mirrored import mirrored_averages
from .._models.gaussian_mean import GaussianMean
from .._procedures.cusum import Cusum
from .point import Point
from .soundness import is_sound

# No error is claimed to be smaller: rounding, and the tails that are left out.
ERROR_FLOOR = 2e-13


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
        return int(np.prod([1 + len(columns) for columns in self.derivatives]))

    @property
    def width(self) -> int:
        return 1 + self.measure.width * self.copies

    def differentiated(self, columns: tuple[int, ...]) -> "Job":
        return replace(self, derivatives=(*self.derivatives, columns))

    def rungs(self, traced: bool) -> tuple[Rung, ...]:
        return ladder(_is_edged(self.layout), traced)

    def plan(self, rungs: tuple[Rung, ...], row: Array) -> Array:
        """Which of `rungs` to try for this row; none, if it is to be skipped."""
        point = jax.tree.unflatten(self.layout, list(row))
        return suitable(self._walk(point), rungs) & (point.threshold > 0) & is_sound(point)

    def solve(self, rung: Rung, row: Array) -> Array:
        function = functools.partial(self._values_and_error, rung)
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
        rules = tuple(np.stack(parts) for parts in zip(*rung.rules(), strict=True))
        values, doubt = lax.map(read, rules)
        fine, coarse = lax.stop_gradient(values)
        size = jnp.maximum(fine, rung.resolution if self.measure.is_probability else 0)
        error = rung.error((jnp.abs(fine - coarse) / size).max(), walk)
        error = lax.stop_gradient(jnp.maximum(error, doubt[0])) + ERROR_FLOOR
        return values[0], jnp.where(error >= 0, error, jnp.inf)

    def _is_mirrored(self, rung: Rung) -> bool:
        procedure, model, *_ = jax.tree.unflatten(self.layout, [0] * self.layout.num_leaves)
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

    with jax.enable_x64(True):
        jax.eval_shape(look, *[1.0] * layout.num_leaves)
    return edges[0] > 0
