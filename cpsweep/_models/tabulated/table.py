"""A law that is smooth inside its support, from a table of its log odds, log(cdf / sf).

They are a polynomial on each of many equal panels of the axis, and a straight line beyond. That one
function gives both tails to full relative precision, and a density that is exactly their slope.

The probabilities are known at the density's nodes. Half of those make the fit, and the other half
measure its error. A law that is not smooth fails that test, and gets no table.
"""

from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._base.arrays import choose
from ..distribution import EDGE_ROUNDING, NEGLIGIBLE_TAIL, Law, Outline
from .accuracy import BLANK_ACCURACY, DEPTHS, Accuracy
from .axis import Axis, Place
from .density import Density, Probabilities

PANELS, TERMS = 256, 10


# Of the log density: nearly all that a float can hold.
DEPTH = 640.0
# The panels reach so far from the median along the axis, or if that makes them too long, less far;
# and further until a tail is this small.
_REACHES, _STRAIGHT_TAIL = (25.0, 4.0), 1e-11
# What a fit must keep to, and the probability that it may leave out.
_LARGEST_DISPLACEMENT, _LARGEST_TAIL_ERROR, LEFT_OUT = 3e-11, 2e-9, 1e-14
_PANEL_NODES = -np.cos(np.linspace(0, np.pi, TERMS))
_TO_POWERS = np.linalg.inv(np.vander(_PANEL_NODES, increasing=True))
_FEWEST_NODES = 160


class LogOddsFit(NamedTuple):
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
        """Return log(cdf / sf) at these coordinates, and its slope."""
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


