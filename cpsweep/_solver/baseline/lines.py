"""The nodes: evenly spaced lines, along which the measure rises, with evenly spaced nodes on each.

Alternate lines are staggered, so the even and the odd ones make two rules that check each other.
Coordinates are about in standard deviations of the estimates.
"""

import math
from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._base.arrays import Numbers
from ..._models.estimates import (
    Baseline,
    deviation_above,
    deviation_log_density,
    mean_above,
    mean_log_density,
)

# Below about this, s is spaced by its logarithm.
_KNEE = 0.5
_AT_ONE = math.log(math.expm1(1 / _KNEE))
# A two-sided chart's run lengths have a ridge where the mean is right. Lines crowd within this.
_RIDGE = 2.0


class Span(NamedTuple):
    """The range and number of the nodes. Each leaf has two values: across the lines, and along."""

    low: Numbers
    high: Numbers
    sizes: Numbers

    @property
    def spacing(self) -> Numbers:
        return (self.high - self.low) / (self.sizes - 1)


@dataclass(frozen=True)
class Lines:
    # Room for so many lines, and for so many nodes on each.
    shape: tuple[int, int]
    # Whether s varies along a line, and u across; or the other way round.
    along_deviation: bool
    has_ridge: bool
    # Whether the measure is even in u, so that the first line is at 0 and stands for both halves.
    is_folded: bool

    def places(self, xp: ModuleType, window: Span) -> tuple[Numbers, Numbers, Numbers]:
        """Return each node's place across and along, and whether it is used; by line and node."""
        line, node = xp.arange(self.shape[0])[:, None], xp.arange(self.shape[1])
        low, spacing, count = (
            xp.moveaxis(part, -1, 0)[..., None, None]
            for part in (window.low, window.spacing, window.sizes)
        )
        across = low[0] + xp.minimum(line, count[0] - 1) * spacing[0]
        along = low[1] + (xp.minimum(node, count[1] - 1) + line % 2 / 2 - 0.25) * spacing[1]
        return across, along, (line < count[0]) & (node < count[1])

    def estimates(
        self, xp: ModuleType, across: Numbers, along: Numbers, m: Baseline
    ) -> tuple[Numbers, Numbers]:
        """Return the estimates u and s at these places."""
        v, w = (across, along) if self.along_deviation else (along, across)
        x = _AT_ONE + w * (1 + math.exp(-_AT_ONE)) / (_KNEE * xp.sqrt(2 * m.freedom))
        return self.unwarped(xp, v) / xp.sqrt(m.size), _KNEE * xp.logaddexp(x, 0)

    def unwarped(self, xp: ModuleType, v: Numbers) -> Numbers:
        return _RIDGE * xp.sinh(v / _RIDGE) if self.has_ridge else v

    def warped(self, v: float) -> float:
        return _RIDGE * math.asinh(v / _RIDGE) if self.has_ridge else v

    def disagreement(self, parts: Array) -> Array:
        """Return how far the even and the odd lines disagree on a sum, from each line's part.

        By chance the two can be equally wrong, but not then at a nearby frequency as well.
        """
        line = np.arange(self.shape[0])
        exact = jnp.abs(parts @ (-1.0) ** line)
        nearby = jnp.hypot(*(parts @ wave(0.95 * np.pi * line) for wave in (np.cos, np.sin)))
        return exact if self.is_folded else jnp.maximum(exact, nearby / 1.5)

    def chance_beyond(self, along: Array, held_m: Baseline, m: Baseline) -> Array:
        """Return the chance that the estimate which varies along a line is beyond this place."""
        u, s = self.estimates(jnp, along, along, held_m)
        if self.along_deviation:
            return deviation_above(jnp.asarray(s), m.freedom)
        return mean_above(jnp.asarray(u), m.size)

    def log_weights(self, window: Span, held_m: Baseline, m: Baseline) -> tuple[Array, Array]:
        """Return the log weight of each line, and of each node on it.

        They were placed for `held_m`.
        """
        across, along, _ = self.places(jnp, window)
        ones = jnp.ones_like(across), jnp.ones_like(along)
        (u, s), (du, ds) = jax.jvp(
            lambda x, y: self.estimates(jnp, x, y, held_m), (across, along), ones
        )
        of_mean = mean_log_density(u, m.size) + jnp.log(du)
        of_deviation = deviation_log_density(s, m.freedom) + jnp.log(ds)
        line, node = (of_mean, of_deviation) if self.along_deviation else (of_deviation, of_mean)
        halves = jnp.where(self.is_folded & (across > 0), 2, 1)
        return line + jnp.log(halves * window.spacing[0]), node + jnp.log(window.spacing[1])
