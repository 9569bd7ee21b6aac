"""The walk after the change, by Nyström's method on a half disc.

The state is then (x, r): its part along the shift, and the length of the rest. A step is Gaussian
in x and noncentral χ in r. The nodes lie on chords of constant r = R sin α, which makes the
integrand smooth in α, and needs the χ density only for pairs of chords. A change finds the chart on
one of the spheres of line.py, so those are the first states of K₀ too.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..chain import Chain
from ..dynamics import Quadrature
from ..matrix import Matrix
from ..quadrature import evened_gauss
from .chi import NoncentralChi, terms_needed
from .line import Ball, Radial, finer

# The least relative error that the fine and the coarse rule allow themselves.
_ACCURACIES = (1e-9, 1e-7)


class Chords(NamedTuple):
    """A rule on the upper half of the unit disc."""

    # The r of each chord.
    heights: Any
    # For each node: its chord, its x, and its weight.
    chord: Any
    along: Any
    area: Any


@dataclass(frozen=True)
class HalfDisc(Radial):
    """The discretisation for balls up to a radius of `reach`, before the change and after it."""

    @property
    def states(self) -> int:
        return self.spheres + len(_rules(self.reach)[0].chord)

    @property
    def footprint(self) -> int:
        return self.states**2

    def quadratures(self) -> list[Quadrature]:
        pairs = zip(super().quadratures(), _rules(self.reach), strict=True)
        return [(*on_line, *on_disc) for on_line, on_disc in pairs]

    def discretise(self, ball: Ball) -> Callable[[Quadrature], Chain]:
        def chain(quadrature: Quadrature) -> Chain:
            points, weights, *on_disc = map(jnp.asarray, quadrature)

            def kernel(changed: Array | bool) -> Matrix:
                if changed:
                    return self._after(ball, points, weights, Chords(*on_disc))
                return self.before(ball, points, weights)

            return Chain(kernel, self.start, further_states=self.states - self.spheres)

        return chain

    def _after(self, ball: Ball, points: Array, weights: Array, rule: Chords) -> Matrix:
        dimension, distance, memory, radius = ball
        x, r, area = radius * rule.along, radius * rule.heights[rule.chord], radius**2 * rule.area
        densities = [self._from_spheres(ball, points, x, r), self._from_nodes(ball, rule)]
        arrivals = jnp.pad(jnp.hstack(densities) * area[:, None], ((self.spheres, 0), (0, 0)))
        mean_x = memory * x + distance
        of_nodes = NoncentralChi.of(
            dimension, mean_x**2 + (memory * r) ** 2, terms_needed(self.reach)
        )
        mixture = jnp.vstack([self._over_directions(ball, points, weights), of_nodes.mixture])
        # Home is the heaviest node, under the law that the state would settle on with no limit.
        exponent = (1 + memory) * (distance * x - (1 - memory) * (x**2 + r**2) / 2)
        settled = (dimension - 2) * jnp.log(r) + exponent
        home = np.arange(self.states) == self.spheres + jnp.argmax(settled + jnp.log(area))
        alarm = NoncentralChi(dimension, mixture).sf(radius)
        return Matrix(arrivals, alarm, home, jnp.zeros(()))

    def _from_nodes(self, ball: Ball, rule: Chords) -> Array:
        """Return the density at each node (a row), after a step from each node (a column)."""
        x, heights = ball.radius * rule.along, ball.radius * rule.heights
        carried = (ball.memory * heights) ** 2
        across = NoncentralChi.of(ball.dimension - 1, carried, terms_needed(self.reach))
        by_chord = lax.optimization_barrier(across.pdf(heights)[:, rule.chord] / math.tau**0.5)
        step = x[:, None] - (ball.memory * x + ball.distance)
        return by_chord[rule.chord] * jnp.exp(-(step**2) / 2)

    def _from_spheres(self, ball: Ball, points: Array, x: Array, r: Array) -> Array:
        """Return the density at each node (a row), after a step from each sphere (a column).

        But for the shift, that step ends in a direction that is uniform.
        """
        length, freedom = jnp.hypot(x - ball.distance, r), ball.dimension
        log_share = lax.lgamma(freedom / 2) - lax.lgamma((freedom - 1) / 2) - np.log(np.pi) / 2
        of_angle = jnp.exp(log_share + (freedom - 2) * jnp.log(r / length))
        return self.from_spheres(ball, points).pdf(length) * (of_angle / length)[:, None]

    def _over_directions(self, ball: Ball, points: Array, weights: Array) -> Array:
        """Return the mixture of a changed step from each sphere. Its rule serves the angle too."""
        carried, angles = ball.memory * ball.radius * jnp.append(0, points)[:, None], np.pi * points
        squares = (carried * jnp.cos(angles) + ball.distance) ** 2 + (
            carried * jnp.sin(angles)
        ) ** 2
        chances = weights * jnp.sin(angles) ** (ball.dimension - 2)
        each = NoncentralChi.of(ball.dimension, squares, terms_needed(self.reach))
        return chances / chances.sum() @ each.mixture


@functools.cache
def _rules(reach: float) -> list[Chords]:
    """Return the fine rule, and the coarse one padded to its shapes with nodes of no weight."""
    fine, coarse = map(_chords, (finer(reach), reach), _ACCURACIES)
    padded = jax.tree.map(lambda a, b: np.pad(a, (0, len(b) - len(a)), "edge"), coarse, fine)
    return [
        fine,
        padded._replace(area=padded.area * (np.arange(len(fine.area)) < len(coarse.area))),
    ]


def _chords(reach: float, accuracy: float) -> Chords:
    # The integrand is even about α = π/2, so half of a rule for 0 to π wastes no nodes there.
    count = math.ceil(1.3 * reach + 4)
    angles, widths = (np.pi * part[:count] for part in evened_gauss(2 * count, 2 * count, accuracy))
    nodes = []
    for chord, (half, width) in enumerate(zip(np.cos(angles), widths, strict=True)):
        size = math.ceil(1.8 * reach * half + 2.6)
        places, weights = evened_gauss(size, size, accuracy)
        nodes.append((np.full(size, chord), half * (2 * places - 1), 2 * half**2 * width * weights))
    return Chords(np.sin(angles), *map(np.concatenate, zip(*nodes, strict=True)))
