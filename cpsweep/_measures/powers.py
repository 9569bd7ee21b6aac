"""Powers of a kernel by repeated squaring, so that n observations cost log n products.

Survival, conditional delays and the quasi-stationary law all come from start · Kⁿ.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._base.arrays import choose
from .._base.loops import while_loop
from .._chains.chain import Chain, Step

# Any chain that can be solved has long forgotten its start after so many steps.
STEADY_STATE = 2.0**40
# Between a GPU's tests.
SQUARINGS = 6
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

    @property
    def law(self) -> Array:
        """The law of the state given no alarm, for one row."""
        return self.weights / self.weights.sum()


def one_step(step: Step) -> Power:
    return Power(step.weights, jnp.zeros(()), step.alarm)


def no_steps(start: Array) -> Power:
    return Power(start, jnp.zeros(()), jnp.zeros(()))


def then(first: Power, second: Power) -> Power:
    """Return the steps of `first`, followed by those of the matrix `second`."""
    alarmed = first.alarmed + jnp.exp(first.log_scale) * (first.weights @ second.alarmed)
    weights, log_scale = first.weights @ second.weights, first.log_scale + second.log_scale
    totals = weights.sum(axis=-1)
    # Squaring doubles any rounding error in a row's total, so restore it from `alarmed`.
    likely = (alarmed < 0.5) & (log_scale > -50) & (totals > 0)
    exact = (1 - alarmed) * jnp.exp(-jnp.maximum(log_scale, -50))
    repair = jnp.where(likely, exact / jnp.where(likely, totals, 1), 1)
    largest = lax.stop_gradient(jnp.maximum(jnp.abs(totals).max(), _TINY))
    return Power(weights * (repair / largest)[..., None], log_scale + jnp.log(largest), alarmed)


def each_then(rows: Power, second: Power) -> Power:
    """Apply `then` to one row, or to several that each have a scale of their own."""
    return (jax.vmap(then, (0, None)) if rows.log_scale.ndim else then)(rows, second)


def copies(row: Power, shape: tuple[int, ...]) -> Power:
    return jax.tree.map(lambda part: jnp.broadcast_to(part, shape + part.shape), row)


def advance(chain: Chain, step: Step, steps: Array, changed: bool) -> Power:
    """Return the row for a whole number of `steps` from the start. `step` is the kernel's."""
    steps = lax.stop_gradient(steps)
    opened, row, *_ = through_opening(chain, changed, Stops(lambda n, _: n <= steps))
    return leap(row, one_step(step), steps - opened)


def leap(start: Power, step: Power, steps: Array) -> Power:
    """Return the row after `steps`; or a row for each of several, from one sequence of squares."""

    def next_bit(carry: tuple[Array, Power, Power]) -> tuple[Array, Power, Power]:
        remaining, rows, power = carry
        rows = choose(remaining % 2 == 1, each_then(rows, power), rows)
        return remaining // 2, rows, then(power, power)

    rows = copies(start, steps.shape)
    return while_loop(lambda carry: carry[0].max() > 0, next_bit, (steps, rows, step), SQUARINGS)[1]


class Stops(NamedTuple):
    """The times at which a run is wanted. Each is the last time that it accepts."""

    # Both take a time and the row then; `read` also the step that comes next.
    accepts: Callable[[Array, Power], Array]
    read: Callable[[Array, Power, Step], Any] = lambda *_: None


class Reached(NamedTuple):
    # As far as any target has gone.
    n: Array
    row: Power
    # For each target: whether it has accepted every time so far; and if not, what was read for it.
    is_open: Array
    readings: Any

    def read(self, targets: Stops, step: Step) -> "Reached":
        """Read the targets that are still open at this time too."""
        here = targets.read(self.n, self.row, step)
        return self._replace(readings=choose(self.is_open, here, self.readings))

    def one_more(self, targets: Stops, step: Step) -> "Reached":
        further = self.n + 1, then(self.row, one_step(step))
        is_open = self.is_open & targets.accepts(*further)
        n, row = choose(is_open.any(), further, (self.n, self.row))
        return Reached(n, row, is_open, self.read(targets, step).readings)


def at_start(start: Array, targets: Stops, readings: Any = None) -> Reached:
    """Return a run before its first step. `readings` has the shape of what is read."""
    n, row = jnp.zeros(()), no_steps(start)
    return Reached(n, row, jnp.asarray(targets.accepts(n, row)), readings)


def through_opening(chain: Chain, changed: bool, targets: Stops, readings: Any = None) -> Reached:
    """Step as far into the opening as the targets go."""
    first = at_start(chain.start, targets, readings)
    if chain.opening is None:
        return first
    length, step = chain.opening

    def opening_step(now: Reached) -> Reached:
        return now.one_more(targets, step(now.n, changed))

    return while_loop(lambda now: now.is_open.any() & (now.n < length), opening_step, first)


def table(power: Power, levels: int) -> Power:
    """Make room for the powers 1, 2, 4, ..., along a new first axis."""
    return jax.tree.map(lambda part: jnp.zeros((levels, *part.shape)), power)


def store(powers: Power, level: Array, power: Power) -> Power:
    return jax.tree.map(lambda parts, part: parts.at[level].set(part, mode="drop"), powers, power)


def quasi_stationary(start: Array, step: Step) -> tuple[Array, Array]:
    """Return the law after a long time with no alarm, and by how much it still changed."""

    def law(power: Power) -> Array:
        row = start @ power.weights
        return row / row.sum()

    def square(state: tuple[Array, Power, Array]) -> tuple[Array, Power, Array]:
        level, power, _ = state
        further = then(power, power)
        return level + 1, further, jnp.abs(law(further) - law(power)).sum()

    _, power, change = while_loop(
        lambda state: (state[0] < _MOST_SQUARINGS) & (state[2] > _SETTLED),
        square,
        (jnp.zeros((), int), one_step(step), jnp.ones(())),
        SQUARINGS,
    )
    # Each squaring squares what is left of the start.
    return law(power), jnp.where(change <= _SETTLED, 0, change)
