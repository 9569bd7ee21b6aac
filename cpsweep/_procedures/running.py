"""Running any chart, for `simulate` and `monitor`. Both hold a run's state as one flat vector."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from .._base.arrays import Numbers
from .._errors import InputError
from .._models.atoms import TIE
from .chart import Chart


def flat(state: Any) -> Array:
    return ravel_pytree(jax.tree.map(lambda leaf: jnp.asarray(leaf, float), state))[0].astype(float)


def unflat(vector: Array, like: Any) -> Any:
    """Return a flat state in the structure, shapes and types of `like`."""
    floats = ravel_pytree(jax.tree.map(lambda leaf: jnp.zeros(leaf.shape), like))
    shaped = floats[1](vector.astype(floats[0].dtype))
    return jax.tree.map(lambda leaf, wanted: leaf.astype(wanted.dtype), shaped, like)


def first_state(chart: Chart, x: Any = 0.0) -> Array:
    """Return the flat state before any observation, for inputs with the shape of `x`."""
    return flat(_first(chart, x))


def advance(chart: Chart, state: Array, x: Any) -> tuple[Any, Any, Array]:
    """Update one run's flat state. Return it before and after, unflattened, and the statistic."""
    update, first = chart._method("update"), _first(chart, x)
    # A state that begins as the integer 0 goes on as a float, and so may a part that is fed by it.
    like = first
    for _ in range(1 if chart._is_built_in() else 1 + len(jax.tree.leaves(first))):
        like = jax.eval_shape(update, like, x)
        require_same_shapes(f"{chart._name}.update", first, like)
    before = unflat(state, like)
    statistic = chart._method("statistic")(after := update(before, x))
    if not isinstance(statistic, Array | float | int) or jnp.ndim(statistic):
        got = jax.tree.map(jnp.shape, statistic)
        raise InputError(f"{chart._name}.statistic must return one number, got the shape {got}")
    return before, after, jnp.asarray(statistic, float)


def reaches(statistic: Array, threshold: Numbers) -> Array:
    """Tell whether a statistic sounds an alarm. A tie does, whichever way it was rounded."""
    return statistic >= threshold * (1 - TIE)


def not_a_number(chart: Chart, where: str) -> InputError:
    return InputError(
        f"{chart._name}.statistic is NaN at {where}, so the chart cannot alarm; check that its "
        "update, and the model's score, take such an observation"
    )


def require_same_shapes(method: str, first: Any, later: Any) -> None:
    before, after = (jax.tree.map(lambda leaf: list(leaf.shape), each) for each in (first, later))
    if before != after:
        raise InputError(
            f"{method} must return a state like that from init, which has the shapes {before}; "
            f"got {after}"
        )


def _first(chart: Chart, x: Any) -> Any:
    state = chart._method("init")()
    try:
        state = jax.tree.map(jnp.asarray, state)
    except (TypeError, ValueError):
        raise InputError(
            f"{chart._name}.init must return numbers or arrays, got {state!r:.80}"
        ) from None
    if not (shape := getattr(x, "shape", ())):
        return state
    # A chart cannot know the dimension, so a number stands for any vector that it turns into.
    later = jax.eval_shape(chart._method("update"), state, x)
    is_vector = {path: leaf.shape == shape for path, leaf in jax.tree.leaves_with_path(later)}
    return jax.tree.map_with_path(
        lambda path, own: jnp.full(shape, own) if is_vector.get(path) and not own.ndim else own,
        state,
    )
