"""Nyström's method: the integral in φ(y) = 1 + ∫ f(y' - carry(y)) φ(y') dy' becomes a Gauss sum.

So K[i, j] = f(yⱼ - carry(yᵢ)) wⱼ, for the step's density f. It is the cheapest for each node, and
converges geometrically, but only if f is smooth and the nodes are close enough to resolve it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from .._base.extremes import smallest
from .._models.distribution import Law
from .assembly import Basis, assemble
from .chain import Chain, Cycle
from .dynamics import Quadrature
from .mirrored import is_mirrored, mirrored_averages
from .quadrature import evened_gauss
from .tilted import can_tilt, tilted
from .walk import Walk

# The least relative error that the fine and the coarse rule allow themselves.
_ACCURACIES = (1e-15, 1e-12)


@dataclass(frozen=True)
class Nystrom:
    """Nyström's method on `size` nodes, checked against `coarse` of them."""

    size: int
    coarse: int

    # Its weights are positive, so even a minute probability keeps its relative accuracy.
    resolution: ClassVar[float] = 1e-290
    has_exact_zeros: ClassVar[bool] = False
    is_predictable: ClassVar[bool] = True
    iterates: ClassVar[bool] = False
    judges_its_fit: ClassVar[bool] = True

    @property
    def states(self) -> int:
        return self.size + 2

    @property
    def footprint(self) -> int:
        return self.size**2

    def error(self, deviations: Array, walk: Walk) -> Array:
        # A density that cpsweep did not write may hide a kink, and so converge slowly.
        error = jnp.abs(deviations).max() * (1 if walk.before.trusted else 4)
        # It may have been tried with no plan, and with no check.
        return jnp.where(nodes_needed(walk) > self.coarse, jnp.inf, error)

    def quadratures(self) -> list[Quadrature]:
        counts = zip((self.size, self.coarse), _ACCURACIES, strict=True)
        return [evened_gauss(count, self.size, accuracy) for count, accuracy in counts]

    def discretise(self, walk: Walk) -> Callable[[Quadrature], Chain | Cycle]:
        def chain(quadrature: Quadrature) -> Chain | Cycle:
            points, weights = map(jnp.asarray, quadrature)
            found = assemble(walk, lambda now: _basis(now, points, weights))
            if isinstance(found, Cycle):
                return found
            if found.onset is not None and can_tilt(walk, self.size):
                shortcut = tilted(walk, points, weights)
                return found._replace(onset=found.onset._replace(shortcut=shortcut))
            if is_mirrored(walk.recursion):
                return found._replace(shortcut=partial(mirrored_averages, walk, points, weights))
            return found

        return chain


def _basis(walk: Walk, points: Array, weights: Array) -> Basis:
    def weigh(step: Law, carried: Array) -> Array:
        others = 1, len(carried) - len(points) - 1
        to = walk.floor + walk.width * jnp.pad(points, others, constant_values=0.5)
        return step.pdf(to[:, None] - carried) * (walk.width * jnp.pad(weights, others))[:, None]

    return Basis(walk.floor + walk.width * points, weigh)


def nodes_needed(walk: Walk) -> Array:
    """Estimate how many nodes reach 1e-8."""
    # A wide step does not help where the recursion itself bends.
    bend = jnp.where(walk.track.has_boundary_layer, jnp.inf, 1.3)
    detail = smallest(*(step.detail for step in walk.steps))
    return 1.19 * walk.width / jnp.minimum(walk.spread * detail, bend) + 4.3
