"""Drawing a start from the quasi-stationary law, for a chart that begins there.

These are Fleming and Viot's particles: a run that alarms becomes a copy of one that did not.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._errors import InputError
from .._procedures.running import reaches
from .experiment import Experiment


def settled_states(
    experiment: Experiment, threshold: float, steps: int, runs: int, key: Array
) -> np.ndarray:
    """Return the states of the chart and the data after so many steps, a column for each run."""
    states = np.asarray(_settle(experiment, threshold, steps, runs, key))
    if np.isnan(states).any():
        raise InputError(
            f"at threshold {threshold:.6g} no run lasts long enough to give a quasi-stationary "
            "start; use a higher threshold"
        )
    return states


@functools.partial(jax.jit, static_argnums=3)
def _settle(experiment: Experiment, threshold: Array, steps: Array, runs: int, key: Array) -> Array:
    def observe(step: Array, states: tuple[Array, Array]) -> tuple[Array, Array]:
        keys = jax.random.split(jax.random.fold_in(jax.random.fold_in(key, 0), step))
        at_first = jnp.zeros((2, runs))
        of_data, inputs = experiment.draw(states[1], keys[0], jnp.asarray(False), *at_first)
        of_chart, statistics = experiment.update(states[0], inputs)
        alive = ~reaches(statistics, threshold)
        (survivors,) = jnp.nonzero(alive, size=runs)
        chosen = survivors[(jax.random.uniform(keys[1], (runs,)) * alive.sum()).astype(int)]

        def renewed(state: Array) -> Array:
            return jnp.where(alive, state, jnp.where(alive.any(), state[:, chosen], jnp.nan))

        return renewed(of_chart), renewed(of_data)

    # With a key that no step takes.
    first = experiment.first_states(jax.random.fold_in(key, 2**32 - 1), runs)
    return jnp.concatenate(jax.lax.fori_loop(0, steps, observe, first))
