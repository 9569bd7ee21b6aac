"""The chain of a grid, and its error."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..chain import Chain, Opening, Step
from ..rung import Quadrature
from ..walk import Walk
from .kernel import Coarse, Iterated, coarse_inverse, step_of
from .layout import lay_out, split
from .paths import likeliest_paths
from .weights import weigh

_COARSE_NODES = 96
_SPARE_CELLS = 8
# The share of the nodes that each resolution uses, and by how many cells it moves the limits.
_RESOLUTIONS = ((1, 0), (1, 2), (1, -2), (0.41, 2), (0.41, -2))


@dataclass(frozen=True)
class Cells:
    size: int

    # Its steps go through a Fourier transform.
    resolution: ClassVar[float] = 1e-10
    is_predictable: ClassVar[bool] = True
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
        return jnp.abs(deviations).max()

    def suits(self, walk: Walk) -> Array:
        return walk.width / walk.spread < self.size / 8

    def discretise(self, walk: Walk) -> Callable[[Quadrature], Chain]:
        track, widening = walk.track, walk.recursion.widening
        paths, roots = likeliest_paths(walk, min(self.size // 16, 512)), likeliest_paths(walk, 0)
        rough = lay_out(walk, _COARSE_NODES, 0, spare=1)
        start = jnp.arange(len(paths.carried) + self.size) == paths.roots - 1

        def chain(quadrature: Quadrature) -> Chain:
            cells, shift = map(jnp.asarray, quadrature)
            layout = lay_out(walk, cells, shift, _SPARE_CELLS)
            nodes = layout.nodes(self.size)
            at_roots = jnp.maximum(track.retreat(roots.carried), walk.floor)
            places = jnp.concatenate([at_roots, paths.position, nodes])
            places = (jnp.clip(places, walk.floor, track.top) - rough.floor) / rough.cell
            weight = jnp.concatenate(
                [jnp.zeros(len(paths.carried)), layout.shares(track, self.size)]
            )

            def kernel(changed: Array | bool) -> Iterated:
                step = walk.step(changed)
                inverse = coarse_inverse(
                    lax.stop_gradient(weigh(walk, step, rough, roots, _COARSE_NODES, track))
                )
                coarse = lax.stop_gradient(Coarse(inverse, *split(places), weight))
                return Iterated(weigh(walk, step, layout, paths, self.size, track), coarse)

            def opening_step(n: Array, changed: bool) -> Step:
                assert widening is not None
                limits = widening.track(n + 1)
                return step_of(weigh(walk, walk.step(changed), layout, paths, self.size, limits))

            return Chain(
                kernel,
                start.astype(float),
                track.start is not None,
                walk.recursion.starts_settled,
                Opening(widening.length, opening_step) if widening else None,
                is_dense=False,
            )

        return chain
