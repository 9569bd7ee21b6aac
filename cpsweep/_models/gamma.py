"""The gamma distribution, shifted and possibly reflected."""

import math
from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array, lax

from .._base.extremes import largest, smallest
from .._base.loops import counted_loop
from .distribution import EDGE_ROUNDING, NEGLIGIBLE_TAIL, Law, Outline

_TERMS_A_ROUND = 4


@dataclass(frozen=True)
class Gamma(Law):
    """The law of `edge + side * scale * G`, where G is standard gamma of shape `edge_order`."""

    edge: Array
    side: Array | float
    scale: Array
    edge_order: Array | float

    edge_count = 1

    def sf(self, z: Array) -> Array:
        near, far = self._split(z)
        return jnp.where(self.side > 0, far, near)

    def tails(self, low: Array, high: Array) -> tuple[Array, Array]:
        near, far = self._split(jnp.stack([low, high]))
        return jnp.where(self.side > 0, near[0], far[0]), jnp.where(self.side > 0, far[1], near[1])

    def negated(self) -> "Gamma":
        return Gamma(-self.edge, -self.side, self.scale, self.edge_order)

    def standardised(self, mean: Array, deviation: Array) -> "Gamma":
        return replace(self, edge=(self.edge - mean) / deviation, scale=self.scale / deviation)

    def root_pdf(self, root: Array) -> Array:
        shape = self.edge_order
        constant = lax.lgamma(shape) + shape * jnp.log(self.scale)
        return 2 * jnp.exp((2 * shape - 1) * jnp.log(root) - root**2 / self.scale - constant)

    @property
    def outline(self) -> Outline:
        # Laurent and Massart's bounds on the tails of chi-square.
        shape, log_tail = self.edge_order, -math.log(NEGLIGIBLE_TAIL)
        reach = jnp.sqrt(2 * shape * log_tail)
        standard = jnp.stack([largest(shape - reach, 0), shape + reach + log_tail, shape])
        near, far, mean = self.edge + self.side * self.scale * standard
        spread = self.scale * jnp.sqrt(shape)
        return Outline(smallest(near, far), largest(near, far), mean, spread)

    def unless(self, condition: Array, other: "Gamma") -> "Gamma":
        # The change moves the scale alone.
        scale = jnp.where(condition, other.scale, self.scale)
        return Gamma(self.edge, self.side, scale, self.edge_order)

    def _split(self, z: Array) -> tuple[Array, Array]:
        """Return the probability between the edge and z, and that beyond z."""
        distance = self.side * (z - self.edge)
        inside = distance > EDGE_ROUNDING
        near, far = _incomplete_gamma(self.edge_order, jnp.where(inside, distance / self.scale, 1))
        return jnp.where(inside, near, 0), jnp.where(inside, far, 1)


def _incomplete_gamma(a: Array | float, x: Array) -> tuple[Array, Array]:
    """Return both regularised incomplete gamma functions.

    JAX's own have no second derivative in `a`. The series and the continued fraction are summed
    from the inside out, to a depth that reaches rounding error on their side of the switch.
    """
    switch = a + 3
    use_series = x < switch
    small, large = jnp.where(use_series, x, switch), jnp.where(use_series, switch, x)
    rounds = jnp.nan_to_num((40 + 9 * jnp.sqrt(lax.stop_gradient(a))) / _TERMS_A_ROUND).astype(int)

    def fold(step: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
        series, fraction = sums
        for term in range(_TERMS_A_ROUND):
            k = (rounds - step) * _TERMS_A_ROUND - term
            series = 1 + series * small * (1 / (a + k))
            fraction = k * (a - k) / (large + 2 * k + 1 - a + fraction)
        return series, fraction

    first = jnp.ones_like(x), jnp.zeros_like(x)
    series, fraction = counted_loop(rounds, fold, first, stride=16, untested=16)
    factor = jnp.exp(a * jnp.log(x) - x - lax.lgamma(a))
    tail = factor * jnp.where(use_series, series / a, 1 / (large + 1 - a + fraction))
    return jnp.where(use_series, tail, 1 - tail), jnp.where(use_series, 1 - tail, tail)