BLANK_FIT = LogOddsFit(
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
class TableLaw(Law):
    """The law of `shift + scale * X`, where `fit` is for X."""

    fit: LogOddsFit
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

    def negated(self) -> "TableLaw":
        return replace(self, shift=-self.shift, scale=-self.scale)

    def standardised(self, mean: Array, deviation: Array) -> "TableLaw":
        return replace(self, shift=(self.shift - mean) / deviation, scale=self.scale / deviation)

    @property
    def outline(self) -> Outline:
        return self.fit.outline.moved(self.shift, self.scale)

    def unless(self, condition: Array, other: "TableLaw") -> "TableLaw":
        mine, theirs = ((law.fit, law.shift, law.scale) for law in (self, other))
        fit, shift, scale = choose(condition, theirs, mine)
        return replace(self, fit=fit, shift=shift, scale=scale)

    def error(self, rarest: Array, span: Array | float) -> Array:
        return self.fit.accuracy.error(rarest, span)

    def tail_errors(self, z: Array) -> Array:
        # Beside an edge, the rounding of z itself matters.
        return 4e-16 * (jnp.abs(z) + jnp.abs(self.shift)) * self.pdf(z)

    def _place(self, z: Array) -> Place:
        return self.fit.axis.place_of((z - self.shift) * (1 / self.scale))

    def _log_odds(self, z: Array) -> Array:
        place, margin = self._place(z), EDGE_ROUNDING / jnp.abs(self.scale)
        odds, _ = self.fit.log_odds(jnp, self.fit.axis.coordinate(jnp, place)[0])
        odds = jnp.where(place.to_upper > margin, odds, np.inf)
        odds = jnp.where(place.to_lower > margin, odds, -np.inf)
        return jnp.where(self.scale > 0, odds, -odds)


class Graph(NamedTuple):
    """A distribution function, at rising values."""

    axis: Axis
    values: np.ndarray
    t: np.ndarray
    chances: Probabilities
    # The rounding error of each t.
    blur: np.ndarray | float = 0.0


def fit_observation(density: Density) -> LogOddsFit | None:
    t = density.nodes(DEPTH)
    graph = Graph(density.axis, density.observation(t), t, density.probabilities(t))
    return best_fit(graph, both_tails=True)


def best_fit(graph: Graph, both_tails: bool) -> LogOddsFit | None:
    """Return the first fit that is accurate enough, or None.

    Only the upper tail of log Λ can sound an alarm, and so needs its relative precision.
    """
    return next(filter(None, (_fitted(graph, both_tails, reach) for reach in _REACHES)), None)


def _fitted(graph: Graph, both_tails: bool, reach: float) -> LogOddsFit | None:
    # Every command imports this module, and few need SciPy's.
    from scipy.interpolate import make_interp_spline

    axis, odds = graph.axis, graph.chances.log_odds
    kept = _rising_part(graph.t, odds)
    t, values, odds, below, above, blur = (
        np.broadcast_to(each, odds.shape)[kept]
        for each in (graph.t, graph.values, odds, *graph.chances[:2], graph.blur)
    )
    if len(t) < _FEWEST_NODES or max(below[0], above[-1]) > LEFT_OUT:
        return None
    is_near = np.abs(t - np.interp(0, odds, t)) < reach
    first, last = t[::2][(is_near | (below * above > _STRAIGHT_TAIL))[::2]][[0, -1]]
    length = (last - first) / PANELS
    nodes = first + length * (np.arange(PANELS) + (_PANEL_NODES[:, None] + 1) / 2)
    at_nodes = make_interp_spline(t[::2], odds[::2], k=7)(nodes)
    coefficients = _TO_POWERS @ (at_nodes - at_nodes[0])
    coefficients[0] += at_nodes[0]
    outline = outline_of(values, below, above)
    unknown = Accuracy(np.inf, np.ones(len(DEPTHS)))
    fit = LogOddsFit(axis, first, length, coefficients, outline, 1.0, 1.0, np.ones(2), unknown)

    found, slope = fit.log_odds(np, t)
    miss = np.maximum(np.abs(found - odds) - 8 * blur * slope, 0)
    positions = np.clip((values - outline.centre) / outline.spread, -1e3, 1e3)
    displacement = np.trapezoid(miss * below * above, positions)
    # Nothing is known of an unbounded tail beyond the nodes.
    beyond = [above[-1] * (axis.upper == np.inf), below[0] * (axis.lower == -np.inf) * both_tails]
    chances, errors = np.r_[beyond, above], np.r_[1, 1, miss * below]
    if both_tails:
        chances, errors = np.r_[chances, below], np.r_[errors, miss * above]
    accuracy = Accuracy.measured(displacement, chances, errors) + graph.chances.accuracy
    is_accurate = accuracy.by_depth[5] < _LARGEST_TAIL_ERROR
    if not (is_accurate and accuracy.displacement < _LARGEST_DISPLACEMENT):
        return None
    return fit._replace(detail=_detail(fit), orders=_orders(fit, t, odds), accuracy=accuracy)


def _rising_part(t: np.ndarray, odds: np.ndarray) -> slice:
    """Return the longest run of nodes about the median along which both rise."""
    rises = np.diff([t, odds])
    stops = np.flatnonzero(~((rises > 0) & (rises < np.inf)).all(axis=0))
    median = np.argmax(odds > 0)
    return slice(
        stops[stops < median].max(initial=-1) + 1, stops[stops >= median].min(initial=len(t)) + 1
    )


def outline_of(values: np.ndarray, below: np.ndarray, above: np.ndarray) -> Outline:
    """Return the outline of a law at rising values. Its centre and its spread are robust."""
    quantiles = np.interp((np.arange(16) + 0.5) / 16, below, values)
    median = quantiles[8]
    spread = np.clip(quantiles, median - 50 * np.ptp(quantiles[3:13]), None).std() / 0.961
    spread = spread if spread > 1e-9 * abs(median) else abs(median) or 1.0
    middles = np.clip(values[1:] + values[:-1] - 2 * median, -60 * spread, 60 * spread) / 2
    first, last = (
        np.argmax(below > NEGLIGIBLE_TAIL),
        len(values) - np.argmax(above[::-1] > NEGLIGIBLE_TAIL),
    )
    low, high = values.take([first - 1, last], mode="clip")
    return Outline._make([low, high, median + middles @ np.diff(below), spread])


def _detail(fit: LogOddsFit) -> float:
    """Return the size of the density's finest features over a Gaussian's, from its spectrum."""
    _, _, centre, spread = fit.outline
    x, step = np.linspace(-24, 24, 4096, retstep=True)
    tapered = fit.density(np, fit.axis.place_of(centre + spread * x)) * np.exp(
        -((x / 3.5) ** 2) / 2
    )
    highest = np.flatnonzero(np.abs(np.fft.rfft(tapered)) * spread * step > 1e-9).max(initial=1)
    return min(7.1 / (2 * np.pi * highest / 48), 1.0)


def _orders(fit: LogOddsFit, t: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """Return the order of the power law at each end, or the least that serves; inf if no end."""
    ends, inward = fit.first + fit.length * np.array([0, PANELS]), np.array([1, -1])
    rare = np.interp(-9 * inward, odds, t)
    at_end, further_in, where_rare = fit.log_odds(np, np.stack([ends, ends + 2 * inward, rare]))[1]
    orders = np.where(np.abs(at_end - further_in) < 1e-3, at_end, where_rare)
    halves = np.round(2 * orders) / 2
    orders = np.where(np.abs(orders - halves) < 1e-4, halves, orders)
    return np.where(np.isfinite(fit.axis[:2]), orders, np.inf)
