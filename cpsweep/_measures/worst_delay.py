"""SADD from a head start: the supremum over change points ν of E[T - ν | T > ν].

From a fresh start the supremum is at ν = 0. From a head start it may be anywhere, the limit
included, so it has to be searched for.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .._base.arrays import choose, take
from .._base.loops import counted_loop, while_any
from .._chains.chain import Step
from .powers import SQUARINGS, Power, no_steps, one_step, store, table, then

LEVELS = 34
# At each level, the change points sampled are 1 to this many times its power of two.
_SAMPLES = 8
_SETTLED = 1e-13


class _Peak(NamedTuple):
    """The largest delay sampled, the sample before it, and the level that found it."""

    delay: Array
    before: Power
    level: Array


class _Search(NamedTuple):
    level: Array
    power: Power
    lower_powers: Power
    peak: _Peak
    # How much the delay still changed across the last level's samples.
    change: Array

    @property
    def goes_on(self) -> Array:
        return (self.level < LEVELS) & (self.change > _SETTLED)


def worst_delay(law: Array, before: Step, delays: Array) -> tuple[Array, Array]:
    """The supremum for a start with this law, and how far the search may have fallen short of it.

    It samples change points at every scale until the delay has settled on its limit, then bisects
    on the slope around the best sample. `delays` is the mean delay from each state.
    """
    start, step = no_steps(law), one_step(before)

    def delay(row: Power) -> Array:
        total = row.weights.sum()
        return jnp.where(total > 0, row.weights @ delays / jnp.where(total > 0, total, 1), 0)

    def sample_level(search: _Search) -> _Search:
        def sample(_: int, state: tuple[Power, _Peak]) -> tuple[Power, _Peak]:
            row, peak = state
            further = then(row, search.power)
            found = _Peak(delay(further), row, search.level)
            return further, choose(found.delay > peak.delay, found, peak)

        last, peak = lax.fori_loop(0, _SAMPLES, sample, (start, search.peak))
        change = jnp.abs(delay(last) - delay(then(start, search.power))) / peak.delay
        # A run that cannot survive this long has no later change point.
        change = jnp.where(delay(last) > 0, change, 0)
        lower_powers = store(search.lower_powers, search.level, search.power)
        peak, change = choose(search.goes_on, (peak, change), (search.peak, search.change))
        return _Search(
            search.level + 1, then(search.power, search.power), lower_powers, peak, change
        )

    zero = jnp.zeros((), int)
    search = while_any(
        lambda search: search.goes_on,
        sample_level,
        _Search(zero, step, table(step, LEVELS), _Peak(delay(start), start, zero), jnp.ones(())),
        SQUARINGS,
    )
    peak = search.peak

    def halve_the_step(done: Array, row: Power) -> Power:
        further = then(row, take(search.lower_powers, peak.level - done))
        return choose(delay(then(further, step)) > delay(further), further, row)

    largest = delay(then(counted_loop(peak.level + 1, halve_the_step, peak.before, 16), step))
    return jnp.where(largest > peak.delay, largest, peak.delay), search.change
