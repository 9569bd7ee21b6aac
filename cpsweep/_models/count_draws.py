"""Drawing counts, for simulation."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numeric
from .._base.options import require_option
from .base import Sampler
from .options import Mirrorable


class Tabulated(NamedTuple):
    """By inverting their distribution functions: before the change, and after it."""

    firsts: Array
    cdfs: Array

    def draw(self, key: Array, changed: Array, count: int) -> Array:
        row, uniform = changed.astype(int), jax.random.uniform(key, (count,))
        return self.firsts[row] + jnp.searchsorted(self.cdfs[row], uniform, side="right")


class OnHost(NamedTuple):
    """By NumPy, where each run has a law of its own. JAX's Poisson counts are single precision."""

    # The rate, base and slope of `Counts`.
    before: tuple[Numeric, ...]
    after: tuple[Numeric, ...]

    def draw(self, key: Array, changed: Array, count: int) -> Array:
        pairs = zip(self.after, self.before, strict=True)
        law = jnp.stack([jnp.broadcast_to(jnp.where(changed, *pair), count) for pair in pairs])
        # As bits, since the thread of a callback may have JAX's x64 mode off.
        bits, seed = jax.lax.bitcast_convert_type(law, np.uint32), jax.random.key_data(key)
        drawn = jax.pure_callback(_drawn, jax.ShapeDtypeStruct((count, 2), np.uint32), bits, seed)
        return jax.lax.bitcast_convert_type(drawn, np.float64)


def _drawn(bits: Array, seed: Array) -> np.ndarray:
    random = np.random.default_rng(np.asarray(seed))
    rate, base, slope = np.ascontiguousarray(bits).view(np.float64)[..., 0]
    if slope[0] < 0:
        counts = random.binomial(base.astype(int), rate / (1 + rate))
    else:
        dispersion = np.maximum(slope, 1e-30)
        mixing = random.gamma(1 / dispersion, dispersion) if slope.any() else 1
        counts = random.poisson(mixing * rate / (1 - rate * slope))
    return counts.astype(np.float64)[:, None].view(np.uint32)


class Draws(NamedTuple):
    """The `Sampler` of a model of counts."""

    model: Any
    counts: Tabulated | OnHost

    def _draw_log_ratio(self, key: Array, changed: Array, count: int) -> Array:
        k, unit = self.model._line()
        return unit * (self.counts.draw(key, changed, count) - k)

    def _draw_standardised(self, key: Array, changed: Array, count: int) -> Array:
        mean, deviation = self.model._moments()
        return (self.counts.draw(key, changed, count) - mean) / deviation

    def _log_ratio_at(self, deviations: Numeric) -> Array:
        return self.model._log_ratio_at(deviations)

    def _mirrored(self) -> Sampler:
        return require_option(self.model, Mirrorable)._mirrored()._sampler()
