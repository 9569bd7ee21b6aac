"""Skipping the long runs of zeros between rare events, in a CUSUM on counts.

For a small k the band stays put for about 1/k steps at a time. Those steps are all alike, so they
are taken at once, by powers of one step.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..._base.loops import bounded_loop
from .band import Band, Move

LEVELS = 30


def skipping(
    band: Band, step: Callable[[Array, Move], Array], like: Array
) -> Callable[[Array, Array], tuple[Array, Array]]:
    """From an age and a state, to the last age with the same band. It needs k < 1/2."""
    # Totals only rise, so none leaves by the bottom, wherever that is.
    quiet = Move(first=jnp.asarray(2), alive=jnp.asarray(like.shape[1]))
    units = jnp.eye(like.size).reshape(-1, *like.shape)
    one = jax.vmap(lambda unit: step(unit, quiet).ravel())(units)
    _, powers = lax.scan(lambda power, _: (power @ power, power), one, length=LEVELS)

    def skip(age: Array, state: Array) -> tuple[Array, Array]:
        low, high = band.bounds(age)
        room = jnp.minimum(jnp.floor(low) + 1 - low, jnp.ceil(high) - high)
        count = jnp.clip(jnp.floor((room - 1e-12) / band.k), 0, 2**LEVELS - 1).astype(int)

        def next_bit(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            remaining, flat = carry
            level = 63 - lax.clz(remaining)
            return remaining - (1 << level), flat @ powers[level]

        # Any steps that are left over are skipped in the next round.
        left, flat = bounded_loop(lambda carry: carry[0] > 0, next_bit, (count, state.ravel()), 10)
        return age + count - left, flat.reshape(like.shape)

    return skip
