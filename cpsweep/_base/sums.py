"""Many sums at once, of terms that are made from the same few arrays and are too many to store.

XLA keeps such terms in registers only if they are summed in the way that it fuses, and that differs
between devices. The other way takes twice the time on a CPU, and seven times the memory on a GPU.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from .loops import is_for_gpu


def summed(terms_of: Callable[..., list[Array]], count: int, *arrays: Array) -> Array:
    """Each of `count` elementwise terms summed over the first axis, and stacked."""

    def add(sums: list[Array], terms: list[Array]) -> list[Array]:
        return list(map(lax.add, sums, terms))

    def add_next(sums: list[Array], slices: tuple[Array, ...]) -> tuple[list[Array], None]:
        return add(sums, terms_of(*slices)), None

    # Newer XLA vectorises no reduction, and so nothing that makes the arrays if that is fused in.
    arrays = lax.optimization_barrier(arrays)
    if not is_for_gpu():
        return jnp.stack(lax.reduce(terms_of(*arrays), [0.0] * count, add, (0,)))
    zeros = [jnp.zeros(arrays[0].shape[1:])] * count
    return jnp.stack(lax.scan(add_next, zeros, arrays, unroll=8 if len(arrays[0]) % 10 else 10)[0])
