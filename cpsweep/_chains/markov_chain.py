"""The dynamics of a chart that gives its own matrix K.

That is exact for finitely many states. For a state of any dimension, it is the chart's quadrature.
"""

import copy
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.arrays import Numbers, choose
from .._errors import InputError
from .._models.atoms import Atoms, CountLaw
from .._models.course import Course
from .._models.distribution import Law
from .chain import Chain, Cycle, Step
from .dynamics import (
    FINE_RTOL,
    GRID_RTOL,
    Demand,
    Dynamics,
    Plateau,
    Quadrature,
    Structure,
    Use,
    short_decimal,
)
from .matrix import Matrix

# After this many steps from the start, the likeliest state is one that is often visited.
_SETTLING_STEPS = 16
_MOST_STATES = 6000
_LONGEST_RULE = 16


class MarkovChain(Dynamics):
    """The dynamics of a state of any kind, given as matrices. `Chart.dynamics` returns one.

    The sizes are tried in turn, and each is checked against the one before it, until the two agree
    to `rtol`. A single size is taken to be exact. Any amount by which a state's chances miss a
    total of 1 counts as error too. `sadd` is the delay after a change at the start.

    Args:
        transitions: a JAX function of `size` and `changed`, a Python int and bool. It returns a
            matrix of the weights of a step from each state (a row) to each state, and a vector of
            each state's chance of an alarm. A run starts in the first state. The states are the
            same before and after the change, and at most 6,000.
        sizes: rising whole numbers, which mean whatever `transitions` makes of them.

    Example:
        A chart that alarms when two observations in a row are above its threshold:

        >>> import jax.numpy as jnp
        >>> import cpsweep as cp
        >>> class TwoInARow(cp.Chart):
        ...     def init(self):
        ...         return -jnp.inf, -jnp.inf
        ...
        ...     def update(self, state, x):
        ...         return state[1], x
        ...
        ...     def statistic(self, state):
        ...         return jnp.minimum(*state)
        ...
        ...     def dynamics(self, model, threshold):
        ...         def transitions(size, changed):
        ...             p = model.standardised(changed).sf(threshold)
        ...             return jnp.array([[1 - p, p], [1 - p, 0]]), jnp.array([0, p])
        ...
        ...         return cp.MarkovChain(transitions, sizes=[2])
        >>> print(cp.evaluate(TwoInARow(), cp.GaussianMean(1.0), threshold=1).sadd.round(6))
        6.0
    """

    _course: Course | None = None

    def __init__(
        self, transitions: Callable[[int, bool], tuple[Array, Array]], sizes: Sequence[int]
    ) -> None:
        are_whole = np.iterable(sizes) and all(isinstance(n, int | np.integer) for n in sizes)
        if not (are_whole and len(sizes) and (np.diff(sizes) > 0).all()):
            raise InputError(
                f"in dynamics, the sizes must be rising whole numbers, got {sizes!r:.80}"
            )
        self._transitions, self._sizes = transitions, [int(size) for size in sizes]

    def _step(self, size: int, changed: Array | bool) -> tuple[Step, Array]:
        """Return one observation's step, and by how much its chances miss a total of 1."""
        if isinstance(changed, bool):
            step = _checked(self._transitions(size, changed))
            return step, jnp.abs(step.weights.sum(axis=1) + step.alarm - 1).max()
        return choose(changed, self._step(size, True), self._step(size, False))

    def _structure(self) -> Structure:
        def count_states(size: int) -> int:
            before, after = (len(self._step(size, changed)[0].alarm) for changed in (False, True))
            if before != after or after > _MOST_STATES:
                raise InputError(
                    f"in dynamics, transitions gives {before:,} states before the change and "
                    f"{after:,} after it; give the same ones, and at most {_MOST_STATES:,}"
                )
            return after

        states = {size: count_states(size) for size in self._sizes}
        pairs: list[tuple[int, ...]] = [pair[::-1] for pair in itertools.pairwise(self._sizes)] or [
            tuple(self._sizes)
        ]
        schedule: Any = {Given(max(map(states.__getitem__, own)), own): Use.ALL for own in pairs}
        return Structure(schedule, schedule)

    def _prepared(self, with_change: bool) -> Self:
        return self

    def _suitable(self, discretisations: tuple[Any, ...], demand: Demand) -> Array:
        # One that never alarms is solved at once, and its infinite ARL guides a search.
        return jnp.ones(len(discretisations), bool)

    def _in_course(self, course: Course) -> Self:
        raise InputError(
            "a chart whose dynamics are a MarkovChain takes no Drift, Profile or Varying, as its "
            "states could move with the model; use a model that stays as it is"
        )


