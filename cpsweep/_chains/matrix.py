"""A kernel that is one dense matrix, and the linear system (I - K) φ = 1.

This is the call to `jnp.linalg.solve`. It is written for one point; `vmap` makes it a batch.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.arrays import Numbers
from .chain import Step, Totals

# Of a row's weight. With more, its products with small probabilities would underflow.
_MOST_HALVINGS = 340


class Matrix(NamedTuple):
    # arrivals[j, i] weighs a step from state i to state j: it is the transpose of K.
    arrivals: Array
    alarm: Array
    # Marks a state that the chain keeps coming back to.
    home: Array
    defect: Array

    def solve(self, reward: Array | None = None) -> Totals:
        """Solve (I - K) φ = 1, without losing digits to a long run length.

        I - K is nearly singular when alarms are rare. Letting a run also end at its home state
        makes it well conditioned, and the whole run is then a geometric number of such excursions.
        """
        ones = jnp.ones_like(self.alarm)
        gains = jnp.stack([ones, ones if reward is None else reward, self.alarm])
        return of_excursions(self._over_excursions(gains), self.home)

    def sums(self, rewards: Array) -> Array:
        """Solve ψ = reward + Kψ for each row of `rewards`.

        Nothing is subtracted, so a sum keeps its digits from a state where it is minute.
        """
        found = self._over_excursions(jnp.vstack([rewards, self.alarm, self.home]))
        from_home = jnp.where(self.home, found, 0).sum(axis=1, keepdims=True)
        return found[:-2] + found[-1] * (from_home[:-2] / from_home[-2])

    def step(self) -> Step:
        return with_exact_totals(self.arrivals.T, self.alarm)

    def as_matrix(self) -> "Matrix":
        return self

    def _over_excursions(self, gains: Array) -> Array:
        """Sum each row of `gains` over a run that also ends at home."""
        # The diagonal of I - K without a subtraction, and so that each row's total is exact.
        stays = jnp.eye(len(self.alarm), dtype=bool)
        moves = _with_slopes_stored(jnp.where(stays, 0, self.arrivals))
        leaving = self.alarm + moves.sum(axis=0) + self.home
        system = jnp.where(stays, leaving, -moves)
        # Weighting early rows keeps pivoting local. Left alone, it can carry a row with a minute
        # alarm probability to the far end, and round that away against the large ones there.
        rows_alike = max(3, math.ceil(len(leaving) / _MOST_HALVINGS))
        priority = 0.5 ** (np.arange(len(leaving)) // rows_alike)
        # Or XLA would make them one by one, as it permutes them.
        gains = lax.optimization_barrier(priority * gains)
        return jnp.linalg.solve((priority * system).T, gains.T).T


@jax.custom_jvp
def _with_slopes_stored(matrix: Array) -> Array:
    """Return the matrix. XLA would otherwise work out its slopes again for each use."""
    return matrix


_with_slopes_stored.defjvps(lambda slopes, *_: lax.optimization_barrier(slopes))


def of_excursions(sums: Array, home: Numbers) -> Totals:
    """Return the totals of a whole run, from the sums over runs that also end at `home`."""
    length, gain, alarmed = sums
    own_length, own_gain, own_alarmed = jnp.where(home, sums, 0).sum(axis=1)
    rate, returns, mean = own_alarmed / own_length, 1 - alarmed, own_gain / own_length
    return Totals(length * rate + returns, gain * rate + returns * mean, rate, gain - length * mean)


def with_exact_totals(weights: Array, alarm: Array) -> Step:
    """Scale the rows that seldom alarm to the exact probability of no alarm.

    Mending the diagonal instead would add a way to survive, which swamps a minute probability.
    """
    seldom = alarm < 0.5
    totals = jnp.where(seldom, weights.sum(axis=1), 1)
    return Step(weights * jnp.where(seldom, (1 - alarm) / totals, 1)[:, None], alarm)
