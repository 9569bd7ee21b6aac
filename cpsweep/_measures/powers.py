"""Powers of a kernel by repeated squaring, so that n observations cost log n products.

Survival, conditional delays and the quasi-stationary law all come from start · Kⁿ.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._base.arrays import choose
from .._chains.chain import Chain, Step

# Any chain that can be solved has long forgotten its start after so many steps.
STEADY_STATE = 2.0**40
_TINY = 1e-300
_SETTLED, _MOST_SQUARINGS = 1e-11, 50


class Power(NamedTuple):
    """m steps from each state (a matrix), or from one (a row).

    The weights are rescaled to avoid underflow. The alarm probability is kept apart, because
    1 - (1 - 1e-12) has only four correct digits.
    """

    weights: Array
    log_scale: Array
    alarmed: Array

    @property
    def survival(self) -> Array:
        return jnp.exp(self.log_scale) * self.weights.sum(axis=-1)


def one_step(step: Step) -> Power:
    return Power(step.weights, jnp.zeros(()), step.alarm)


def no_steps(start: Array) -> Power:
    return Power(start, jnp.zeros(()), jnp.zeros(()))


def then(first: Power, second: Power) -> Power:
    """The steps of `first`, followed by those of the matrix `second`."""
    alarmed = first.alarmed + jnp.exp(first.log_scale) * (first.weights @ second.alarmed)
    weights, log_scale = first.weights @ second.weights, first.log_scale + second.log_scale
    totals = weights.sum(axis=-1)
    # Squaring doubles any rounding error in a row's total, so restore it from `alarmed`.
    likely = (alarmed < 0.5) & (log_scale > -50) & (totals > 0)
    exact = (1 - alarmed) * jnp.exp(-jnp.maximum(log_scale, -50))
    repair = jnp.where(likely, exact / jnp.where(likely, totals, 1), 1)
    largest = lax.stop_gradient(jnp.maximum(jnp.abs(totals).max(), _TINY))
    return Power(weights * (repair / largest)[..., None], log_scale + jnp.log(largest), alarmed)


def advance(chain: Chain, step: Step, steps: Array, changed: bool) -> Power:
    """The row for a whole number of `steps` from the start. `step` is the kernel's."""
    steps = lax.stop_gradient(steps)
    opened, row = through_opening(chain, changed, lambda n, _: n <= steps)
    return leap(row, one_step(step), steps - opened)


def leap(start: Power, step: Power, steps: Array) -> Power:
    """The row after `steps`; or a row for each of several, from one sequence of squares."""

    def moved(is_odd: Array, row: Power, power: Power) -> Power:
        return choose(is_odd, then(row, power), row)

    move = jax.vmap(moved, (0, 0, None)) if steps.ndim else moved

    def next_bit(carry: tuple[Array, Power, Power]) -> tuple[Array, Power, Power]:
        remaining, rows, power = carry
        return remaining // 2, move(remaining % 2 == 1, rows, power), then(power, power)

    rows = jax.tree.map(lambda part: jnp.broadcast_to(part, steps.shape + part.shape), start)
    return lax.while_loop(lambda carry: carry[0].max() > 0, next_bit, (steps, rows, step))[1]


def through_opening(
    chain: Chain, changed: bool, accepts: Callable[[Array, Power], Array]
) -> tuple[Array, Power]:
    """The number of steps and the row, as far into the opening as `accepts` takes them."""
    first = jnp.zeros(()), no_steps(chain.start)
    if chain.opening is None:
        return first
    length, step = chain.opening

    def attempt(state: tuple[Array, tuple[Array, Power]]) -> tuple[Array, tuple[Array, Power]]:
        _, (n, row) = state
        further = n + 1, then(row, one_step(step(n, changed)))
        accepted = accepts(*further)
        return accepted & (n + 1 < length), choose(accepted, further, (n, row))

    _, reached = lax.while_loop(lambda state: state[0], attempt, (length > 0, first))
    return reached


def table(power: Power, levels: int) -> Power:
    """Room for the powers 1, 2, 4, ..., along a new first axis."""
    return jax.tree.map(lambda part: jnp.zeros((levels, *part.shape)), power)


def store(powers: Power, level: Array, power: Power) -> Power:
    return jax.tree.map(lambda parts, part: parts.at[level].set(part), powers, power)


def quasi_stationary(start: Array, step: Step) -> tuple[Array, Array]:
    """The law after a long time with no alarm, and by how much it still changed."""

    def law(power: Power) -> Array:
        row = start @ power.weights
        return row / row.sum()

    def square(state: tuple[Array, Power, Array]) -> tuple[Array, Power, Array]:
        level, power, _ = state
        further = then(power, power)
        return level + 1, further, jnp.abs(law(further) - law(power)).sum()

    _, power, change = lax.while_loop(
        lambda state: (state[0] < _MOST_SQUARINGS) & (state[2] > _SETTLED),
        square,
        (jnp.zeros((), int), one_step(step), jnp.ones(())),
    )
    # Each squaring squares what is left of the start.
    return law(power), jnp.where(change <= _SETTLED, 0, change)
