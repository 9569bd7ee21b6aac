"""Checking and broadcasting arguments: an error on an eager call, a mask under a transformation."""

import math
from collections.abc import Iterable
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from ._errors import BadValueError, InputError
from ._parameters import Numeric, Rule, as_floats, is_traced

MAX_POINTS = 200_000_000


def namespace(*values: object) -> ModuleType:
    """NumPy for concrete values, where each JAX operation would compile for each new shape."""
    return jnp if is_traced(values) else np


def held(values: Numeric) -> Numeric:
    """Without a derivative; concrete values stay as they are."""
    return jax.lax.stop_gradient(values) if is_traced(values) else values


def require(rule: Rule) -> None:
    """Raise unless the rule holds everywhere, naming the first value that breaks it."""
    if np.all(rule.holds):
        return
    broken, values = np.broadcast_arrays(~np.asarray(rule.holds), rule.value)
    index = tuple(int(i) for i in np.unravel_index(broken.argmax(), broken.shape))
    reason = f"{rule.name} {rule.requirement}; got {rule.name} = {values[index]:.12g}"
    raise BadValueError(reason, index if broken.size > 1 else None)


def check(rules: Iterable[Rule], traced: bool) -> Numeric:
    """Which points keep all the rules. An eager call raises instead."""
    valid = True
    for rule in rules:
        if traced:
            valid = valid & rule.holds
        else:
            require(rule)
    return valid


def finite(name: str, value: Numeric) -> Rule:
    return Rule(name, value, abs(value) < np.inf, "must be finite")


def to_float64(name: str, value: Numeric) -> Numeric:
    if not is_traced(value):
        return as_floats(name, value)
    if not jax.config.read("jax_enable_x64"):
        raise InputError(
            f"{name} is traced in float32, as JAX's x64 mode is off, and cpsweep needs float64 "
            'under jit, vmap and grad. Call jax.config.update("jax_enable_x64", True) first.'
        )
    return jnp.asarray(value, dtype=jnp.float64)


def common_shape(arrays: Iterable[tuple[str, Numeric]]) -> tuple[int, ...]:
    shapes = [(name, array.shape) for name, array in arrays]
    try:
        shape = np.broadcast_shapes(*(shape for _, shape in shapes))
    except ValueError:
        listed = ", ".join(f"{name} has shape {shape}" for name, shape in shapes if shape)
        raise InputError(
            f"the shapes do not broadcast: {listed}. For every combination, give each its own "
            "axis, as in theta[:, None], or use cpsweep.sweep."
        ) from None
    require_grid_size(math.prod(shape))
    return shape


def require_grid_size(points: int) -> None:
    if points > MAX_POINTS:
        raise InputError(
            f"the grid has {points:,} points and the limit is {MAX_POINTS:,}; split it into parts"
        )


def require_count(name: str, value: Numeric, least: int, most: int) -> int:
    """`value` as an int. A float that is whole, such as 1e5, will do."""
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if not (is_number and least <= value <= most and value == int(value)):
        raise InputError(
            f"{name} must be a whole number from {least} to {most:,}, got {value!r:.80}"
        )
    return int(value)
