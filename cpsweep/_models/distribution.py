"""The law of one step of a chart's statistic: what the chains ask of it, and a user's own.

Both tails are given directly, since a long run length rests on probabilities far below 1e-16.
"""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numeric
from .._base.bisection import bisect
from .._base.extremes import largest, smallest

Function = Callable[[Array], Array]

# The probability that quadrature may ignore on either side.
NEGLIGIBLE_TAIL = 1e-16
# Closer to an edge than this is rounding error, which a singular density would magnify.
EDGE_ROUNDING = 1e-13
# The probabilities whose quantiles give an outline.
OUTLINED = np.r_[NEGLIGIBLE_TAIL, (np.arange(16) + 0.5) / 16, 1 - NEGLIGIBLE_TAIL]


class Outline(NamedTuple):
    """The range, centre and spread of a law. They place nodes, and enter no equation."""

    low: Array
    high: Array
    centre: Array
    spread: Array

    @staticmethod
    def of(quantiles: Array) -> "Outline":
        """Return the outline of a law with these quantiles at `OUTLINED`."""
        bulk = quantiles[1:-1]
        return Outline(quantiles[0], quantiles[-1], bulk.mean(), bulk.std())

    def moved(self, shift: Array, scale: Array) -> "Outline":
        """Return the outline of `shift + scale * Z`."""
        low, high, centre = (shift + scale * each for each in self[:3])
        return Outline(smallest(low, high), largest(low, high), centre, abs(scale) * self.spread)


class Law:
    """What the solver asks of a distribution."""

    # How many finite ends the support has. With one, `edge` is it and the mass lies on its `side`.
    edge_count = 0
    edge: Array
    side: Array | float
    lower: Array
    upper: Array
    # Near the edge the probability grows like distance ** edge_order.
    edge_order: Array | float = 0.5
    # A law that cpsweep did not write has its total probability checked in every solve.
    trusted = True
    # Whether it comes from a table. Its tails may then be long, and its edges move with the change.
    is_tabulated = False
    # Whether it has atoms, peaks or kinks, so that no polynomial fits the solutions.
    needs_grid = False
    # Whether it has atoms, so that run lengths are step functions of the threshold.
    is_discrete = False
    # Whether it is a caller's SciPy distribution or sample, which may end short of any limit.
    is_supplied = False
    # The size of the density's finest features, in spreads. A Gaussian's is 1.
    detail: Array | float = 1.0

    @property
    def edges(self) -> list[tuple[Array, Array | float]]:
        """The finite ends of the support, each with its order."""
        places = (
            [self.lower, self.upper]
            if self.edge_count == 2
            else [self.edge]
            if self.edge_count
            else []
        )
        return [(place, self.edge_order) for place in places]

    def pdf(self, z: Array) -> Array:
        raise NotImplementedError

    def cdf(self, z: Array) -> Array:
        raise NotImplementedError

    def sf(self, z: Array) -> Array:
        raise NotImplementedError

    def tails(self, low: Array, high: Array) -> tuple[Array, Array]:
        return self.cdf(low), self.sf(high)

    def negated(self) -> "Law":
        raise NotImplementedError

    def standardised(self, mean: Array, deviation: Array) -> "Law":
        """Return the law of (Z - mean) / deviation."""
        raise NotImplementedError

    def quantile(self, below: Array, above: Array) -> Array:
        """Return the points with these probabilities below and above; the smaller is used."""

        def is_above(u: Array) -> Array:
            z = 1e-6 * jnp.sinh(u)
            cdf, sf = self.tails(z, z)
            return jnp.where(below < above, cdf >= below, sf <= above)

        reach = jnp.full(jnp.shape(below), 40.0)
        return 1e-6 * jnp.sinh(bisect(is_above, -reach, reach, steps=50))

    def root_pdf(self, root: Array) -> Array:
        """Return the density of the square root of the distance from the edge."""
        raise NotImplementedError

    def cdf_integrals(self, ends: Array) -> Array:
        """Integrate the distribution function between each of these rising points and the next."""
        raise NotImplementedError

    def error(self, rarest: Array, span: Array | float) -> Array:
        """Return what a table's error costs a measure of events so rare, over so many spreads."""
        raise NotImplementedError

    def tail_errors(self, z: Array) -> Array:
        """Return a table's further error in `cdf` and `sf` at just these points."""
        raise NotImplementedError

    @property
    def outline(self) -> Outline:
        raise NotImplementedError

    def unless(self, condition: Array, other: Self) -> Self:
        """Return this law, or `other` where `condition` holds: one compiled body serves both."""
        raise NotImplementedError


