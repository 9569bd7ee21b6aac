"""The distribution of the run length: P(T > n) = start · Kⁿ 1, its complement, and its quantiles.

All take powers of K by squaring. A quantile doubles n until it is passed, then fixes n's binary
digits from the highest down.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .._base.arrays import choose, take
from .._base.loops import counted_loop, while_any
from .._chains.chain import Chain, Step
from .._chains.dynamics import Discretisation, Structure
from .base import Curve, Measure
from .over_time import SurvivalOverTime
from .powers import (
    Power,
    Stops,
    advance,
    copies,
    each_then,
    leap,
    one_step,
    store,
    table,
    then,
    through_opening,
)
from .reading import Reading
from .timeline import Timeline

_QUANTILE_BITS = 62
_UNDERFLOW = 1e-290


@dataclass(frozen=True)
class Survival(Measure):
    changed: bool

    def least_resolved(self, kind: Discretisation) -> float:
        return kind.resolution

    def curve(self, kind: Structure) -> Curve:
        return SurvivalOverTime(self.changed)

    def read(self, chain: Chain, at: Array) -> Reading:
        kernel = chain.kernel(self.changed)
        return Reading(advance(chain, kernel.step(), at, self.changed).survival, kernel.defect)

    def horizon(self, at: Array) -> Array:
        return at

    def follow(self, timeline: Timeline, at: Array) -> Reading:
        return timeline.moment(self.changed, n=at).at(at)[0]


@dataclass(frozen=True)
class AlarmProbability(Measure):
    """P(T <= n), which keeps its digits however small it is."""

    changed: bool = False

    def least_resolved(self, kind: Discretisation) -> float:
        return max(super().least_resolved(kind), _UNDERFLOW)

    def curve(self, kind: Structure) -> Curve | None:
        return AlarmProbabilities(self.changed, width=128)

    def horizon(self, at: Array) -> Array:
        return at.max()

    def read(self, chain: Chain, at: Array) -> Reading:
        kernel, at = chain.kernel(self.changed), lax.stop_gradient(at)
        targets = Stops(lambda n, _: n <= at, lambda n, row, step: row.alarmed)
        opened, row, is_late, early = through_opening(chain, self.changed, targets, 0 * at)
        late = leap(row, one_step(kernel.step()), jnp.maximum(at - opened, 0)).alarmed
        return Reading(jnp.where(is_late, late, early), kernel.defect)

    def follow(self, timeline: Timeline, at: Array) -> Reading:
        return timeline.moment(self.changed, n=at).at(at)[1]


@dataclass(frozen=True)
class AlarmProbabilities(Curve, AlarmProbability):
    is_over_time: ClassVar[bool] = False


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

    def curve(self, kind: Structure) -> Curve:
        return Quantiles(self.changed, width=128)

    def matrices(self, has_head_start: bool) -> int:
        return _QUANTILE_BITS + 8

    def read(self, chain: Chain, at: Array) -> Reading:
        kernel = chain.kernel(self.changed)
        step = kernel.step()

        def shortfall(row: Power) -> Array:
            return jnp.where(at < 0.5, at - row.alarmed, row.survival - (1 - at))

        def crossing(n: Array, row: Power, step: Step) -> Array:
            next_alarm = jnp.exp(row.log_scale) * (row.weights @ step.alarm)
            return n + jnp.clip(shortfall(row) / next_alarm, 0, 1)

        targets = Stops(lambda _, row: shortfall(row) > 0, crossing)
        opened, start, is_late, early = through_opening(
            chain, self.changed, targets, jnp.ones_like(at)
        )

        def is_short(state: _Doubling) -> Array:
            short = is_late & (shortfall(then(start, state.power)) > 0)
            return short.any() & (state.level < _QUANTILE_BITS)

        def double(state: _Doubling) -> _Doubling:
            level, powers, power = state
            return _Doubling(level + 1, store(powers, level, power), then(power, power))

        first = _Doubling(jnp.zeros((), int), table(one_step(step), _QUANTILE_BITS), one_step(step))
        levels, powers, _ = while_any(is_short, double, first, stride=12)
        levels = jnp.minimum(levels, _QUANTILE_BITS)

        def next_bit(done: Array, carry: tuple[Array, Power]) -> tuple[Array, Power]:
            steps, rows = carry
            level = levels - 1 - done
            further = each_then(rows, take(powers, level))
            short = shortfall(further) > 0
            return steps + short * (1 << level), choose(short, further, rows)

        unmoved = jnp.zeros(at.shape, int), copies(start, at.shape)
        steps, rows = counted_loop(levels, next_bit, unmoved)
        is_found = steps < 2 ** (_QUANTILE_BITS - 1)
        late = jnp.where(is_found, crossing(opened + steps, rows, step), jnp.nan)
        return Reading(jnp.maximum(jnp.where(is_late, late, early), 1), kernel.defect)

    def follow(self, timeline: Timeline, at: Array) -> Reading:
        return timeline.moment(self.changed, p=at).quantile(at)


@dataclass(frozen=True)
class Quantiles(Curve, Quantile):
    is_over_time: ClassVar[bool] = False
