"""The chain of a uniform grid, and its error estimate.

Two grids can agree by chance, so each point is also solved with its limit moved a few cells either
way, which shows any jump of the solution that lies on the limit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._base.rules import Mask
from ..chain import Chain, Cycle, Kernel, Opening, step_of
from ..coupled import Coupled, coupled_start, shared_alarm
from ..dynamics import Quadrature
from ..walk import Walk, Widening
from .kernel import Coarse, Iterated, coarse_inverse
from .layout import lay_out, split
from .paths import likeliest_paths, only_roots
from .weights import weigh

_COARSE_NODES = 96
_SPARE_CELLS, _LEAST_CELLS = 8, 8
_COARSER = 0.41
# In rows times nodes: some minutes on a processor.
_MOST_IN_A_LAP = 4.1e8
# Of the coarse grid's rate of alarms, which may be too high.
_SHARE_OF_RATE = 0.1
# On the error estimate; found on random designs.
_MARGIN = 4
# The share of the nodes that each resolution uses, and by how many cells it moves the limits.
_RESOLUTIONS = ((1, 0), (1, 3), (1, -3), (_COARSER, 3), (_COARSER, -3))


@dataclass(frozen=True)
class UniformGrid:
    """A grid of `size` nodes, with a tree of exact paths that is `depth` steps deep."""

    size: int
    depth: int
    # It is not tried with fewer than this for each deviation of a step, but for a loose tolerance.
    least_cells: int = _LEAST_CELLS

    # Its steps go through a Fourier transform.
    resolution: ClassVar[float] = 1e-10
    has_exact_zeros: ClassVar[bool] = True
    is_predictable: ClassVar[bool] = True
    iterates: ClassVar[bool] = True
    judges_its_fit: ClassVar[bool] = False
    states: ClassVar[int] = _COARSE_NODES + 2

    @property
    def footprint(self) -> int:
        return 16 * self.size

    def quadratures(self) -> list[Quadrature]:
        return [
            (np.array(share * self.size, float), np.array(float(shift)))
            for share, shift in _RESOLUTIONS
        ]

    def error(self, deviations: Array, walk: Walk) -> Array:
        """Estimate the error from the coarser grid and from moving the limit.

        Two grids can agree by chance, or by blurring the same jump at the limit alike.
        Moving the limit shows such a jump: it does not grow with the move, as the trend does.
        """
        _, out, back, coarse_out, coarse_back = jnp.log1p(deviations)
        bend, bias = jnp.abs(out + back) / 2, jnp.abs(coarse_out + coarse_back) / 2
        jump = jnp.abs(out - back - _COARSER * (coarse_out - coarse_back)) / 2
        return _MARGIN * (bend + bias + jump).max()

    def suits(self, walk: Walk, is_loose: Mask) -> Array:
        course = walk.recursion.course
        rows = course.length if course and course.is_cycle else 1
        is_fine_enough = walk.width / walk.spread < self.size / jnp.where(
            is_loose, _LEAST_CELLS, self.least_cells
        )
        return is_fine_enough & (rows * self.size <= _MOST_IN_A_LAP)

    def discretise(self, walk: Walk) -> Callable[[Quadrature], Chain | Cycle]:
        track, recursion, widening = walk.track, walk.recursion, walk.recursion.widening
        paths = likeliest_paths(walk, self.depth, min(self.size // 32, 1024))
        roots, rough = only_roots(walk), lay_out(walk, _COARSE_NODES, 0, spare=1)
        start = (jnp.arange(len(paths.carried) + self.size) == paths.roots - 1).astype(float)
        is_coupled = len(recursion.after) == 2

        def chain(quadrature: Quadrature) -> Chain | Cycle:
            cells, shift = map(jnp.asarray, quadrature)
            layout = lay_out(walk, cells, shift, _SPARE_CELLS)
            nodes = layout.nodes(self.size)
            at_roots = jnp.maximum(track.retreat(roots.carried), walk.floor)
            places = jnp.concatenate([at_roots, paths.position, nodes])
            places = (jnp.clip(places, walk.floor, track.top) - rough.floor) / rough.cell
            weight = jnp.concatenate(
                [jnp.zeros(len(paths.carried)), layout.shares(track, self.size)]
            )

            def kernel(changed: Array | bool, laws: Walk = walk) -> Kernel:
                def of_side(side: Array | int) -> Iterated:
                    step = laws.step(changed, side)
                    few = lax.stop_gradient(weigh(laws, step, rough, roots, _COARSE_NODES)(track))
                    coarse = lax.stop_gradient(Coarse(coarse_inverse(few), *split(places), weight))
                    return Iterated(weigh(laws, step, layout, paths, self.size)(track), coarse)

                if not is_coupled:
                    return of_side(0)
                sides = lax.map(of_side, jnp.arange(2))
                least = _SHARE_OF_RATE * lax.map(Iterated.rough_rate, sides).max()
                return Coupled(
                    sides._replace(least_rate=jnp.full(2, least)), shared_alarm(laws, changed)
                )

            def opening(widening: Widening) -> Opening:
                steps = (walk.step(changed) for changed in (False, True))
                within = [weigh(walk, step, layout, paths, self.size) for step in steps]
                return Opening(
                    widening.length,
                    lambda n, changed: step_of(within[changed](widening.track(n + 1)), len(start)),
                )

            return Chain(
                kernel,
                coupled_start(start) if is_coupled else start,
                recursion.seeks_worst_delay,
                recursion.starts_settled,
                opening(widening) if widening else None,
                is_dense=False,
            ).following(recursion.course, lambda n, changed: kernel(changed, walk.in_course(n)))

        return chain
