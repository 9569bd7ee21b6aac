"""Solving (I - K) φ = 1 on a grid too fine for a matrix, where K can only be applied.

It is a two-grid method: conjugate residuals on the fine grid, preconditioned by a dense solve on a
coarse one.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..._base.loops import counted_loop, while_loop
from ..chain import Step, Totals, step_of
from .weights import Weights

# The iteration stops at this relative error. Where rounding prevents that, this much is let pass.
_TOLERANCE, _LARGEST_ERROR = 1e-6, 1e-5
_DIRECTIONS = 8
# In steps times states: a few seconds on a processor.
_MOST_WORK, _MOST_STEPS = 8e7, 20_000

_Map = Callable[[Array], Array]


class Coarse(NamedTuple):
    # Of the coarse grid's `_system`, less the identity; among its nodes.
    inverse: Array
    # Each fine state's place among those nodes, and its weight in their averages.
    below: Array
    fraction: Array
    weight: Array

    def correct(self, residual: Array) -> Array:
        def gathered(values: Array) -> Array:
            zero, parts = jnp.zeros(len(self.inverse)), values * self.weight
            lower = zero.at[self.below].add(parts * (1 - self.fraction))
            return lower.at[self.below + 1].add(parts * self.fraction)

        averages = gathered(residual) / jnp.maximum(gathered(jnp.ones_like(residual)), 1e-9)
        change = self.inverse @ averages
        low, high = change[self.below], change[self.below + 1]
        return residual + low + self.fraction * (high - low)


def coarse_inverse(weights: Weights) -> Array:
    units, count = jnp.eye(len(weights.below)), len(weights.shares)
    system = jax.vmap(_system(weights), out_axes=1)(units)
    return (jnp.linalg.solve(system, units) - units)[-count:, -count:]


class Iterated(NamedTuple):
    weights: Weights
    coarse: Coarse
    # Of two walks, one may almost never alarm. Its rate then need only be small beside this.
    least_rate: Array | float = 0.0

    @property
    def defect(self) -> Array:
        """What the iteration may leave, and every resolution alike."""
        return jnp.asarray(_LARGEST_ERROR)

    def step(self) -> Step:
        return step_of(self.weights, len(self.weights.below))

    def rough_rate(self) -> Array:
        return self.coarse.correct(self.step().alarm)[0]

    def solve(self, reward: Array | None = None) -> Totals:
        """Solve for the sums until an alarm, by iteration.

        I - K is nearly singular when alarms are rare, and `_system` is not.
        If it takes y to the chance of an alarm, then (I - K)(1 - y) is y at the origin everywhere.
        """
        system, alarm = _system(self.weights), self.step().alarm
        least = lax.stop_gradient(self.least_rate)

        def solved(wanted: Array) -> Array:
            found = lax.custom_linear_solve(
                system, wanted, lambda system, b: _iterate(system, self.coarse.correct, b, least)
            )
            miss = jnp.abs(system(found) - wanted).max() + 2e-16
            return jnp.where(miss <= _LARGEST_ERROR * (found[0] + least), found, jnp.nan)

        if reward is None:
            found, is_plain = solved(alarm)[None], jnp.asarray(True)
        else:
            # A reward of 1 everywhere is the steps again, and 0 takes no time to solve for.
            is_plain = (reward == 1).all()
            found = lax.map(solved, jnp.stack([alarm, jnp.where(is_plain, 0, reward)]))
        steps, rate = (each / (1 - found[0, 0]) for each in (1 - found[0], found[0, 0]))
        gain = jnp.where(is_plain, 0, found[-1])
        reward = jnp.where(is_plain, steps, rate * gain + gain[0] * steps)
        return Totals(steps, reward, rate, excess=gain - gain[0] * steps)


def _system(weights: Weights) -> _Map:
    return lambda values: values - weights @ values + values[0]


class _Residuals(NamedTuple):
    round: Array
    solution: Array
    residual: Array
    # The last few moves, and their images, which are orthonormal.
    moves: Array
    images: Array


def _iterate(system: _Map, approximate_inverse: _Map, wanted: Array, least: Array | float) -> Array:
    """Solve by truncated conjugate residuals.

    The largest residual bounds the run length's error.
    """
    most = min(_MOST_STEPS, _MOST_WORK / len(wanted)) ** 0.5

    def goes_on(state: _Residuals) -> Array:
        allowed = _TOLERANCE * (jnp.abs(state.solution[0]) + least)
        allowed += 2e-16 * jnp.abs(state.solution).max()
        return (jnp.abs(state.residual).max() > allowed) & (state.round < most)

    def improve(state: _Residuals) -> _Residuals:
        def relax(_: Array, move: Array) -> Array:
            # The origin's value is on both sides of the equation.
            stepped = state.residual + move - system(move) + move[0]
            return stepped - stepped[0] / 2

        # Plain steps mend what the coarse grid cannot see. Rare events need many of them.
        move = counted_loop(2 * state.round + 3, relax, approximate_inverse(state.residual), 8)
        image = system(move)
        overlaps = state.images @ image
        move, image = move - overlaps @ state.moves, image - overlaps @ state.images
        size = jnp.linalg.norm(image)
        move, image, slot = move / size, image / size, state.round % _DIRECTIONS
        length = image @ state.residual
        return _Residuals(
            state.round + 1,
            state.solution + length * move,
            state.residual - length * image,
            state.moves.at[slot].set(move),
            state.images.at[slot].set(image),
        )

    none = jnp.zeros((_DIRECTIONS, len(wanted)))
    first = _Residuals(jnp.zeros((), int), jnp.zeros_like(wanted), wanted, none, none)
    return while_loop(goes_on, improve, first, stride=1).solution