class Automaton(MarkovChain):
    """A Markov chain that moves by the zone in which each observation falls.

    Its laws are known, so it can also follow a model that moves, and find a plateau on counts.
    """

    def __init__(
        self,
        laws: tuple[Law, Law],
        successors: np.ndarray,
        cuts: Array,
        limit: Array,
        two_sided: bool,
    ) -> None:
        """Make the chain whose `cuts` divide the range up to `limit`, past which there is an alarm.

        `successors` has a row for each state and a column for each zone. One past the last state is
        the alarm.
        """
        self._steps, self._limit, self._is_two_sided = laws, limit, two_sided
        self._successors = np.c_[successors, np.full(len(successors), len(successors))]
        self._ends = jnp.concatenate([-limit[None], cuts, limit[None]])
        self._sizes = [len(successors)]

    def _chances(self, changed: bool) -> Array:
        """Return the chance of each zone, and then that of an observation past the limit."""
        below, above = self._steps[changed].tails(self._ends, self._ends)
        if not self._is_two_sided:
            below, above = below.at[0].set(0), above.at[0].set(1)
        # The difference of the smaller tails keeps its digits.
        zones = jnp.where(below[1:] < above[:-1], jnp.diff(below), -jnp.diff(above))
        return jnp.append(zones, below[0] + above[-1])

    def _step(self, size: int, changed: Array | bool) -> tuple[Step, Array]:
        chances = jnp.where(changed, self._chances(True), self._chances(False))
        steps = jnp.zeros((size, size + 1))
        steps = steps.at[np.arange(size)[:, None], self._successors].add(chances)
        return Step(steps[:, :-1], steps[:, -1]), jnp.zeros(())

    def _structure(self) -> Structure:
        (states,), law, course = self._sizes, self._steps[0], self._course
        schedule: Any = {Given(states, (states,)): Use.ALL}
        is_cycle = course is not None and course.is_cycle
        return Structure(
            schedule,
            schedule,
            default_rtol=GRID_RTOL if law.needs_grid and not law.is_discrete else FINE_RTOL,
            is_discrete=law.is_discrete,
            has_exact_plateaus=law.is_discrete,
            has_onset=course is not None and not is_cycle,
            is_cycle=is_cycle,
            is_tabulated=law.is_tabulated,
            must_alarm=law.is_supplied or is_cycle,
        )

    def _in_course(self, course: Course) -> Self:
        moving = copy.copy(self)
        moving._course = course
        return moving

    def _at_each_time(self, read: Callable[["Automaton"], Array]) -> Array:
        if (course := self._course) is None:
            return read(self)[None]
        return jax.vmap(lambda time: read(course.at(time)))(course.extremes)

    def _can_alarm(self, changed: bool) -> Array:
        is_possible = self._at_each_time(lambda now: now._chances(changed) > 0).any(axis=0)

        def step_back(_: int, alarms: Array) -> Array:
            return (jnp.append(alarms, True)[self._successors] & is_possible).any(axis=1)

        (states,) = self._sizes
        return lax.fori_loop(0, states, step_back, jnp.zeros(states, bool))[0]

    def _error_of_laws(self, prepared: Self, rarest: Array) -> Array | float:
        # A walk averages a table's errors over many places, but this reads it at a few. The chance
        # of a rule's zone enters a rate of alarms once for each observation in the rule.
        powers = np.full(len(self._ends), min(*self._sizes, _LONGEST_RULE))
        powers[[0, -1]] = self._is_two_sided, 1

        def of(law: Law) -> Array:
            tails = jnp.maximum(jnp.minimum(*law.tails(self._ends, self._ends)), rarest)
            return law.error(rarest, span=10.0) + powers @ (law.tail_errors(self._ends) / tails)

        return sum(map(of, self._steps), 0.0)

    def _plateau(self, threshold: Array, least: Array, rtol: Numbers) -> Plateau:
        is_cycle = self._course is not None and self._course.is_cycle
        ends = self._at_each_time(Automaton._around) if is_cycle else self._around()[None]
        low, high = jnp.maximum(ends[..., 0].max(), 0), ends[..., 1].min()
        return Plateau(jnp.log(low), jnp.log(high), short_decimal(low, high))

    def _around(self) -> Array:
        """Return the nearest values on both sides of the limit, with a row for each law."""
        # Counts keep their values at the change, but a sample's move.
        laws = list(self._steps[:1] if isinstance(self._steps[0], CountLaw) else self._steps)
        laws += [law.negated() for law in laws if self._is_two_sided]
        return jnp.array([law.around(self._limit) for law in laws if isinstance(law, Atoms)])

    def _laws(self) -> tuple[Law, Law]:
        return self._steps


