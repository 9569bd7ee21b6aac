"""The chain of an automaton, such as a Shewhart chart with runs rules.

Its states are finite already, so K is exact: each entry adds up the chances of the outcomes that
lead from one state to the other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._procedures.dynamics import Automaton
from .chain import Chain, Cycle
from .discretisation import Quadrature
from .matrix import Matrix

# After this many steps from the start, the likeliest state is one that is often visited.
_SETTLING_STEPS = 16


@dataclass(frozen=True)
class Finite:
    states: int

    resolution: ClassVar[float] = 1e-290
    has_exact_zeros: ClassVar[bool] = True
    is_predictable: ClassVar[bool] = True
    iterates: ClassVar[bool] = False

    @property
    def footprint(self) -> int:
        return self.states**2

    def quadratures(self) -> list[Quadrature]:
        return [()]

    def error(self, deviations: Array, automaton: Automaton) -> Array:
        """Rounding alone."""
        return jnp.abs(deviations).max() + 1e-15 * self.states

    def discretise(self, automaton: Automaton) -> Callable[[Quadrature], Chain | Cycle]:
        states = np.arange(self.states)
        start = jnp.asarray(states == 0, float)

        def kernel(changed: Array | bool, now: Automaton = automaton) -> Matrix:
            chances = jnp.where(changed, now.after, now.before)
            steps = jnp.zeros((self.states, self.states + 1))
            steps = steps.at[states[:, None], automaton.successors].add(chances)
            weights, alarm = steps[:, :-1], steps[:, -1]
            held = lax.stop_gradient(weights)
            settled = lax.fori_loop(0, _SETTLING_STEPS, lambda _, law: law @ held, start)
            return Matrix(weights.T, alarm, states == jnp.argmax(settled), defect=jnp.zeros(()))

        def kernel_at(time: Array, changed: bool) -> Matrix:
            assert automaton.course is not None
            return kernel(changed, automaton.course.at(time))

        return lambda _: Chain(kernel, start).following(automaton.course, kernel_at)
