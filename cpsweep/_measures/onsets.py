"""A change with a shape, whose first observations each have a kernel of their own.

Seen from the change, that is a chain with an opening, which every measure can read. A drift never
settles, so it is held still from the time when next to no run is left.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.loops import while_loop
from .._chains.chain import Chain, Opening, Shortcut
from .reading import Reading

# In steps times the numbers that a step makes: some seconds on a processor.
_MOST_WORK, _MOST_STEPS = 3e8, 300_000
# A step on a grid makes about this many for each state.
_GRID_WORK = 8
# For a mean, the chances of outlasting the drift, from all states together, may be this large.
_OUTLASTING, _OUTLASTING_ON_GRID = 1e-10, 1e-6
_UNDERFLOW = 1e-300


def from_the_change(chain: Chain, horizon: Array) -> tuple[Chain, Array]:
    """Return the chain for changed data, as far as `horizon` observations; and its extra error."""
    assert chain.onset is not None
    length, kernel, _ = chain.onset
    last, extra_error = _held_from(
        chain, length, lambda n: kernel(n).step().weights, chain.start, _UNDERFLOW, horizon
    )
    opening = Opening(last, lambda n, _: kernel(n).step())
    return chain._replace(kernel=lambda _: kernel(last), opening=opening, onset=None), extra_error


def shaped_delays(chain: Chain) -> Reading:
    """Solve for φ₀ with the last kernel, then take φ ← J + Kₙφ back through the others."""
    assert chain.onset is not None
    length, kernel, shortcut = chain.onset
    length, weights, extra_error = shortcut or Shortcut(length, lambda n: kernel(n).step().weights)
    negligible = _OUTLASTING if chain.is_dense else _OUTLASTING_ON_GRID
    last, cut_short = _held_from(
        chain, length, weights, jnp.ones_like(chain.start), negligible, np.inf
    )

    def earlier(state: tuple[Array, Array]) -> tuple[Array, Array]:
        return state[0] - 1, 1 + weights(state[0] - 1) @ state[1]

    totals = (K := kernel(last)).solve()
    _, phi_0 = while_loop(lambda state: state[0] > 0, earlier, (last, totals.steps / totals.rate))
    return Reading(phi_0, K.defect + extra_error + cut_short + negligible)


def _held_from(
    chain: Chain,
    length: Array,
    weights: Callable[[Array], Any],
    law: Array,
    negligible: float,
    horizon: Array | float,
) -> tuple[Array, Array]:
    """Return when the kernel stops moving, and an infinite error if too much of `law` is left."""
    is_drift = length == np.inf
    most = min(_MOST_STEPS, _MOST_WORK / (len(law) * (len(law) if chain.is_dense else _GRID_WORK)))

    def is_left(n: Array, lasting: Array) -> Array:
        return is_drift & (lasting.sum() > negligible) & (n < horizon)

    def forward(state: tuple[Array, Array]) -> tuple[Array, Array]:
        return state[0] + 1, lax.stop_gradient(state[1] @ weights(state[0]))

    first = jnp.zeros(()), lax.stop_gradient(law)
    cut, left = while_loop(lambda state: is_left(*state) & (state[0] < most), forward, first)
    has_failed = is_left(cut, left)
    return jnp.where(is_drift, cut * ~has_failed, length), jnp.where(has_failed, np.inf, 0)
