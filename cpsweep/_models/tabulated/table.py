"""A law that is smooth inside its support, from a table of its log odds, log(cdf / sf).

They are a polynomial on each of many equal panels of the axis, and a straight line beyond. That one
function gives both tails to full relative precision, and a density that is exactly their slope.
"""

from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._base.arrays import choose
from ..distribution import EDGE_ROUNDING, Law, Outline
from .accuracy import BLANK_ACCURACY, Accuracy
from .axis import Axis, Place

PANELS, TERMS = 256, 10


class Fit(NamedTuple):
    axis: Axis
    # Where the first panel begins, and the length of each.
    first: Any
    length: Any
    # Of each power (a row) on each panel, which is taken to run from -1 to 1.
    coefficients: Any
    outline: Outline
    # As in `Law`; with `edge_order` at the lower end and at the upper.
    detail: Any
    side: Any
    orders: Any
    accuracy: Accuracy

    def log_odds(self, xp: ModuleType, t: Any) -> tuple[Any, Any]:
        """With their slope."""
        position = (t - self.first) * (1 / self.length)
        inside = xp.where(position > 0, xp.where(position < PANELS, position, PANELS), 0)
        panel = xp.minimum(inside.astype(np.int32), PANELS - 1)
        s, value, slope = 2 * (inside - panel) - 1, 0.0, 0.0
        for row in self.coefficients[::-1]:
            value, slope = value * s + row.take(panel, mode="clip"), slope * s + value
        return value + 2 * slope * (position - inside), slope * (2 / self.length)

    def density(self, xp: ModuleType, place: Place) -> Any:
        is_inside = (place.to_lower > 0) & (place.to_upper > 0)
        t, stretch = self.axis.coordinate(xp, place)
        odds, slope = self.log_odds(xp, t)
        ratio = xp.exp(xp.where(odds > 0, -odds, odds))
        return xp.where(is_inside, slope * stretch * ratio / (1 + ratio) ** 2, 0)


BLANK_FIT = Fit(
    Axis(*[0.0] * 4),
    0.0,
    0.0,
    np.zeros((TERMS, PANELS)),
    Outline._make(np.zeros(4)),
    0.0,
    0.0,
    np.zeros(2),
    BLANK_ACCURACY,
)


@dataclass(frozen=True)
class Table(Law):
    """The law of `shift + scale * X`, where `fit` is for X."""

    fit: Fit
    shift: Array
    scale: Array
    # Of those that are sharp. The others matter only to the axis.
    edge_count: int

    trusted = False
    is_tabulated = True
    is_supplied = True

    def __post_init__(self) -> None:
        fit, rises = self.fit, self.scale > 0
        ends = self.shift + self.scale * jnp.stack([fit.axis.lower, fit.axis.upper])
        lower, upper = jnp.where(rises, ends, ends[::-1])
        edge = jnp.where(fit.side > 0, fit.axis.lower, fit.axis.upper)
        vars(self).update(
            lower=lower,
            upper=upper,
            edge=self.shift + self.scale * edge,
            side=jnp.where(rises, fit.side, -fit.side),
            edge_order=jnp.where(fit.side > 0, *fit.orders),
            detail=fit.detail,
        )

    @property
    def edges(self) -> list[tuple[Array, Array | float]]:
        if self.edge_count < 2:
            return super().edges
        orders = jnp.where(self.scale > 0, self.fit.orders, self.fit.orders[::-1])
        return [(self.lower, orders[0]), (self.upper, orders[1])]

    def pdf(self, z: Array) -> Array:
        return self.fit.density(jnp, self._place(z)) * (1 / jnp.abs(self.scale))

    def root_pdf(self, root: Array) -> Array:
        axis, rises = self.fit.axis, self.fit.side > 0
        near = root**2 * (1 / jnp.abs(self.scale))
        x = jnp.where(rises, axis.lower + near, axis.upper - near)
        place = Place(
            x, jnp.where(rises, near, x - axis.lower), jnp.where(rises, axis.upper - x, near)
        )
        return self.fit.density(jnp, place) * root * (2 / jnp.abs(self.scale))

    def cdf(self, z: Array) -> Array:
        return jax.nn.sigmoid(self._log_odds(z))

    def sf(self, z: Array) -> Array:
        return jax.nn.sigmoid(-self._log_odds(z))

    def tails(self, low: Array, high: Array) -> tuple[Array, Array]:
        below, above = self._log_odds(jnp.stack([low, high]))
        return jax.nn.sigmoid(below), jax.nn.sigmoid(-above)

    def negated(self) -> "Table":
        return replace(self, shift=-self.shift, scale=-self.scale)

    def standardised(self, mean: Array, deviation: Array) -> "Table":
        return replace(self, shift=(self.shift - mean) / deviation, scale=self.scale / deviation)

    @property
    def outline(self) -> Outline:
        return self.fit.outline.moved(self.shift, self.scale)

    def unless(self, condition: Array, other: "Table") -> "Table":
        mine, theirs = ((law.fit, law.shift, law.scale) for law in (self, other))
        fit, shift, scale = choose(condition, theirs, mine)
        return replace(self, fit=fit, shift=shift, scale=scale)

    def error(self, rarest: Array, span: Array | float) -> Array:
        return self.fit.accuracy.error(rarest, span)

    def _place(self, z: Array) -> Place:
        return self.fit.axis.place_of((z - self.shift) * (1 / self.scale))

    def _log_odds(self, z: Array) -> Array:
        place, margin = self._place(z), EDGE_ROUNDING / jnp.abs(self.scale)
        odds, _ = self.fit.log_odds(jnp, self.fit.axis.coordinate(jnp, place)[0])
        odds = jnp.where(place.to_upper > margin, odds, np.inf)
        odds = jnp.where(place.to_lower > margin, odds, -np.inf)
        return jnp.where(self.scale > 0, odds, -odds)
