"""The search for the supremum over change points ν of E[T - ν | T > ν].

A chart that starts in its lowest state has the supremum at ν = 0. From a head start, or for an
EWMA, it may be anywhere, the limit included.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.arrays import choose
from .._base.loops import counted_loop, while_any, while_loop
from .._chains.chain import Chain, Step
from .powers import SQUARINGS, Stops, through_opening

LEVELS = 34
# At each level, the change points sampled are 1 to this many times its power of two.
_SAMPLES = 8
_SETTLED, _TINY = 1e-13, 1e-300
# Where in a stretch of an opening the change points are sampled. Delays vary fastest at first.
_PLACES = np.linspace(0, 1, 32) ** 2

# As `worst_delay`.
Search: TypeAlias = Callable[[Array, Step, Array], tuple[Array, Array]]


class _Peak(NamedTuple):
    """The largest delay sampled, the law at the sample before it, and the level that found it."""

    delay: Array
    before: Array
    level: Array


class _Progress(NamedTuple):
    level: Array
    # K∞ to the power of 2 ** level, and to that of each lower level.
    power: Array
    lower_powers: Array
    peak: _Peak
    # How much the delay still changed across the last level's samples.
    change: Array

    @property
    def goes_on(self) -> Array:
        return (self.level < LEVELS) & (self.change > _SETTLED)


def worst_delay(start: Array, before: Step, delays: Array) -> tuple[Array, Array]:
    """Return the supremum from the law `start`, and how far the search may have fallen short of it.

    It samples change points at every scale until the delay has settled on its limit, then bisects
    on the slope around the best sample. `delays` is the mean delay from each state.
    """
    step = before.weights

    def delay(law: Array) -> Array:
        total = law.sum()
        return jnp.where(total > 0, law @ delays / jnp.where(total > 0, total, 1), 0)

    def sample_level(search: _Progress) -> _Progress:
        def sample(_: int, state: tuple[Array, _Peak]) -> tuple[Array, _Peak]:
            law, peak = state
            further = _product(law, search.power)
            found = _Peak(delay(further), law, search.level)
            return further, choose(found.delay > peak.delay, found, peak)

        law, peak = lax.fori_loop(0, _SAMPLES, sample, (start, search.peak))
        first, last = map(delay, (start @ search.power, law))
        # A run that cannot survive this long has no later change point.
        change = lax.stop_gradient(jnp.where(last > 0, jnp.abs(last - first) / peak.delay, 0))
        lower_powers = search.lower_powers.at[search.level].set(search.power, mode="drop")
        peak, change = choose(search.goes_on, (peak, change), (search.peak, search.change))
        squared = _product(search.power, search.power)
        return _Progress(search.level + 1, squared, lower_powers, peak, change)

    zero, no_powers = jnp.zeros((), int), jnp.zeros((LEVELS, *step.shape))
    unsearched = _Progress(zero, step, no_powers, _Peak(delay(start), start, zero), jnp.ones(()))
    search = while_any(lambda search: search.goes_on, sample_level, unsearched, SQUARINGS)
    peak = search.peak

    def halve_the_step(done: Array, law: Array) -> Array:
        further = _product(law, search.lower_powers[peak.level - done])
        return jnp.where(delay(further @ step) > delay(further), further, law)

    largest = delay(counted_loop(peak.level + 1, halve_the_step, peak.before, 16) @ step)
    return jnp.where(largest > peak.delay, largest, peak.delay), search.change


def worst_in_opening(chain: Chain, delays_at: Callable[[Array], Array]) -> Array:
    """Return the supremum over the change points in an opening, where φ₀ is `delays_at` them.

    It samples a stretch, and then the part of that around the best sample.
    """
    assert chain.opening is not None

    def narrow(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        low, high, worst = state
        nu = jnp.round(low + (high - low) * _PLACES)
        phi_0 = delays_at(nu)
        targets = Stops(lambda n, _: n <= nu, lambda n, row, _: phi_0 @ row.law)
        delays = jnp.nan_to_num(through_opening(chain, False, targets, 0 * nu).readings)
        best, peak = nu[delays.argmax()], delays[delays.argmax()]
        # Past the time when the delays have settled, there is nothing to find.
        is_level = (jnp.abs(delays - peak) <= _SETTLED * peak) & (nu != best)
        low = jnp.where(nu < best, nu, low - 1).max() + 1
        high = jnp.where(is_level.any(), low - 1, jnp.where(nu > best, nu, high + 1).min() - 1)
        return low, high, jnp.where(peak > worst, peak, worst)

    first = jnp.zeros(()), chain.opening.length - 1, jnp.zeros(())
    return while_loop(lambda state: state[1] > state[0], narrow, first, stride=1)[2]


def _product(first: Array, second: Array) -> Array:
    """Multiply up to a factor, which keeps off underflow and cancels in a conditional delay."""
    product = first @ second
    return product / lax.stop_gradient(jnp.maximum(jnp.abs(product.sum(axis=-1)).max(), _TINY))
