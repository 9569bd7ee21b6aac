"""How a chart's state moves at one point, in the two forms that `_chains` can discretise.

A `Recursion` is a random walk, y' = carry(y) + step, on a `Track`. An `Automaton` has finitely many
states.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from jax import Array

from .._models.course import Course
from .._models.distribution import Law


class Track(NamedTuple):
    """Where a random walk runs: its next position is `carry(position) + step`."""

    carry: Callable[[Array], Array]
    # The inverse of `carry`, above `origin`.
    retreat: Callable[[Array], Array]
    # An alarm sounds at or above `top`.
    top: Array
    # Below `barrier` the walk carries `origin`; on a two-sided track it sounds an alarm.
    barrier: Array | float
    # What a fresh walk carries, and what one with a head start does.
    origin: Array | float
    start: Array | None = None
    two_sided: bool = False
    # With no barrier within reach: how far down steps of this law can take the walk.
    lowest: Callable[[Law], Array] | None = None
    # Whether the barrier is a corner of `carry`, which gives the solutions a boundary layer.
    has_boundary_layer: Array | bool = True
    # Whether the drift is the same at every position.
    steady_drift: bool = False
    # The distance over which the solutions change by a factor e, away from the ends.
    scale: Array | float = 1.0
    # Positions between the ends where `carry` has a corner. The solutions have kinks there.
    corners: tuple[Array, ...] = ()

    @property
    def is_reflected(self) -> bool:
        return not self.two_sided and self.lowest is None


class Window(NamedTuple):
    """A step outside this sounds an alarm, wherever the walk is. It needs a steady drift."""

    low: Array | None
    high: Array

    def chance_outside(self, step: Law) -> Array:
        return step.sf(self.high) + (0 if self.low is None else step.cdf(self.low))


class Widening(NamedTuple):
    """A track whose ends take `length` observations to reach their final places."""

    length: Array
    # After n observations; elementwise in n.
    track: Callable[[Array], Track]


class Recursion(NamedTuple):
    """A continuous statistic, as a random walk."""

    track: Track
    # The law of a step before the change, and after it.
    before: Law
    # With two laws it is two walks on one track, each of which is at the origin when the other
    # alarms.
    after: tuple[Law, ...]
    # Whether a step after the change is distributed as minus a step before it.
    mirrored: bool = False
    window: Window | None = None
    widening: Widening | None = None
    # Whether it starts from its quasi-stationary law.
    starts_settled: bool = False
    # With two walks, the first one's step before the change, if it is not `before` too.
    first_before: Law | None = None
    # If the model moves in time. The laws above are then those of a typical time.
    course: Course | None = None
    # Whether it takes the grid, though it may keep to a lattice.
    takes_grid: bool = False


class Automaton(NamedTuple):
    """Finitely many states, between which each observation's outcome moves it."""

    # The state that follows each state (a row) and outcome. One past the last state is the alarm.
    successors: np.ndarray
    # The probability of each outcome before the change, and after it.
    before: Array
    after: Array
    # On discrete data, any threshold above the first and up to the second gives this automaton.
    plateau: tuple[Array, Array] | None = None
    # Those that the probabilities come from, for their errors.
    steps: tuple[Law, ...] = ()
    course: Course | None = None


Dynamics: TypeAlias = Recursion | Automaton
