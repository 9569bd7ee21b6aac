"""Running many copies of one detector on simulated observations."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numbers, Numeric
from .._errors import InputError
from .._models.base import Model
from .._procedures.chart import Chart
from .._procedures.running import not_a_number, reaches
from .experiment import Experiment

_AT_ONCE, _STEPS = 2048, 16
_MOST_OBSERVATIONS = 10**10
_LONGEST_MEAN_RUN = 10**6


class Runs(NamedTuple):
    """A run in each position of the last axis."""

    state: Any
    length: Any
    alarmed: Any
    # The state at a moment drawn uniformly from those before the alarm, and the length then.
    sampled: Any
    sampled_length: Any
    # The observations before it began.
    began: Any


class Simulator:
    def __init__(
        self, procedure: Chart, model: Model, threshold: Numbers, runs: int, key: Array
    ) -> None:
        self._experiment = Experiment.of(procedure, model, threshold)
        self._runs, self._key, self._calls = runs, key, 0
        self.fresh = np.asarray(_first_states(self._experiment, key, runs))
        if steps := procedure._settling_steps(model._typical(), jnp.asarray(threshold)):
            self._require_affordable(steps)
            self.fresh = np.asarray(_settle(self._experiment, self.fresh, steps, key))
            if np.isnan(self.fresh).any():
                raise InputError(
                    f"at threshold {float(threshold):.6g} no run lasts long enough to give a "
                    "quasi-stationary start; use a higher threshold"
                )

    def run(
        self, state: np.ndarray, changed: bool, limit: Numeric = np.inf, began: Numeric = 0.0
    ) -> Runs:
        """Continue from each state until its alarm, or for `limit` observations."""
        count = state.shape[-1]
        lengths, limits = np.zeros((2, count)), np.full(count, limit, float)
        runs = Runs(
            state.copy(),
            lengths[0],
            np.zeros(count, bool),
            state.copy(),
            lengths[1],
            np.full(count, began, float),
        )
        # A finished run hands its place to a waiting one.
        active, started = np.zeros(0, int), 0
        while True:
            waiting = np.arange(started, min(count, started + _AT_ONCE - len(active)))
            active, started = np.append(active, waiting), started + len(waiting)
            if not active.size:
                return runs
            places = np.resize(active, _AT_ONCE)
            batch = Runs(*(part[..., places] for part in runs))
            self._calls += 1
            moved = _advance(
                self._experiment, batch, changed, limits[places], self._key, self._calls
            )
            for part, values in zip(runs, moved, strict=True):
                part[..., active] = np.asarray(values)[..., : len(active)]
            if np.isnan(runs.length[active]).any():
                raise not_a_number(self._experiment.procedure, "a simulated run")
            active = active[~runs.alarmed[active] & (runs.length[active] < limits[active])]
            if self._calls % 64 == 0:
                self._require_affordable(runs.length[:started].mean())

    def draw_change_points(self, rho: float) -> np.ndarray:
        """Draw one for each run, from the geometric prior."""
        self._calls += 1
        uniform = jax.random.uniform(jax.random.fold_in(self._key, self._calls), (self._runs,))
        return np.floor(np.log1p(-np.asarray(uniform)) / np.log1p(-rho))

    def _require_affordable(self, mean_length: float) -> None:
        if mean_length > min(_MOST_OBSERVATIONS / self._runs, _LONGEST_MEAN_RUN):
            raise InputError(
                f"runs last over {mean_length:,.0f} observations at threshold "
                f"{float(self._experiment.threshold):.6g}, too long to simulate "
                f"{self._runs:,} of them; use fewer runs, a lower threshold, or evaluate"
            )


@functools.partial(jax.jit, static_argnums=2)
def _first_states(experiment: Experiment, key: Array, runs: int) -> Array:
    # With a key that no step takes.
    return experiment.first_states(jax.random.fold_in(key, 2**32 - 1), runs)


@jax.jit
def _settle(
    experiment: Experiment,
    state: Array,
    steps: Array,
    key: Array,
) -> Array:
    """Run the states until they have the quasi-stationary law.

    Fleming and Viot's particles: a run that alarms becomes a copy of one that did not.
    """

    def observe(step: Array, state: Array) -> Array:
        keys = jax.random.split(jax.random.fold_in(jax.random.fold_in(key, 0), step))
        at_first = jnp.zeros((2, state.shape[1]))
        state, statistics = experiment.observe(state, keys[0], jnp.asarray(False), *at_first)
        alive = ~reaches(statistics, experiment.threshold)
        (survivors,) = jnp.nonzero(alive, size=len(alive))
        chosen = (jax.random.uniform(keys[1], alive.shape) * alive.sum()).astype(int)
        copies = jnp.where(alive.any(), state[:, survivors[chosen]], jnp.nan)
        return jnp.where(alive, state, copies)

    return jax.lax.fori_loop(0, steps, observe, state)


@jax.jit
def _advance(
    experiment: Experiment,
    runs: Runs,
    changed: Array,
    limit: Array,
    key: Array,
    call: Array,
) -> Runs:
    def observe(runs: Runs, keys: Array) -> tuple[Runs, None]:
        going = ~runs.alarmed & (runs.length < limit)
        length = runs.length + going
        resample = going & (jax.random.uniform(keys[0], length.shape) * length < 1)
        state, statistics = experiment.observe(
            runs.state, keys[1], changed, runs.began, runs.length
        )
        return Runs(
            jnp.where(going, state, runs.state),
            # That ends the run, and tells the host.
            jnp.where(going & jnp.isnan(statistics), np.nan, length),
            runs.alarmed | (going & reaches(statistics, experiment.threshold)),
            jnp.where(resample, runs.state, runs.sampled),
            jnp.where(resample, runs.length, runs.sampled_length),
            runs.began,
        ), None

    keys = jax.random.split(jax.random.fold_in(key, call), (_STEPS, 2))
    return jax.lax.scan(observe, runs, keys)[0]
