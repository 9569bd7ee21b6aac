"""How JAX differentiates the solver, to any order and in either mode.

Each point's slopes by its own few parameters are solved beside its values. JAX is given only the
linear map from those, so it never differentiates an adaptive loop, and reverse mode stores a few
numbers for each point instead of its matrices.
"""

import functools
from typing import Any, Protocol

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from .._base.arrays import Numbers, is_traced
from .._runtime.rowwise import Algorithm, rowwise
from .._runtime.settings import own_settings
from .point import Sloped


class Differentiable(Algorithm, Protocol):
    def jvp(self, rows: Any, tangent: Any, /) -> tuple[Any, Any]:
        """Return the outputs, and their change when the rows change by `tangent`."""


def differentiable(algorithm: Differentiable, rows: Any) -> Any:
    """Run an algorithm on rows, with its own rule for derivatives where they are traced."""
    return _with_rule(algorithm, rows) if is_traced(rows) else rowwise(algorithm, rows)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _with_rule(algorithm: Differentiable, rows: Any) -> Any:
    return jax.tree.map(jnp.asarray, rowwise(algorithm, rows))


@own_settings()
def _jvp(algorithm: Differentiable, primals: tuple[Any], tangents: tuple[Any]) -> Any:
    return algorithm.jvp(*primals, *tangents)


_with_rule.defjvp(_jvp, symbolic_zeros=True)


def moving(tangents: dict[str, Any]) -> dict[str, Array]:
    return {name: move for name, move in tangents.items() if not isinstance(move, SymbolicZero)}


def linear_change(slopes: dict[str, Any], moves: dict[str, Array]) -> Any:
    """Return the sum of slope times move, for each leaf of the slopes."""

    def total(*by_name: Array) -> Numbers:
        terms = [slope * move for slope, move in zip(by_name, moves.values(), strict=True)]
        return sum(terms[1:], terms[0])

    return jax.tree.map(total, *(slopes[name] for name in moves))


@jax.jit
def zero_where_failed(sloped: Sloped, converged: Numbers) -> Sloped:
    """Set the slopes that are not finite to 0 at a failed point.

    A failed point would otherwise spoil the derivative by every parameter that it shares. At a
    converged one, such a slope is a fault that must show, unless the value itself is infinite.
    """

    def kept(value: Numbers, slope: Numbers) -> Numbers:
        return jnp.where(jnp.isfinite(slope) | converged & jnp.isfinite(value), slope, 0)

    values, slopes = sloped
    return Sloped(values, {name: jax.tree.map(kept, values, each) for name, each in slopes.items()})