@dataclass(frozen=True)
class Given:
    """A `MarkovChain`'s own matrix at the first of `sizes`, checked against that at any second."""

    states: int
    sizes: tuple[int, ...]

    resolution: ClassVar[float] = 1e-290
    has_exact_zeros: ClassVar[bool] = True
    iterates: ClassVar[bool] = False
    judges_its_fit: ClassVar[bool] = False

    @property
    def is_predictable(self) -> bool:
        return len(self.sizes) == 1

    @property
    def footprint(self) -> int:
        return len(self.sizes) * self.states**2

    def quadratures(self) -> list[Quadrature]:
        return [(np.array(size),) for size in self.sizes]

    def error(self, deviations: Array, chain: MarkovChain) -> Array:
        # Nothing is known of how fast a caller's quadrature converges.
        return 4 * jnp.abs(deviations).max() + 1e-15 * self.states

    def discretise(self, chain: MarkovChain) -> Callable[[Quadrature], Chain | Cycle]:
        start, course = jnp.asarray(np.arange(self.states) == 0, float), chain._course

        def at_resolution(quadrature: Quadrature) -> Chain | Cycle:
            def kernel(changed: Array | bool, now: MarkovChain = chain) -> Matrix:
                fine, *coarse = (self._padded(*now._step(size, changed)) for size in self.sizes)
                is_fine = quadrature[0] == self.sizes[0]
                (weights, alarm), defect = choose(is_fine, fine, coarse[0]) if coarse else fine
                held = lax.stop_gradient(weights)
                settled = lax.fori_loop(0, _SETTLING_STEPS, lambda _, law: law @ held, start)
                return Matrix(weights.T, alarm, np.arange(self.states) == settled.argmax(), defect)

            def kernel_at(time: Array, changed: bool) -> Matrix:
                assert course is not None
                return kernel(changed, course.at(time))

            return Chain(kernel, start).following(course, kernel_at)

        return at_resolution

    def _padded(self, step: Step, defect: Array) -> tuple[Step, Array]:
        """Add states that are never reached, so that both resolutions share one solve."""
        more = 0, self.states - len(step.alarm)
        weights, alarm = jnp.pad(step.weights, more), jnp.pad(step.alarm, more, constant_values=1)
        return Step(weights, alarm), defect


def _checked(found: Any) -> Step:
    shapes = [np.shape(part) for part in found] if isinstance(found, tuple) else np.shape(found)
    if len(shapes) != 2 or np.size(shapes[1]) != 1 or shapes[0] != 2 * shapes[1]:
        raise InputError(
            "in dynamics, transitions must return a square matrix and a vector of as many chances "
            f"of an alarm; got the shapes {shapes}"
        )
    return Step(*(jnp.asarray(part, float) for part in found))
