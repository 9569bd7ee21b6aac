"""The kinds of array, and code that must work on both NumPy's and JAX's."""

from collections.abc import Sequence
from types import ModuleType
from typing import Any, Protocol, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from .._errors import InputError


class _Convertible(Protocol):
    """An object that NumPy can convert, such as a pandas Series or an xarray DataArray."""

    def __array__(self) -> np.ndarray: ...


# NumPy's on an eager call, and JAX's under a transformation.
Numbers: TypeAlias = np.ndarray | jax.Array
Numeric: TypeAlias = float | Numbers
_Item: TypeAlias = Numeric | _Convertible
# What a caller may give for a number.
ArrayLike: TypeAlias = (
    _Item | Sequence[_Item] | Sequence[Sequence[_Item]] | Sequence[Sequence[Sequence[_Item]]]
)
# Either kind, in and out alike.
Same = TypeVar("Same", np.ndarray, jax.Array)
# Any pytree of arrays.
Tree = TypeVar("Tree")


def is_traced(tree: object) -> bool:
    if isinstance(tree, np.ndarray | float):
        return False
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def namespace(*values: object) -> ModuleType:
    """Return jax.numpy for traced values, and otherwise NumPy, which compiles nothing."""
    return jnp if any(map(is_traced, values)) else np


def held(values: Tree) -> Tree:
    """Return the values without a derivative. Concrete ones stay as they are."""
    return jax.lax.stop_gradient(values) if is_traced(values) else values


def choose(condition: Any, chosen: Tree, otherwise: Tree) -> Tree:
    """Apply `where` to each leaf. A column of conditions chooses whole rows."""
    xp = namespace(condition, chosen, otherwise)

    def where(a: Numbers, b: Numbers) -> Numbers:
        spread = (...,) + (None,) * (np.ndim(a) - 1)
        return xp.where(condition[spread] if np.ndim(condition) == 1 else condition, a, b)

    return jax.tree.map(where, chosen, otherwise)


def take(rows: Tree, index: Any) -> Tree:
    """Return each leaf at `index` along its first axis."""
    return jax.tree.map(lambda column: column[index], rows)


def put(rows: Tree, index: Any, values: Tree) -> None:
    """Write into each NumPy leaf at `index` along its first axis."""
    for column, part in zip(jax.tree.leaves(rows), jax.tree.leaves(values), strict=True):
        column[index] = part


def repeated(row: Tree, count: int, xp: ModuleType = np) -> Tree:
    return jax.tree.map(lambda leaf: xp.full((count, *np.shape(leaf)), leaf), row)


def count_rows(rows: object) -> int:
    return len(jax.tree.leaves(rows)[0])


def as_floats(name: str, value: object) -> np.ndarray:
    """Return `value` as a float64 array, or an error that names the argument."""
    try:
        array = np.asarray(value)
        if value is not None and array.dtype.kind not in "USbcmM":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a real number or an array of them, got {value!r:.80}")


def to_float64(name: str, value: object) -> Numbers:
    """Convert a value as `as_floats` does, but keep a traced one traced."""
    if not is_traced(value):
        return as_floats(name, value)
    if not jax.config.read("jax_enable_x64"):
        raise InputError(
            f"{name} is traced in float32, as JAX's x64 mode is off, and cpsweep needs float64 "
            'under jit, vmap and grad. Call jax.config.update("jax_enable_x64", True) first.'
        )
    return jnp.asarray(value, dtype=jnp.float64)
