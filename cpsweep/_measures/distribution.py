"""The distribution of the run length: P(T > n) = start · Kⁿ 1, and its quantiles.

Both take powers of K by squaring. A quantile doubles n until it is passed, then fixes n's binary
digits from the highest down.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .._base.arrays import choose, take
from .._chains.chain import Chain
from .base import Measure
from .over_time import SurvivalOverTime
from .powers import Power, advance, one_step, store, table, then, through_opening
from .reading import Reading
from .timeline import Timeline

_QUANTILE_BITS = 62


@dataclass(frozen=True)
class Survival(Measure):
    changed: bool

    is_probability: ClassVar[bool] = True

    @property
    def over_time(self) -> Measure:
        return SurvivalOverTime(self.changed)

    def read(self, chain: Chain, at: Array) -> Reading:
        kernel = chain.kernel(self.changed)
        return Reading(advance(chain, kernel.step(), at, self.changed).survival, kernel.defect)

    def horizon(self, at: Array) -> Array:
        return at

    def follow(self, timeline: Timeline, at: Array) -> Reading:
        return timeline.moment(self.changed, n=at).at(at)[0]


class _Doubling(NamedTuple):
    level: Array
    lower_powers: Power
    power: Power


@dataclass(frozen=True)
class Quantile(Measure):
    """The least n with P(T <= n) >= p, less a fraction of a step that varies continuously.

    The fraction lets two resolutions agree when they fall on either side of a whole number.
    """

    changed: bool

    is_smooth: ClassVar[bool] = False

    def matrices(self, has_head_start: bool) -> int:
        return 2 * _QUANTILE_BITS

    def read(self, chain: Chain, at: Array) -> Reading:
        kernel = chain.kernel(self.changed)
        step = one_step(kernel.step())

        def shortfall(row: Power) -> Array:
            return jnp.where(at < 0.5, at - row.alarmed, row.survival - (1 - at))

        opened, start = through_opening(chain, self.changed, lambda _, row: shortfall(row) > 0)
        alarm, settled = step.alarmed, jnp.asarray(True)
        if chain.opening is not None:
            settled = opened >= chain.opening.length
            alarm = jnp.where(settled, alarm, chain.opening.step(opened, self.changed).alarm)

        def is_short(state: _Doubling) -> Array:
            short = shortfall(then(start, state.power)) > 0
            return settled & short & (state.level < _QUANTILE_BITS)

        def double(state: _Doubling) -> _Doubling:
            level, powers, power = state
            return _Doubling(level + 1, store(powers, level, power), then(power, power))

        first = _Doubling(jnp.zeros((), int), table(step, _QUANTILE_BITS), step)
        levels, powers, _ = lax.while_loop(is_short, double, first)

        def next_bit(done: Array, carry: tuple[Array, Power]) -> tuple[Array, Power]:
            steps, row = carry
            level = levels - 1 - done
            further = then(row, take(powers, level))
            short = shortfall(further) > 0
            return steps + short * (1 << level), choose(short, further, row)

        steps, row = lax.fori_loop(0, levels, next_bit, (jnp.zeros((), int), start))
        next_alarm = jnp.exp(row.log_scale) * (row.weights @ alarm)
        fraction = jnp.clip(shortfall(row) / next_alarm, 0, 1)
        quantile = jnp.where(levels < _QUANTILE_BITS, opened + steps + fraction, jnp.nan)
        return Reading(jnp.maximum(quantile, 1), kernel.defect)

    def follow(self, timeline: Timeline, at: Array) -> Reading:
        return timeline.moment(self.changed, p=at).quantile(at)
