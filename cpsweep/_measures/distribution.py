"""The distribution of the run length, and the delay after a change at a given time."""

from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
from jax import Array, lax

from .._kernels.chain import gather
from .._kernels.walk import Walk
from .base import Chains, Measure, Reading
from .powers import Power, advance, choose, fetch, no_steps, one_step, store, table, then

# Any walk that can be discretised has long forgotten its start by this change point.
STEADY_STATE = 2.0**40
_QUANTILE_BITS = 62


@dataclass(frozen=True)
class ConditionalDelay(Measure):
    def read(self, walk: Walk, chains: Chains, at: Array) -> Reading:
        after, before = chains.of(1), chains.of(0)
        run = gather(after, jnp.ones(chains.states))
        row = advance(before, walk.first_state, jnp.minimum(at, STEADY_STATE)).weights
        delay = row @ run.steps / row.sum() / run.rate
        return Reading(delay[None], jnp.maximum(after.defect, before.defect))


@dataclass(frozen=True)
class Survival(Measure):
    changed: bool

    is_probability: ClassVar[bool] = True

    def read(self, walk: Walk, chains: Chains, at: Array) -> Reading:
        chain = chains.of(int(self.changed))
        return Reading(advance(chain, walk.first_state, at).survival[None], chain.defect)


@dataclass(frozen=True)
class FalseAlarmProbability(Measure):
    """P(T <= n) before the change, for Newton's method."""

    needs_change: ClassVar[bool] = False

    def read(self, walk: Walk, chains: Chains, at: Array) -> Reading:
        chain = chains.of(0)
        return Reading(advance(chain, walk.first_state, at).alarmed[None], chain.defect)


@dataclass(frozen=True)
class Quantile(Measure):
    """The least n with P(T <= n) >= p, less a fraction of a step that varies continuously.

    The fraction lets two resolutions agree when they fall on either side of a whole number.
    """

    changed: bool

    matrices: ClassVar[int] = 2 * _QUANTILE_BITS
    is_smooth: ClassVar[bool] = False

    def read(self, walk: Walk, chains: Chains, at: Array) -> Reading:
        chain = chains.of(int(self.changed))
        start, step = no_steps(chain, walk.first_state), one_step(chain)

        def shortfall(row: Power) -> Array:
            return jnp.where(at < 0.5, at - row.alarmed, row.survival - (1 - at))

        def is_short(carry: tuple[Array, Power, Power]) -> Array:
            level, _, power = carry
            return (shortfall(then(start, power)) > 0) & (level < _QUANTILE_BITS)

        def double(carry: tuple[Array, Power, Power]) -> tuple[Array, Power, Power]:
            level, powers, power = carry
            return level + 1, store(powers, level, power), then(power, power)

        first = (jnp.zeros((), int), table(step, _QUANTILE_BITS), step)
        levels, powers, _ = lax.while_loop(is_short, double, first)

        def next_bit(done: Array, carry: tuple[Array, Power]) -> tuple[Array, Power]:
            steps, row = carry
            level = levels - 1 - done
            further = then(row, fetch(powers, level))
            short = shortfall(further) > 0
            return steps + short * (1 << level), choose(short, further, row)

        steps, row = lax.fori_loop(0, levels, next_bit, (jnp.zeros((), int), start))
        next_alarm = jnp.exp(row.log_scale) * (row.weights @ chain.alarm)
        fraction = jnp.clip(shortfall(row) / next_alarm, 0, 1)
        quantile = jnp.where(levels < _QUANTILE_BITS, steps + fraction, jnp.nan)
        return Reading(jnp.maximum(quantile, 1)[None], chain.defect)
