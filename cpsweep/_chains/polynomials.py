"""The polynomials of a panel, and their integrals: most of collocation's time goes here.

A polynomial of degree 15 is a row of factors, one for each product T_4j · T_i of Chebyshev's, with
i and j up to 3. These are about as well conditioned as the T_k, and a third quicker to sum.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev

from .._base.loops import is_for_gpu

TERMS = 16

_EACH = np.eye(TERMS)
# Row 4j + i is that product, in the T_k.
_PRODUCTS = np.array(
    [(_EACH[high + i] + _EACH[abs(high - i)]) / 2 for high in (0, 4, 8, 12) for i in range(4)]
)
_FROM_CHEBYSHEV = np.linalg.inv(_PRODUCTS)
# A polynomial times this is its derivative.
_SLOPES = chebyshev.chebder(_PRODUCTS, axis=1) @ _FROM_CHEBYSHEV[:-1]


@functools.cache
def lobatto_basis(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes on [0, 1], and for each the polynomial on [-1, 1] that is 1 at that node alone.

    They are padded to `TERMS`. The ends stay first and last, and the padding's polynomials are 0.
    """
    nodes = -np.cos(np.pi * np.arange(count) / (count - 1))
    used = np.r_[: count - 1, TERMS - 1]
    padded, factors = np.full(TERMS, nodes[-2]), np.zeros((TERMS, TERMS))
    padded[used] = nodes
    factors[used, :count] = np.linalg.inv(chebyshev.chebvander(nodes, count - 1)).T
    return (padded + 1) / 2, factors @ _FROM_CHEBYSHEV


@jax.custom_jvp
def integrals(polynomials: Array, t: Array, mass: Array) -> Array:
    """Sum mass times each polynomial's value at t, over the first axis."""
    return jnp.tensordot(polynomials, summed(_terms, TERMS, t, mass), 1)


@integrals.defjvp
def _integrals_jvp(primals: tuple[Array, ...], moves: tuple[Array, ...]) -> tuple[Array, Array]:
    """Differentiate for fixed polynomials.

    Two plain passes are quicker than one through all terms.
    """
    (polynomials, t, mass), (_, t_move, mass_move) = primals, moves
    by_t = integrals(polynomials @ _SLOPES, t, mass * t_move)
    return integrals(*primals), integrals(polynomials, t, mass_move) + by_t


def _terms(t: Array, mass: Array) -> list[Array]:
    low = [mass, mass * t]
    while len(low) < 4:
        low.append(2 * t * low[-1] - low[-2])
    T_4 = _doubled(_doubled(t))
    T_8 = _doubled(T_4)
    return low + [lax.mul(high, each) for high in (T_4, T_8, 2 * T_4 * T_8 - T_4) for each in low]


def _doubled(T_k: Array) -> Array:
    return 2 * T_k * T_k - 1


def summed(terms_of: Callable[..., list[Array]], count: int, *arrays: Array) -> Array:
    """Sum each of `count` elementwise terms over the first axis, and stack the sums.

    The terms are too many to store, and XLA keeps them in registers only if they are summed in the
    way that it fuses. The other way takes twice the time on a CPU, and seven times the memory on a
    GPU.
    """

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
