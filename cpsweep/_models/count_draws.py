"""Drawing counts: from a table, or by NumPy where each run has a law of its own."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numeric
from .base import Model


class CountTable(Model):
    """Draws by inverting distribution functions: one row before the change, and one after it."""

    firsts: Array
    cdfs: Array

    @staticmethod
    def of(laws: list[Any]) -> "CountTable":
        """Tabulate two of SciPy's distributions."""
        firsts = np.array([max(law.ppf(1e-16), 0) for law in laws])
        length = max(law.isf(1e-15) - first for law, first in zip(laws, firsts, strict=True))
        # Few sizes, as each is compiled.
        counts = np.arange(4 ** np.ceil(np.log2(max(length + 2, 256)) / 2))
        cdfs = [law.cdf(first + counts) for law, first in zip(laws, firsts, strict=True)]
        return CountTable(jnp.asarray(firsts), jnp.asarray(np.stack(cdfs)))

    def draw(self, key: Array, runs: int, changed: Array, state: Any) -> tuple[Array, Any]:
        row, uniform = changed.astype(int), jax.random.uniform(key, (runs,))
        return self.firsts[row] + jnp.searchsorted(self.cdfs[row], uniform, side="right"), state


def draw_on_host(key: Array, runs: int, panjer: list[Numeric]) -> Array:
    """Draw counts with this rate, base and slope. JAX's own Poisson counts are single precision."""
    law = jnp.stack([jnp.broadcast_to(part, runs) for part in panjer])
    # As bits, since the thread of a callback may have JAX's x64 mode off.
    bits, seed = jax.lax.bitcast_convert_type(law, np.uint32), jax.random.key_data(key)
    shape = jax.ShapeDtypeStruct((runs, 2), np.uint32)
    drawn = jax.pure_callback(_drawn, shape, bits, seed, vmap_method="broadcast_all")
    return jax.lax.bitcast_convert_type(drawn, np.float64)


def _drawn(bits: Array, seed: Array) -> np.ndarray:
    # Under `vmap` one generator serves all the keys.
    random = np.random.default_rng(np.asarray(seed).reshape(-1, 2).sum(axis=0, dtype=np.uint32))
    rate, base, slope = np.moveaxis(np.ascontiguousarray(bits).view(np.float64)[..., 0], -2, 0)
    if slope.flat[0] < 0:
        counts = random.binomial(base.astype(int), rate / (1 + rate))
    else:
        dispersion = np.maximum(slope, 1e-30)
        mixing = random.gamma(1 / dispersion, dispersion) if slope.any() else 1
        counts = random.poisson(mixing * rate / (1 - rate * slope))
    return counts.astype(np.float64)[..., None].view(np.uint32)
