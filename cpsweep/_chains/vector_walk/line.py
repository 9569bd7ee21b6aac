"""The walk before the change, by Nyström's method on the length of its state.

Nothing then prefers a direction, so a state of the chain stands for a whole sphere. The first is
the origin, which no step comes back to.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._base.arrays import choose
from ..chain import Chain
from ..dynamics import Quadrature
from ..matrix import Matrix
from ..quadrature import evened_gauss
from .chi import NoncentralChi, terms_needed

# The least relative error that the fine and the coarse rule allow themselves.
_ACCURACIES = (1e-14, 1e-11)
# Of Poisson's terms, for each of them: their logs grow with the count.
_ROUNDING = 2e-15


class Ball(NamedTuple):
    """The numbers of a `VectorWalk`."""

    dimension: Array
    distance: Array
    memory: Array
    radius: Array


@dataclass(frozen=True)
class Radial:
    """The discretisation for balls up to a radius of `reach`. It gives no delays."""

    reach: float

    resolution: ClassVar[float] = 1e-290
    has_exact_zeros: ClassVar[bool] = False
    is_predictable: ClassVar[bool] = True
    iterates: ClassVar[bool] = False
    judges_its_fit: ClassVar[bool] = False

    @property
    def spheres(self) -> int:
        return 1 + _nodes_for(finer(self.reach))

    @property
    def states(self) -> int:
        return self.spheres

    @property
    def footprint(self) -> int:
        return terms_needed(self.reach) * self.states

    def error(self, deviations: Array, ball: Ball) -> Array:
        return jnp.abs(deviations).max() + _ROUNDING * ball.radius**2

    def quadratures(self) -> list[Quadrature]:
        counts = zip(map(_nodes_for, (finer(self.reach), self.reach)), _ACCURACIES, strict=True)
        return [evened_gauss(count, self.spheres - 1, accuracy) for count, accuracy in counts]

    def discretise(self, ball: Ball) -> Callable[[Quadrature], Chain]:
        def chain(quadrature: Quadrature) -> Chain:
            before = self.before(ball, *map(jnp.asarray, quadrature))
            unknown = before._replace(alarm=np.nan * before.alarm)
            return Chain(lambda changed: choose(changed, unknown, before), self.start)

        return chain

    @property
    def start(self) -> Array:
        return jnp.asarray(np.arange(self.spheres) == 0, float)

    def before(self, ball: Ball, points: Array, weights: Array) -> Matrix:
        """Return K∞, on a rule for the radii of the spheres."""
        dimension, _, memory, radius = ball
        lengths, widths = radius * points, radius * weights
        after_a_step = self.from_spheres(ball, points)
        arrivals = jnp.pad(after_a_step.pdf(lengths) * widths[:, None], ((1, 0), (0, 0)))
        settled = (dimension - 1) * jnp.log(lengths) - (1 - memory**2) * lengths**2 / 2
        home = np.arange(self.spheres) == 1 + jnp.argmax(settled + jnp.log(widths))
        return Matrix(arrivals, after_a_step.sf(radius), home, jnp.zeros(()))

    def from_spheres(self, ball: Ball, points: Array) -> NoncentralChi:
        """Return the law of the length after an unchanged step from each state."""
        carried = ball.memory * ball.radius * jnp.append(0, points)
        return NoncentralChi.of(ball.dimension, carried**2, terms_needed(self.reach))


def finer(reach: float) -> float:
    """Return the radius that the fine rule is laid out for, where the coarse one is for `reach`."""
    return 1.08 * reach + 0.8


def _nodes_for(reach: float) -> int:
    return math.ceil(1.25 * reach + 9)
