"""The kernel of two walks, each of which is at its origin whenever the other alarms.

Every function that a measure needs is then a sum of one term for each side, so it is known from its
values with one side at the origin. The states are those: the first side's, then the second's. Both
sides at x count as the first at x, plus the second at x, less both at the origin.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.arrays import Tree
from .chain import Operator, Step, Totals, step_of
from .matrix import Matrix
from .walk import Walk


class Coupled(NamedTuple):
    # Each side's own kernel, along a first axis; one stands for both if they are alike.
    # The origin is its first state and its home.
    sides: Any
    # The chance of an alarm that both sides count, as a Shewhart limit's.
    shared: Array

    @property
    def defect(self) -> Array:
        return jnp.max(self.sides.defect)

    def solve(self, reward: Array | None = None) -> Totals:
        if reward is None:
            own = _both(lax.map(lambda side: side.solve(), self.sides))
        else:
            own = lax.map(
                lambda pair: pair[0].solve(pair[1]), (_both(self.sides), reward.reshape(2, -1))
            )
        # The sides' alarm rates add, unless every observation trips one side or both.
        rate = own.rate.sum() - self.shared
        mean_reward = own.reward[:, 0].sum() - (1 if reward is None else reward[0])
        total = mean_reward * own.steps + rate * own.excess
        return Totals(
            own.steps.ravel(), total.ravel(), jnp.where(rate > 1, 1, rate), own.excess.ravel()
        )

    def step(self) -> Step:
        own = _both(lax.map(lambda side: side.step(), self.sides))
        if not isinstance(own.weights, Array):
            return step_of(_BothSides(own.weights, self.shared), own.alarm.size)
        # The other side makes its own step from the origin.
        other = Step(own.weights[::-1, :1], own.alarm[::-1, :1])
        own_leaves, other_leaves = (
            side.alarm - self.shared + side.weights[..., 1:].sum(axis=-1) for side in (own, other)
        )
        own_returns, other_returns = own.weights[..., 0], other.weights[..., 0]
        # Two forms of one number. That with the smaller terms keeps its digits.
        origin = jnp.where(
            own_returns < other_returns, own_returns - other_leaves, other_returns - own_leaves
        )
        away = np.arange(own.alarm.shape[1]) > 0
        within = jnp.where(away, own.weights, 0)
        across = jnp.broadcast_to(jnp.where(away, other.weights, 0), within.shape)
        weights = jnp.block([[within[0], across[0]], [across[1], within[1]]])
        alarm = (own.alarm + other.alarm - self.shared).ravel()
        certain = alarm >= 1
        weights = jnp.where(certain[:, None], 0, weights.at[:, 0].set(origin.ravel()))
        return Step(weights, jnp.where(certain, 1, alarm))

    def as_matrix(self) -> Matrix:
        """Return both sides as one matrix, where each is a matrix."""
        weights, alarm = self.step()
        return Matrix(weights.T, alarm, jnp.arange(len(alarm)) == 0, self.defect)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _BothSides(Operator):
    """The same weights, where each side's can only multiply a vector."""

    sides: Operator
    shared: Array

    def __matmul__(self, values: Array) -> Array:
        halves = values.reshape(2, -1).at[1, 0].set(values[0])
        own = lax.map(lambda pair: pair[0] @ pair[1], (self.sides, halves))
        return (own + own[::-1, :1] - (1 - self.shared) * values[0]).ravel()


def shared_alarm(walk: Walk, changed: Array | bool) -> Array:
    window = walk.recursion.window
    return window.chance_outside(walk.step(changed)) if window else jnp.zeros(())


def coupled_start(own: Array) -> Array:
    """Return the law of two sides that both start with the law `own`."""
    return jnp.concatenate([own, own.at[0].add(-1)])


def _both(sides: Tree) -> Tree:
    return jax.tree.map(lambda part: jnp.broadcast_to(part, (2, *part.shape[1:])), sides)
