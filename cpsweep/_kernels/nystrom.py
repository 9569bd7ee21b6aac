"""Gauss-Legendre Nyström: the cheapest per node, for smooth steps that are not too narrow."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._models.distribution import Law
from .chain import Chain, make_chain
from .quadrature import evened_gauss
from .walk import Walk

# The least relative error that the fine and the coarse rule allow themselves.
_ACCURACIES = (1e-15, 1e-12)


@dataclass(frozen=True)
class Nystrom:
    """`size` nodes, checked against `coarse` of them."""

    size: int
    coarse: int

    # Its weights are positive, so even a minute probability keeps its relative accuracy.
    resolution: ClassVar[float] = 1e-290

    @property
    def nodes(self) -> int:
        return self.size

    @property
    def footprint(self) -> int:
        """The number of floats in the largest array of one point."""
        return self.nodes**2

    def error(self, difference: Array, walk: Walk) -> Array:
        """The error of the fine resolution, from its relative difference to the coarse one."""
        # A density that cpsweep did not write may hide a kink, and so converge slowly.
        return difference if walk.steps[0].trusted else 4 * difference

    def rules(self) -> list[tuple[np.ndarray, ...]]:
        counts = zip((self.size, self.coarse), _ACCURACIES, strict=True)
        return [evened_gauss(count, self.size, accuracy) for count, accuracy in counts]

    def discretise(self, walk: Walk) -> Callable[[tuple[Array, ...], Law], Chain]:
        def chain(rule: tuple[Array, ...], step: Law) -> Chain:
            nodes, weights = walk.floor + walk.width * rule[0], walk.width * rule[1]
            to_nodes = step.pdf(nodes - walk.carried(nodes)[:, None]) * weights
            return make_chain(walk, step, nodes, to_nodes)

        return chain


def nodes_needed(walk: Walk) -> Array:
    """About how many nodes reach 1e-8."""
    # A wide step does not help where the recursion itself bends.
    bend = jnp.inf if walk.track.cornered else 1.3
    return 1.19 * walk.width / jnp.minimum(walk.spread, bend) + 4.3
