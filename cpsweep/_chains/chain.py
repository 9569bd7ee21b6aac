"""What a chain is: the discretised kernels K₀ and K∞ with a start, and all that a measure may read.

A function of the state is a vector, and a law of the state is a row of the same length. Weights
need not be probabilities: only their sums against smooth functions are meant.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array, lax

from .._base.arrays import Tree


class Step(NamedTuple):
    """One observation, from each state (a row): to each state, or else to the alarm."""

    weights: Array
    alarm: Array


class Totals(NamedTuple):
    """Sums until the alarm from each state, times `rate`, so they stay finite when it is 0."""

    steps: Array
    reward: Array
    # About one over the run length.
    rate: Array


class Kernel(Protocol):
    """The paper's K, before or after the change. It is a pytree."""

    @property
    def defect(self) -> Array:
        """A relative error that comparing two resolutions would not reveal."""

    def solve(self, reward: Array | None = None) -> Totals:
        """φ = 1 + Kφ and ψ = reward + Kψ."""

    def step(self) -> Step: ...


class Opening(NamedTuple):
    """The first `length` observations, if each has its own kernel, as under exact EWMA limits."""

    length: Array
    # From the state after n observations to the next, before the change or after it.
    step: Callable[[Array, bool], Step]


class Averages(NamedTuple):
    arl: Array
    sadd: Array
    stadd: Array


class Chain(NamedTuple):
    # K₀ after the change, and K∞ before it. They rule from the end of any opening.
    kernel: Callable[[Array | bool], Kernel]
    # The law of the state before the first observation.
    start: Array
    # If so, a later change may be the slowest to be caught. It goes with no opening.
    has_head_start: bool = False
    # If so, the start is really the law that `start` tends to while no false alarm sounds.
    starts_settled: bool = False
    opening: Opening | None = None
    # A quicker way to all three averages, where there is one.
    shortcut: Callable[[], Averages] | None = None
    # If not, a step's weights can only multiply a vector, from either side.
    is_dense: bool = True

    def mean(self, values: Array) -> Array:
        """Over the start. A state that it never is may have an infinite value."""
        return (self.start * jnp.where(self.start == 0, 0, values)).sum()

    def rewind(
        self,
        step_back: Callable[[Callable[[bool], Array], Tree], Tree],
        values: Tree,
        time: Array | float = 0.0,
    ) -> Tree:
        """Carry functions of the state from the end of the opening back to `time`.

        `step_back(K, values)` goes back one observation, whose weights are `K(changed)`.
        """
        if self.opening is None:
            return values
        length, step = self.opening

        def earlier(state: tuple[Array, Tree]) -> tuple[Array, Tree]:
            n = state[0] - 1
            return n, step_back(lambda changed: step(n, changed).weights, state[1])

        return lax.while_loop(lambda state: state[0] > time, earlier, (length, values))[1]
