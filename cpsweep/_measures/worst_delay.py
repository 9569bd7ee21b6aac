"""The supremum over change points of the conditional delay, from a head start."""

import jax.numpy as jnp
from jax import Array, lax

from .._kernels.chain import Chain
from .powers import Power, choose, fetch, no_steps, one_step, store, table, then

LEVELS = 34
# Change points are sampled this many times between each power of two and the next but one.
_SAMPLES = 8
_SETTLED = 1e-13


def worst_delay(before: Chain, delays: Array) -> tuple[Array, Array]:
    """The supremum for the last state, and how far the search may have fallen short of it.

    It samples change points at every scale until the delay has settled on its limit, then bisects
    on the slope around the best sample. `delays` is the mean delay from each state.
    """
    start, step = no_steps(before, -1), one_step(before)

    def delay(row: Power) -> Array:
        total = row.weights.sum()
        return jnp.where(total > 0, row.weights @ delays / jnp.where(total > 0, total, 1), 0)

    Search = tuple[Array, Power, Power, Array, Power, Array, Array]

    def sample_scale(search: Search) -> Search:
        level, powers, power, best, before_best, best_level, _ = search

        def sample(_: int, carry: tuple[Power, Array, Power, Array]) -> tuple[Power, ...]:
            row, best, before_best, best_level = carry
            further = then(row, power)
            better = delay(further) > best
            return (
                further,
                jnp.where(better, delay(further), best),
                choose(better, row, before_best),
                jnp.where(better, level, best_level),
            )

        last, *found = lax.fori_loop(0, _SAMPLES, sample, (start, best, before_best, best_level))
        change = jnp.abs(delay(last) - delay(then(start, power))) / found[0]
        # A walk that cannot survive this long has no later change point.
        change = jnp.where(delay(last) > 0, change, 0)
        return level + 1, store(powers, level, power), then(power, power), *found, change

    def is_unsettled(search: Search) -> Array:
        return (search[0] < LEVELS) & (search[-1] > _SETTLED)

    zero = jnp.zeros((), int)
    first = (zero, table(step, LEVELS), step, delays[-1], start, zero, jnp.ones(()))
    _, powers, _, best, row, best_level, change = lax.while_loop(is_unsettled, sample_scale, first)

    def climb(done: Array, row: Power) -> Power:
        further = then(row, fetch(powers, best_level - done))
        return choose(delay(then(further, step)) > delay(further), further, row)

    row = lax.fori_loop(0, best_level + 1, climb, row)
    peak = delay(then(row, step))
    return jnp.where(peak > best, peak, best), change
