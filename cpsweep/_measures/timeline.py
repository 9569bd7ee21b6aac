"""What a measure may ask of a chain that is too large to square, and so is followed in time.

It need be followed only until its hazard, P(T = n + 1 | T > n), has settled. A `Moment` carries
the distribution on from there, geometrically, with the error of doing so.
"""

from typing import NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array

from .reading import Reading

_MARGIN = 1 - 1e-12


class Moment(NamedTuple):
    """The run length's distribution after n observations."""

    n: Array
    survival: Reading
    alarmed: Reading
    # Of the next observation. If the moment is earlier than was asked for, of every later one too.
    hazard: Reading
    # The error of a survival below this is absolute.
    resolution: float

    def quantile(self, p: Array) -> Reading:
        """Return the quantile as `Quantile` defines it, for a p that is not reached by now."""
        survival, hazard = self.survival.values, self.hazard.values
        short = shortfall(p, survival, self.alarmed.values)
        steps = jnp.log1p(-jnp.minimum(short / survival, 1)) / jnp.log1p(-hazard)
        n = self.n + jnp.maximum(jnp.ceil(jnp.where(hazard < 1, steps, 0)) - 1, 0)
        lasted, alarmed = self.at(n)
        next_alarm = lasted.values * hazard
        fraction = jnp.clip(shortfall(p, lasted.values, alarmed.values) / next_alarm, 0, 1)
        extra_error = (
            jnp.where(p < 0.5, alarmed.extra_error * p, lasted.extra_error * (1 - p)) / next_alarm
        )
        # Rounding must not take back the step that reaches p.
        quantile = jnp.maximum(n + jnp.maximum(fraction, 1e-8), 1)
        return Reading(quantile, extra_error / quantile)

    def at(self, n: Array) -> tuple[Reading, Reading]:
        """Return P(T > n) and P(T <= n), from this moment on."""
        survival, hazard = self.survival.values, self.hazard.values
        is_later = n > self.n
        decay = jnp.where(is_later, (n - self.n) * jnp.log1p(-jnp.where(is_later, hazard, 0)), 0)
        lasted, ended = survival * jnp.exp(decay), -survival * jnp.expm1(decay)
        extra_error = jnp.where(is_later, self.hazard.extra_error, 0)
        # However unsettled the hazard, survival only falls.
        of_lasted = self.survival.extra_error + extra_error * (1 + jnp.minimum(-decay, 700))
        of_lasted = jnp.fmin(
            of_lasted, survival * (1 + self.survival.extra_error) / self.resolution
        )
        of_ended = jnp.where(ended > 0, (extra_error + self.survival.extra_error) * ended, 0)
        alarmed = self.alarmed.values + ended
        of_alarmed = self.alarmed.extra_error + of_ended / jnp.maximum(alarmed, self.resolution)
        return Reading(lasted, of_lasted), Reading(alarmed, of_alarmed)


def shortfall(p: Array, survival: Array, alarmed: Array) -> Array:
    """Return p - P(T <= n), from whichever of the two keeps its digits."""
    # The margin lets a p that equals it count as reached.
    return jnp.where(p < 0.5, p * _MARGIN - alarmed, survival * _MARGIN - (1 - p))


class Timeline(Protocol):
    """A time, a change point or a probability may be one number, or a vector of them."""

    @property
    def has_head_start(self) -> bool: ...

    def mean(self, changed: bool) -> Reading:
        """Return the mean run length."""

    def averages(self) -> Reading: ...

    def worst_delay(self) -> Reading:
        """Return the supremum of the conditional delay."""

    def deviation(self, changed: bool) -> Reading:
        """Return the run length's standard deviation."""

    def risks(self, rho: Array, with_delay: bool) -> Reading:
        """Return the `Risks` under a geometric prior."""

    def delay(self, nu: Array) -> Reading:
        """Return the conditional delay."""

    def moment(self, changed: bool, n: Array | None = None, p: Array | None = None) -> Moment:
        """Return the moment at n, or the last with P(T <= n) < p; or a settled one before."""
