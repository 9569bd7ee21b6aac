"""What a chain is: the discretised kernels K₀ and K∞ with a start, and all that a measure may read.

A function of the state is a vector, and a law of the state is a row of the same length. Weights
need not be probabilities: only their sums against smooth functions are meant.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from .._base.arrays import Tree
from .._base.loops import while_loop
from .._models.course import Course


class Step(NamedTuple):
    """One observation, from each state (a row): to each state, or else to the alarm."""

    weights: Array
    alarm: Array


class Operator:
    """Weights that are too many for a matrix. A subclass is a pytree, and multiplies a function."""

    def __matmul__(self, values: Array) -> Array:
        raise NotImplementedError

    def __rmatmul__(self, law: Array) -> Array:
        return jax.vjp(self.__matmul__, law)[1](law)[0]


def step_of(weights: Any, states: int) -> Step:
    return Step(weights, 1 - weights @ jnp.ones(states))


class Totals(NamedTuple):
    """Sums until the alarm from each state, times `rate`, so they stay finite when it is 0."""

    steps: Array
    reward: Array
    # About one over the run length.
    rate: Array
    # The reward's sum less its mean over the run from home, for each step. It is not times `rate`.
    excess: Array


class Kernel(Protocol):
    """The paper's K, before or after the change. With a head start, it must be a pytree."""

    @property
    def defect(self) -> Array:
        """A relative error that comparing two resolutions would not reveal."""

    def solve(self, reward: Array | None = None) -> Totals:
        """Solve φ = 1 + Kφ and ψ = reward + Kψ."""

    def step(self) -> Step: ...


# At a time of a `Course`, before the change or after it.
KernelAt: TypeAlias = Callable[[Array, bool], Kernel]


class Opening(NamedTuple):
    """The first `length` observations, if each has its own kernel, as under exact EWMA limits."""

    length: Array
    # From the state after n observations to the next, before the change or after it.
    step: Callable[[Array, bool], Step]


class Shortcut(NamedTuple):
    """An earlier end of an onset and quicker weights, which will do for a mean."""

    length: Array
    weights: Callable[[Array], Any]
    extra_error: Array | float = 0.0


class Onset(NamedTuple):
    """The first `length` changed observations, if each has its own kernel, as in a profile."""

    # A drift's is infinite.
    length: Array
    # After so many changed observations. That at `length` rules for ever after.
    kernel: Callable[[Array], Kernel]
    shortcut: Shortcut | None = None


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
    # It goes with no opening, and takes the place of K₀.
    onset: Onset | None = None
    # A quicker way to all three averages, where there is one. Given a ρ, they are for (1 - ρ) K∞.
    shortcut: Callable[[Array | None], Averages] | None = None
    # If not, a step's weights can only multiply a vector, from either side.
    is_dense: bool = True
    # How many states K₀ has after those of K∞. With any, `kernel` takes only a Python bool.
    further_states: int = 0

    def mean(self, values: Array) -> Array:
        """Return the mean of a function over the start.

        A state that is never the start may be infinite.
        """
        return (self.start * jnp.where(self.start == 0, 0, values)).sum()

    def rewind(
        self,
        step_back: Callable[[Callable[[bool], Step], Tree], Tree],
        values: Tree,
        time: Array | float = 0.0,
    ) -> Tree:
        """Carry functions of the state from the end of the opening back to `time`.

        `step_back(step, values)` goes back one observation, which is `step(changed)`.
        """
        if self.opening is None:
            return values
        length, step = self.opening

        def earlier(state: tuple[Array, Tree]) -> tuple[Array, Tree]:
            n = state[0] - 1
            return n, step_back(lambda changed: step(n, changed), state[1])

        return while_loop(lambda state: state[0] > time, earlier, (length, values))[1]

    def from_time(self, n: Array, law: Array) -> "Chain":
        """Return the rest of the chain after n observations, when its state has this law."""
        if self.opening is None:
            return self._replace(start=law)
        length, step = self.opening
        rest = Opening(jnp.maximum(length - n, 0), lambda later, changed: step(n + later, changed))
        return self._replace(start=law, opening=rest)

    def on_all_states(self) -> "Chain":
        """Return it for a run that has changed, and so may reach the further states."""
        return self._replace(start=jnp.pad(self.start, (0, self.further_states)), further_states=0)

    def following(self, course: Course | None, kernel_at: KernelAt) -> "Chain | Cycle":
        """Return this chain on a model that may move in time."""
        if course is None:
            return self
        if course.is_cycle:
            return Cycle(course.length, kernel_at, self.start, self.is_dense)
        return self._replace(onset=Onset(course.length, lambda age: kernel_at(age, True)))


class Cycle(NamedTuple):
    """Kernels that differ from row to row, and repeat for ever. A run begins at the first."""

    length: Array
    kernel: KernelAt
    # As in `Chain`. A fresh statistic has this law at every row.
    start: Array
    is_dense: bool

    def from_time(self, n: Array, law: Array) -> "Cycle":
        """Return the rest of the cycle after n observations, when its state has this law."""
        return self._replace(
            start=law, kernel=lambda later, changed: self.kernel((n + later) % self.length, changed)
        )
