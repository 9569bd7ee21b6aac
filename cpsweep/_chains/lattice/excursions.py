"""Following one excursion of a CUSUM on counts, step by step, until it alarms or returns to 0.

Its mean length and its chance of an alarm give the ARL, as their ratio (Page, 1954). The same by
age gives the run length's distribution; see `_measures/renewal.py`.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._base.loops import bounded_loop, while_loop
from .band import Band, Lattice, Move

# An excursion is dropped when what is left of it is this share of its chance of an alarm.
_NEGLIGIBLE = 1e-13
# For excursions under way: a mass to drop, the ages in a block, and a minute's multiplications.
_NOTHING, _BLOCK, _MOST_WORK = 1e-35, 256, 5e10

LEVELS = 30


class Sums(NamedTuple):
    """An excursion's mean length, how it ends, and the mass that was dropped."""

    length: Array
    alarmed: Array
    returned: Array
    left: Array


class Ages(NamedTuple):
    """The mass left at each age of an excursion, from 0, and what the next step ends."""

    alive: Array
    alarmed: Array
    returned: Array


class Excursions(NamedTuple):
    """Results have a first axis for the excursion from 0, then any from the head start."""

    lattice: Lattice
    width: int
    # Of the loop in `sums`, and the length of the arrays of `by_age`.
    most_rounds: int
    ages: int
    skips: bool

    def sums(self, changed: bool, discount: Array | float = 1.0) -> Sums:
        steps = discount * self.lattice.steps(changed, self.width)
        return jax.tree.map(
            lambda part: part[:, 0], self._sums(lambda mass: _times(mass, steps), 1)
        )

    def sums_with_change(self, discount: Array | float = 1.0) -> Sums:
        """Return three kinds of sums over an excursion, along a second axis.

        They are with no change; summed over every age of a change; and on changed data.
        The second counts only the steps after the change. Each step before it is discounted.
        """
        before, after = (self.lattice.steps(changed, self.width) for changed in (False, True))
        before *= discount
        return self._sums(
            lambda mass: jnp.concatenate([_times(mass[:1], before), _times(mass[1:], after)]), 3
        )

    def by_age(self, changed: bool) -> tuple[Ages, Array]:
        """Return how an excursion ends at each age, and its mass at each age and depth."""
        steps = self.lattice.steps(changed, self.width)

        def follow(band: Band) -> tuple[Ages, Array]:
            def step(mass: Array, move: Move) -> tuple[Array, tuple[Array, Array]]:
                kept, *ended = band.sort(_times(mass, steps), move)
                return kept, (jnp.stack([mass.sum(), *ended]), mass)

            found: tuple[Array, Array]
            _, found = lax.scan(step, band.start(self.width), self._moves(band))
            return Ages(*found[0].T), found[1]

        return lax.map(follow, self.lattice.bands())

    def under_way(self, masses: Array, changed: bool, horizon: Array) -> Ages:
        """Return how excursions of all ages end from now on, as if they were one that begins now.

        `masses` are as `by_age` gives them. They are followed for `horizon` steps, a block of ages
        at a time. Where that would be too much work, the result is NaN.
        """
        steps, bands = self.lattice.steps(changed, self.width), self.lattice.bands()
        older = jnp.cumsum(masses.sum(axis=(0, 2))[::-1])[::-1]
        longest = jnp.minimum(horizon, 2 * self.lattice.ages_needed(changed))
        is_affordable = (older > _NEGLIGIBLE).sum() * longest * steps.size < _MOST_WORK

        def follow(block: tuple[Array, Array]) -> tuple[Array, Array]:
            def advance(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
                def sort(band: Band, moved: Array) -> tuple[Array, Array, Array]:
                    return jax.vmap(band.sort)(moved, band.move(youngest + n + np.arange(_BLOCK)))

                n, mass, found = state
                kept, *ended = jax.vmap(sort)(bands, mass @ steps)
                return n + 1, kept, found.at[:, n].add(jnp.stack([m.sum() for m in (mass, *ended)]))

            def goes_on(state: tuple[Array, Array, Array]) -> Array:
                return (state[0] <= horizon) & (state[0] < self.ages) & (state[1].sum() > _NOTHING)

            youngest, found = block
            own = lax.dynamic_slice_in_dim(masses, youngest, _BLOCK, axis=1)
            return youngest + _BLOCK, while_loop(goes_on, advance, (zero, own, found))[2]

        def matters(block: tuple[Array, Array]) -> Array:
            youngest, (_, alarmed, _) = block
            is_left = (youngest < self.ages) & (older[youngest] > _NEGLIGIBLE * alarmed[0])
            return is_affordable & (horizon >= 0) & is_left

        zero = jnp.zeros((), int)
        _, found = while_loop(matters, follow, (zero, jnp.zeros((3, self.ages))), stride=1)
        return Ages(*jnp.where(is_affordable, found, np.nan))

    def delays(self, masses: Array, from_zero: Array) -> tuple[Array, Array]:
        """Return each age's mass times its mean delay after a change, and a bound on its error."""
        back = self.lattice.steps(True, self.width).T

        def rewind(band: Band, masses: Array) -> Array:
            def step_back(later: Array, now: tuple[Move, Array]) -> tuple[Array, Array]:
                move, mass = now
                onward = _times(band.unsort(later, jnp.stack([from_zero, 0]), move), back)
                values = onward + jnp.array([[1.0], [0.0]])
                return values, (values * mass).sum(axis=1)

            last = jnp.zeros((2, self.width)).at[1].set(from_zero)
            return lax.scan(step_back, last, (self._moves(band), masses), reverse=True)[1]

        found = lax.map(lambda pair: rewind(*pair), (self.lattice.bands(), masses))
        return found[..., 0], found[..., 1]

    def _moves(self, band: Band) -> Move:
        return band.move(jnp.arange(self.ages, dtype=float))

    def _sums(self, stepped: Callable[[Array], Array], rows: int) -> Sums:
        width = self.width

        def follow(band: Band) -> Sums:
            # Each row of the state is a band's mass, then its length, alarmed and returned so far.
            def step(state: Array, move: Move) -> Array:
                mass = state[:, :width]
                if rows > 1:
                    mass = jnp.where(jnp.arange(rows)[:, None] == 1, mass + mass[0], mass)
                kept, *ended = band.sort(stepped(mass), move)
                return jnp.c_[kept, state[:, width:] + jnp.stack([mass.sum(axis=1), *ended], 1)]

            def read(state: Array) -> Sums:
                length, alarmed, returned = state[:, width:].T
                return Sums(length, alarmed, returned, state[:, :width].sum(axis=1))

            def goes_on(carry: tuple[Array, Array]) -> Array:
                sums = read(carry[1])
                return (sums.left > _NEGLIGIBLE * sums.alarmed).any() & (carry[0] < oldest)

            def advance(carry: tuple[Array, Array]) -> tuple[Array, Array]:
                age, state = carry[0] + 1, step(carry[1], band.move(carry[0]))
                return skip(age, state) if skip else (age, state)

            is_started = jnp.arange(rows)[:, None] != 1
            first = jnp.c_[is_started * band.start(width), jnp.zeros((rows, 3))]
            skip = _skipping(band, step, first) if self.skips else None
            oldest = self.most_rounds / (2 * band.k if self.skips else 1)
            return read(while_loop(goes_on, advance, (jnp.zeros(()), first), stride=64)[1])

        return lax.map(follow, self.lattice.bands())


def _times(rows: Array, matrix: Array) -> Array:
    """Multiply rows by a matrix.

    XLA's own product takes longer to set up than a small one takes.
    """
    return rows @ matrix if len(matrix) > 70 else (rows[..., None] * matrix).sum(axis=-2)


def _skipping(
    band: Band, step: Callable[[Array, Move], Array], like: Array
) -> Callable[[Array, Array], tuple[Array, Array]]:
    """Return a function that takes an age and a state to the last age with the same band.

    For a small k the band stays put for about 1/k steps at a time. Those steps are all alike, so
    they are taken at once, by powers of one step. It needs k < 1/2.
    """
    # Totals only rise, so none leaves by the bottom, wherever that is.
    quiet = Move(first=jnp.asarray(2), alive=jnp.asarray(like.shape[1]))
    units = jnp.eye(like.size).reshape(-1, *like.shape)
    one = jax.vmap(lambda unit: step(unit, quiet).ravel())(units)
    _, powers = lax.scan(lambda power, _: (power @ power, power), one, length=LEVELS)

    def skip(age: Array, state: Array) -> tuple[Array, Array]:
        low, high = band.bounds(age)
        room = jnp.minimum(jnp.floor(low) + 1 - low, jnp.ceil(high) - high)
        count = jnp.clip(jnp.floor((room - 1e-12) / band.k), 0, 2**LEVELS - 1).astype(int)

        def next_bit(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            remaining, flat = carry
            level = 63 - lax.clz(remaining)
            return remaining - (1 << level), flat @ powers[level]

        # Any steps that are left over are skipped in the next round.
        left, flat = bounded_loop(lambda carry: carry[0] > 0, next_bit, (count, state.ravel()), 10)
        return age + count - left, flat.reshape(like.shape)

    return skip
