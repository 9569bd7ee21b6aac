"""The default optimiser for many small problems at once: L-BFGS in a trust region.

optax.lbfgs would search along one line for all the problems together. Here each has its own memory
and step, and a step that fails is shortened to where the tangents at its ends meet, which is the
minimum itself when the objective has a kink there.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

_FIRST_RADIUS, _LARGEST_RADIUS = 0.2, 0.3
_directions = optax.scale_by_lbfgs(memory_size=20)


class _TrustRegion(NamedTuple):
    best: Array
    loss: Array
    gradient: Array
    radius: Array
    # Of the last design tried, which the memory's newest entry describes.
    last_loss: Array
    memory: Any


def quasi_newton() -> optax.GradientTransformationExtraArgs:
    """Return the optimiser for parameters in the unit box, with a problem in each row.

    Its `update` needs each row's `losses`.
    """

    def update(
        gradient: Array, state: _TrustRegion, params: Array, *, losses: Array, **_: Any
    ) -> Any:
        return _update(gradient, state, params, losses)

    return optax.GradientTransformationExtraArgs(_init, update)  # type: ignore[arg-type]


@jax.jit
@jax.vmap
def _init(x: Array) -> _TrustRegion:
    unknown, radius = jnp.asarray(jnp.inf, float), jnp.asarray(_FIRST_RADIUS / 2, float)
    return _TrustRegion(x, unknown, jnp.zeros_like(x), radius, unknown, _directions.init(x))


@jax.jit
@jax.vmap
def _update(
    gradient: Array, state: _TrustRegion, x: Array, loss: Array
) -> tuple[Array, _TrustRegion]:
    direction, memory = _directions.update(gradient, _with_cubic_term(state, gradient, x, loss), x)
    is_known = jnp.isfinite(loss)
    memory = jax.tree.map(lambda new, old: jnp.where(is_known, new, old), memory, state.memory)
    last_loss = jnp.where(is_known, loss, state.last_loss)
    improved = loss <= state.loss

    radius = jnp.minimum(2 * state.radius, _LARGEST_RADIUS)
    direction = jnp.where(gradient == 0, 0, direction)
    descends = direction @ gradient > 0
    direction = jnp.where(descends, direction, gradient)
    fit = radius / jnp.maximum(jnp.abs(direction).max(), 1e-300)
    onward = -direction * jnp.where(descends, jnp.minimum(fit, 1), fit)

    tried = x - state.best
    slope_there, slope_here = state.gradient @ tried, gradient @ tried
    meeting = (loss - state.loss - slope_here) / (slope_there - slope_here)
    fraction = jnp.where(is_known & (slope_here > slope_there), jnp.clip(meeting, 0.02, 0.9), 0.4)
    shortened = _TrustRegion(*state[:3], fraction * jnp.abs(tried).max(), last_loss, memory)

    accepted = _TrustRegion(x, loss, gradient, radius, last_loss, memory)
    state = jax.tree.map(lambda a, b: jnp.where(improved, a, b), accepted, shortened)
    return jnp.where(improved, onward, (fraction - 1) * tried), state


def _with_cubic_term(state: _TrustRegion, gradient: Array, x: Array, loss: Array) -> Any:
    """Return the memory with its curvature moved to the newer end of the step.

    Two gradients give the curvature midway between them. The losses move it to the newer end.
    """
    step, before = x - state.memory.params, state.memory.updates
    curvature = (gradient - before) @ step
    cubic = 6 * (state.last_loss - loss) + 3 * (gradient + before) @ step
    # Over a very short step the difference of the losses is only rounding error.
    usable = jnp.isfinite(cubic) & (curvature > 1e-8)
    correction = jnp.where(
        usable, jnp.clip(cubic, -0.7 * curvature, 3 * curvature) / (step @ step), 0
    )
    return state.memory._replace(updates=before - correction * step)
