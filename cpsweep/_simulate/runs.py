"""Running many copies of one detector on simulated observations."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numbers, Numeric
from .._base.options import require_option
from .._errors import InputError
from .._models.base import Model, Sampler
from .._procedures.detector import Detector
from .._procedures.options import Runnable
from .clock import Moving, sampler_at, source_of

_AT_ONCE, _STEPS = 2048, 16
_MOST_OBSERVATIONS = 10**10
_LONGEST_MEAN_RUN = 10**6


class Runs(NamedTuple):
    """A run in each position of the last axis."""

    statistic: Any
    length: Any
    alarmed: Any
    # The statistic at a moment drawn uniformly from those before the alarm, and the length then.
    sampled: Any
    sampled_length: Any
    # The observations before it began.
    began: Any


class Simulator:
    def __init__(
        self, procedure: Detector, model: Model, threshold: Numbers, runs: int, key: Array
    ) -> None:
        procedure = require_option(procedure, Runnable)
        self._design, self._key, self._calls = (procedure, source_of(model), threshold), key, 0
        self._runs = runs
        self.fresh = np.asarray(procedure._first_statistic(runs))
        if steps := procedure._settling_steps(model._typical(), jnp.asarray(threshold)):
            self._require_affordable(steps)
            self.fresh = np.asarray(_settle(*self._design, self.fresh, steps, key))
            if np.isnan(self.fresh).any():
                raise InputError(
                    f"at threshold {float(threshold):.6g} no run lasts long enough to give a "
                    "quasi-stationary start; use a higher threshold"
                )

    def run(
        self, statistic: np.ndarray, changed: bool, limit: float = np.inf, began: Numeric = 0.0
    ) -> Runs:
        """Continue from each statistic until its alarm, or for `limit` observations."""
        count = statistic.shape[-1]
        lengths = np.zeros((2, count))
        runs = Runs(
            statistic.copy(),
            lengths[0],
            np.zeros(count, bool),
            statistic.copy(),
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
            batch = Runs(*(part[..., np.resize(active, _AT_ONCE)] for part in runs))
            self._calls += 1
            moved = _advance(*self._design, batch, changed, float(limit), self._key, self._calls)
            for part, values in zip(runs, moved, strict=True):
                part[..., active] = np.asarray(values)[..., : len(active)]
            active = active[~runs.alarmed[active] & (runs.length[active] < limit)]
            if self._calls % 64 == 0:
                self._require_affordable(runs.length[:started].mean())

    def _require_affordable(self, mean_length: float) -> None:
        if mean_length > min(_MOST_OBSERVATIONS / self._runs, _LONGEST_MEAN_RUN):
            raise InputError(
                f"runs last over {mean_length:,.0f} observations at threshold "
                f"{float(self._design[2]):.6g}, too long to simulate {self._runs:,} of them; "
                "use fewer runs, a lower threshold, or evaluate"
            )


@jax.jit
def _settle(
    procedure: Runnable,
    source: Sampler | Moving,
    threshold: Array,
    statistic: Array,
    steps: Array,
    key: Array,
) -> Array:
    """Fleming and Viot's particles: a run that alarms becomes a copy of one that did not."""

    def observe(step: Array, statistic: Array) -> Array:
        keys = jax.random.split(jax.random.fold_in(jax.random.fold_in(key, 0), step))
        model = sampler_at(source, *jnp.zeros((2, len(statistic))))
        statistic = procedure._observe(statistic, model, keys[0], jnp.asarray(False))
        alive = ~procedure._alarms(statistic, threshold)
        (survivors,) = jnp.nonzero(alive, size=len(alive))
        chosen = (jax.random.uniform(keys[1], alive.shape) * alive.sum()).astype(int)
        copies = jnp.where(alive.any(), statistic[survivors[chosen]], jnp.nan)
        return jnp.where(alive, statistic, copies)

    return jax.lax.fori_loop(0, steps, observe, statistic)


@jax.jit
def _advance(
    procedure: Runnable,
    source: Sampler | Moving,
    threshold: Array,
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
        model = sampler_at(source, runs.began, runs.length)
        statistic = procedure._observe(runs.statistic, model, keys[1], changed)
        return Runs(
            jnp.where(going, statistic, runs.statistic),
            length,
            runs.alarmed | (going & procedure._alarms(statistic, threshold)),
            jnp.where(resample, runs.statistic, runs.sampled),
            jnp.where(resample, runs.length, runs.sampled_length),
            runs.began,
        ), None

    keys = jax.random.split(jax.random.fold_in(key, call), (_STEPS, 2))
    return jax.lax.scan(observe, runs, keys)[0]
