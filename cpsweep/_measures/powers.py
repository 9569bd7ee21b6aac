"""Powers of a chain by repeated squaring, so that n steps cost log n."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._kernels.chain import Chain

_TINY = 1e-300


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


def one_step(chain: Chain) -> Power:
    return Power(chain.transitions(), jnp.zeros(()), chain.alarm)


def no_steps(chain: Chain, state: int) -> Power:
    return Power(jnp.zeros_like(chain.alarm).at[state].set(1), jnp.zeros(()), jnp.zeros(()))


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


def advance(chain: Chain, state: int, steps: Array) -> Power:
    """The row for a whole number of `steps` from `state`."""

    def next_bit(carry: tuple[Array, Power, Power]) -> tuple[Array, Power, Power]:
        remaining, row, power = carry
        row = choose(remaining % 2 == 1, then(row, power), row)
        return remaining // 2, row, then(power, power)

    first = (lax.stop_gradient(steps), no_steps(chain, state), one_step(chain))
    return lax.while_loop(lambda carry: carry[0] > 0, next_bit, first)[1]


def choose(condition: Array, chosen: Power, otherwise: Power) -> Power:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


def table(power: Power, levels: int) -> Power:
    """Room for the powers 1, 2, 4, ..., along a new first axis."""
    return jax.tree.map(lambda part: jnp.zeros((levels, *part.shape)), power)


def store(powers: Power, level: Array, power: Power) -> Power:
    return jax.tree.map(lambda parts, part: parts.at[level].set(part), powers, power)


def fetch(powers: Power, level: Array | int) -> Power:
    return jax.tree.map(lambda parts: parts[level], powers)
