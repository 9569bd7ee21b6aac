"""Piecewise Chebyshev collocation: for narrow steps, and for densities with an edge.

The unknown is a continuous function, a polynomial on each panel. Every row integrates it against
the step's density with a quadrature of its own, so the nodes need not resolve the density.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.extremes import clipped, largest, smallest
from .._models.distribution import EDGE_ROUNDING, Law
from .assembly import Basis, assemble
from .chain import Chain, Cycle
from .dynamics import Quadrature
from .kinks import MOST_KINKS, ON_END, find_kinks
from .mesh import cut
from .polynomials import TERMS, integrals, lobatto_basis
from .quadrature import crowded_gauss, evened_gauss
from .walk import Walk, Window

# Nodes on each panel, at the fine and the coarse resolution.
_NODES = (TERMS, 13)
_CROWDED_SPREADS = 3.0


@dataclass(frozen=True)
class Collocation:
    """Collocation on `size` panels, with a fine and a coarse number of `points` on each."""

    size: int
    points: tuple[int, int]
    # For a density with an edge: the order at which the points crowd towards it.
    crowding: int | None = None

    # Its weights have both signs, so the error of a probability below this is absolute.
    resolution: ClassVar[float] = 1e-6
    has_exact_zeros: ClassVar[bool] = False
    is_predictable: ClassVar[bool] = False
    iterates: ClassVar[bool] = False
    judges_its_fit: ClassVar[bool] = False

    @property
    def states(self) -> int:
        return self.size * (_NODES[0] - 1) + 3

    @property
    def footprint(self) -> int:
        return self.states * self.size * self.points[0]

    def error(self, deviations: Array, walk: Walk) -> Array:
        # Both use the same panels, so they can be close while converging slowly; and both round
        # positions, which matters more as the step narrows.
        return 10 * jnp.abs(deviations).max() + 1e-13 * walk.width / walk.spread

    def quadratures(self) -> list[Quadrature]:
        return [
            (*lobatto_basis(nodes), *self._quadrature_rule(points))
            for nodes, points in zip(_NODES, self.points, strict=True)
        ]

    def _quadrature_rule(self, points: int) -> tuple[np.ndarray, np.ndarray]:
        if self.crowding is None:
            return evened_gauss(points, self.points[0], accuracy=math.exp(-points))
        return crowded_gauss(points, self.points[0], self.crowding)

    def discretise(self, walk: Walk) -> Callable[[Quadrature], Chain | Cycle]:
        settled = _make_panels(walk, self.size)

        def basis(quadrature: Quadrature, now: Walk) -> Basis:
            panels = settled if now is walk else _make_panels(now, self.size)
            return _basis(now, panels, quadrature)

        return lambda quadrature: assemble(walk, partial(basis, quadrature))


def _basis(walk: Walk, panels: "_Panels", quadrature: Quadrature) -> Basis:
    fractions, polynomials, points, weights = map(jnp.asarray, quadrature)

    def weigh(step: Law, carried: Array) -> Array:
        y, mass = _quadrature(panels, step, walk.recursion.window, carried, points, weights)
        return _join(integrals(polynomials, 2 * panels.fraction(y) - 1, mass))

    return Basis(jnp.append(panels.position(fractions[:-1]).ravel(), walk.track.top), weigh)


class _Panels(NamedTuple):
    """Panels along the first axis, and the coordinate in which each holds a polynomial.

    Beside a kink the solutions are smooth in the square root of the distance to it, so where there
    is one (the `anchor`), the coordinate is linear in that root.
    """

    left: Array
    right: Array
    anchor: Array | None

    def position(self, fraction: Array) -> Array:
        if self.anchor is not None:
            left, right = self._root(self.left), self._root(self.right)
            fraction = fraction * (2 * left + fraction * (right - left)) / (left + right)
        return self.left + (self.right - self.left) * fraction

    def fraction(self, y: Array) -> Array:
        """Return the inverse of `position`, for y of shape (points, panels, states)."""
        fraction = (y - self.left) * (1 / largest(self.right - self.left, 1e-100))
        if self.anchor is not None:
            left = self._root(self.left)
            roots = left + self._root(y)
            fraction *= (left + self._root(self.right)) / jnp.where(roots > 0, roots, 1)
        return fraction

    def _root(self, y: Array) -> Array:
        assert self.anchor is not None
        return _root(jnp.abs(self.anchor - y), rounding=0)


def _make_panels(walk: Walk, count: int) -> _Panels:
    step, ends = walk.before, cut(walk, count)
    left, right = ends[:-1, None], ends[1:, None]
    if step.edge_count != 1:
        return _Panels(left, right, None)
    # Kinks are singular only towards the edge, so each panel looks away from it for the next.
    far = jnp.where(step.side > 0, right, left)
    beyond = step.side * (find_kinks(walk, MOST_KINKS, singular_only=True) - far)
    on_end = jnp.abs(beyond) <= ON_END * walk.width
    gap = jnp.where(on_end, 0, jnp.where(beyond > 0, beyond, 1e3 * walk.width))
    nearest = jnp.take_along_axis(gap, gap.argmin(axis=1, keepdims=True), axis=1)
    return _Panels(left, right, far + step.side * nearest)


def _quadrature(
    panels: _Panels, step: Law, window: Window | None, carried: Array, points: Array, weights: Array
) -> tuple[Array, Array]:
    """Return where each state's step may land in each panel, and with what probability."""
    left, right = panels.left - carried, panels.right - carried
    if window is not None:
        left, right = (clipped(z, window.low, window.high) for z in (left, right))
    # The part of the panel under the step's bulk, or else its nearest part: when alarms are very
    # rare, even a far tail matters.
    bulk = step.outline
    half = (bulk.high - bulk.low) / 2
    # An edge that bounds the bulk must lie within that part, or the part would miss its motion.
    slack = 1e-3 * half if step.edge_count else 0
    low = largest(left, smallest(bulk.low - slack, right - half))
    high = smallest(right, largest(bulk.high + slack, left + half))
    x, weights = points[:, None, None], weights[:, None, None]
    if step.edge_count == 1:
        # In the root of the distance from the edge, the density is smooth.
        low, high = (jnp.where(step.side > 0, a, b) for a, b in ((low, high), (high, low)))
        near, far = (_root(step.side * (z - step.edge), EDGE_ROUNDING) for z in (low, high))
        length = largest(far - near, 0)
        root = jnp.where(length > 0, near + length * x, 1)
        y = carried + step.edge + step.side * root**2
        mass = step.root_pdf(root) * length * weights
        return jnp.where(length > 0, y, (panels.left + panels.right) / 2), mass
    if step.edge_count == 2:
        low, high = (clipped(z, step.lower, step.upper) for z in (left, right))
    z, stretch = low + (high - low) * x, high - low
    if step.is_tabulated and not step.edge_count:
        # Long tails make the bulk wide, so the points crowd towards its centre.
        scale = _CROWDED_SPREADS * bulk.spread * step.detail
        first, last = (jnp.arcsinh((end - bulk.centre) / scale) for end in (low, high))
        grown = jnp.exp(first + (last - first) * x)
        z = bulk.centre + scale / 2 * (grown - 1 / grown)
        stretch = scale / 2 * (grown + 1 / grown) * (last - first)
    y = carried + z
    if step.edge_count or window is not None:
        y = clipped(y, panels.left, panels.right)
    return y, step.pdf(z) * (stretch * weights)


def _join(by_panel: Array) -> Array:
    """Gather weights by (node, panel, state) into a matrix. Neighbouring panels share their end."""
    _, panels, states = by_panel.shape
    rows, node, last = by_panel.reshape(-1, states), np.arange(states) - 1, _NODES[0] - 1
    panel, place = np.divmod(node, last)

    def of(place: np.ndarray | int, panel: np.ndarray, wanted: np.ndarray | bool) -> Array:
        wanted &= (panel >= 0) & (panel < panels)
        return jnp.where(wanted[:, None], rows[np.where(wanted, place * panels + panel, 0)], 0)

    return of(place, panel, True) + of(last, panel - 1, place == 0)


def _root(x: Array, rounding: float) -> Array:
    """Return the square root; or 0, with the derivative 0, up to `rounding`."""
    return jnp.where(x > rounding, jnp.sqrt(jnp.where(x > rounding, x, 1)), 0)
