"""A kernel that is one dense matrix, and its linear system."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .chain import Step, Totals


class Matrix(NamedTuple):
    # moves[i, j] weighs a step from state i to another state j, and stays[i] one from i to i.
    moves: Array
    stays: Array
    alarm: Array
    # Marks a state that the chain keeps coming back to.
    home: Array
    defect: Array

    @staticmethod
    def of(weights: Array, alarm: Array, home: Array, defect: Array | float = 0.0) -> "Matrix":
        moves = jnp.where(jnp.eye(len(weights), dtype=bool), 0, weights)
        return Matrix(moves, jnp.diagonal(weights), alarm, home, jnp.asarray(defect, float))

    def solve(self, reward: Array | None = None) -> Totals:
        """Without losing digits to a long run length. `rate` is one over that from the home state.

        I - K is nearly singular when alarms are rare. Letting a run also end at its home state
        makes it well conditioned, and the whole run is then a geometric number of such excursions.
        """
        # The diagonal of I - K without a subtraction, and so that each row's total is exact.
        leaving = self.alarm + self.moves.sum(axis=1) + self.home
        system = jnp.where(jnp.eye(len(leaving), dtype=bool), leaving[:, None], -self.moves)
        ones = jnp.ones_like(leaving)
        gains = jnp.stack([ones, ones if reward is None else reward, self.alarm], axis=1)
        # Weighting early rows keeps pivoting local. Left alone, it can carry a row with a minute
        # alarm probability to the far end, and round that away against the large ones there.
        priority = 0.5 ** (np.arange(len(leaving))[:, None] // 3)
        excursions = jnp.linalg.solve(priority * system, priority * gains)
        length, gain, alarmed = excursions.T
        own_length, own_gain, own_alarmed = jnp.where(self.home[:, None], excursions, 0).sum(axis=0)
        rate, returns = own_alarmed / own_length, 1 - alarmed
        return Totals(
            steps=length * rate + returns,
            reward=gain * rate + returns * (own_gain / own_length),
            rate=rate,
        )

    def step(self) -> Step:
        return with_exact_totals(self.moves + jnp.diag(self.stays), self.alarm)


def with_exact_totals(weights: Array, alarm: Array) -> Step:
    """Rows that seldom alarm are scaled to the exact probability of no alarm.

    Mending the diagonal instead would add a way to survive, which swamps a minute probability.
    """
    seldom = alarm < 0.5
    totals = jnp.where(seldom, weights.sum(axis=1), 1)
    return Step(weights * jnp.where(seldom, (1 - alarm) / totals, 1)[:, None], alarm)