class Distribution(Law):
    """A continuous distribution, given by elementwise JAX functions. A model's laws are these.

    Args:
        cdf: P(Z <= z).
        sf: P(Z > z). Write it directly: `1 - cdf` loses the tail that large ARLs depend on.
        pdf: the density; by default the derivative of `cdf` or `sf`, whichever is smaller.
        lower, upper: the ends of the support, where finite. The functions are only called between.

    Example:
        >>> import jax.numpy as jnp
        >>> import cpsweep as cp
        >>> wait = cp.Distribution(cdf=lambda z: -jnp.expm1(-z), sf=lambda z: jnp.exp(-z), lower=0)
        >>> print(f"{wait.pdf(jnp.array(1.0)):.4f}")
        0.3679
    """

    trusted = False

    def __init__(
        self,
        cdf: Function,
        sf: Function,
        *,
        pdf: Function | None = None,
        lower: Array | float | None = None,
        upper: Array | float | None = None,
    ) -> None:
        self._cdf, self._sf, self._given_pdf = cdf, sf, pdf
        self.lower, self.upper = _if_finite(lower), _if_finite(upper)
        self.edge_count = (self.lower is not None) + (self.upper is not None)
        self.edge, self.side = (self.upper, -1.0) if self.lower is None else (self.lower, 1.0)

    def pdf(self, z: Array) -> Array:
        return self._on_support(self._pdf, z, below=0.0, above=0.0, margin=0.0)

    def cdf(self, z: Array) -> Array:
        return self._on_support(self._cdf, z, below=0.0, above=1.0)

    def sf(self, z: Array) -> Array:
        return self._on_support(self._sf, z, below=1.0, above=0.0)

    def root_pdf(self, root: Array) -> Array:
        z = self.edge + self.side * largest(root**2, EDGE_ROUNDING)
        # The distance as rounded, so that it cancels a singularity of the density exactly.
        return 2 * jnp.sqrt(self.side * (z - self.edge)) * self._pdf(z)

    def standardised(self, mean: Array, deviation: Array) -> "Distribution":
        lower, upper = (_moved(end, mean, deviation) for end in (self.lower, self.upper))
        pdf = self._given_pdf
        return Distribution(
            lambda z: self._cdf(mean + deviation * z),
            lambda z: self._sf(mean + deviation * z),
            pdf=pdf and (lambda z: deviation * pdf(mean + deviation * z)),
            lower=lower,
            upper=upper,
        )

    def negated(self) -> "Distribution":
        lower, upper = (_moved(end, 0.0, -1.0) for end in (self.upper, self.lower))
        pdf = self._given_pdf
        return Distribution(
            lambda z: self._sf(-z),
            lambda z: self._cdf(-z),
            pdf=pdf and (lambda z: pdf(-z)),
            lower=lower,
            upper=upper,
        )

    @cached_property
    def outline(self) -> Outline:
        return Outline.of(self.quantile(jnp.asarray(OUTLINED), jnp.asarray(OUTLINED[::-1])))

    def _with_outline(self, outline: Outline) -> Self:
        """Return a copy that need not search for its outline."""
        known = copy.copy(self)
        vars(known)["outline"] = outline
        return known

    def unless(self, condition: Array, other: Self) -> Self:
        def either(mine: Function, theirs: Function) -> Function:
            return lambda z: jnp.where(condition, theirs(z), mine(z))

        chosen = type(self)(
            either(self._cdf, other._cdf),
            either(self._sf, other._sf),
            pdf=either(self._pdf, other._pdf),
            lower=self.lower,
            upper=self.upper,
        )
        pairs = zip(other.outline, self.outline, strict=True)
        return chosen._with_outline(Outline(*(jnp.where(condition, *pair) for pair in pairs)))

    def _pdf(self, z: Array) -> Array:
        if self._given_pdf is not None:
            return self._given_pdf(z)
        below, rising = jax.jvp(self._cdf, (z,), (jnp.ones_like(z),))
        _, falling = jax.jvp(self._sf, (z,), (jnp.ones_like(z),))
        # With the centre known, only the slopes are compiled, which are often far simpler.
        is_low = z < self.outline.centre if "outline" in vars(self) else below < 0.5
        return jnp.where(is_low, rising, -falling)

    def _on_support(
        self,
        function: Function,
        z: Array,
        below: float,
        above: float,
        margin: float = EDGE_ROUNDING,
    ) -> Array:
        if not self.edge_count:
            return function(z)
        is_below = False if self.lower is None else z <= self.lower + margin
        is_above = False if self.upper is None else z >= self.upper - margin
        inner = (self.lower + self.upper) / 2 if self.edge_count == 2 else self.edge + self.side
        value = function(jnp.where(is_below | is_above, inner, z))
        return jnp.where(is_below, below, jnp.where(is_above, above, value))


def _if_finite(end: Array | float | None) -> Any:
    return None if isinstance(end, float) and np.isinf(end) else end


def _moved(end: Any, mean: Numeric, deviation: Numeric) -> Any:
    return None if end is None else (end - mean) / deviation
