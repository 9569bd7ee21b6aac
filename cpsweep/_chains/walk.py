"""One point's random walk, y' = carry(y) + step, and the interval [floor, top] to solve it on.

The top is the threshold. The floor is the chart's barrier, or else a level that the walk is too
unlikely to fall below, so that no nodes are wasted there.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._base.extremes import largest, smallest
from .._models.course import Course
from .._models.distribution import Law


class Track(NamedTuple):
    """The course of a random walk, whose next position is `carry(position) + step`."""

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
    """The numbers of a `RandomWalk`, which the discretisations work from."""

    track: Track
    # The law of a step before the change, and after it.
    before: Law
    # With two laws it is two walks on one track. Each is at the origin when the other alarms.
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
    # Whether `sadd` is the delay from a head start, and not that at the worst change point.
    has_delay_from_start: bool = False

    @property
    def seeks_worst_delay(self) -> bool:
        return self.track.start is not None and not self.has_delay_from_start


class Walk(NamedTuple):
    """A recursion on the interval that it is solved on."""

    recursion: Recursion
    # The laws that the interval must serve: that before the change, then any after it.
    steps: tuple[Law, ...]
    # The unknowns live on [floor, track.top]. Below it the walk is at its origin, or has alarmed.
    floor: Array
    # The narrowest step's standard deviation, which the nodes must resolve.
    spread: Array
    with_change: bool
    # While its track widens or its rows vary, the number of observations so far.
    time: Array | None = None

    @property
    def track(self) -> Track:
        return self.recursion.track

    @property
    def before(self) -> Law:
        return self.recursion.before

    @property
    def width(self) -> Array:
        return self.track.top - self.floor

    def at_time(self, n: Array) -> "Walk":
        """Return the walk with its ends after n observations, and the laws of the last step."""
        if self.recursion.widening is None:
            return self.in_course(n - 1)._replace(time=n)
        recursion = self.recursion._replace(track=self.recursion.widening.track(n))
        return make_walk(recursion, self.with_change)._replace(time=n)

    def in_course(self, time: Array) -> "Walk":
        """Return the walk with the laws at that time, on the same interval."""
        course = self.recursion.course
        assert course is not None
        recursion = course.at(time)._replace(course=course)
        return self._replace(recursion=recursion, steps=_steps(recursion, self.with_change))

    def of_side(self, side: Array | int) -> "Walk":
        """Return one of two coupled walks, by itself."""
        before, after = (self.step(changed, side) for changed in (False, True))
        recursion = self.recursion._replace(before=before, after=(after,), first_before=None)
        return self._replace(recursion=recursion, steps=_steps(recursion, self.with_change))

    def step(self, changed: Array | bool, side: Array | int = 0) -> Law:
        before, first = self.before, self.recursion.first_before
        if first is not None:
            before = before.unless(jnp.asarray(side == 0), first)
        if changed is False:
            return before
        after = self.recursion.after[0]
        for index, other in enumerate(self.recursion.after[1:], start=1):
            after = after.unless(jnp.asarray(side == index), other)
        return before.unless(jnp.asarray(changed), after)

    def carried(self, nodes: Array) -> Array:
        """Return what each state carries.

        The states are the origin, the nodes, then any head start.
        """
        track = self.track
        start = [] if track.start is None else [track.start[None]]
        return jnp.concatenate([jnp.full(1, track.origin), track.carry(nodes), *start])


def make_walk(recursion: Recursion, with_change: bool) -> Walk:
    if (course := recursion.course) is None:
        floor, spread = _extent(recursion, with_change)
    else:
        extents = jax.vmap(lambda time: _extent(course.at(time), with_change))(course.extremes)
        floor, spread = (each[each.argmin()] for each in extents)
    return Walk(recursion, _steps(recursion, with_change), floor, spread, with_change)


def _steps(recursion: Recursion, with_change: bool) -> tuple[Law, ...]:
    first = () if recursion.first_before is None else (recursion.first_before,)
    return recursion.before, *recursion.after * with_change, *first


def _extent(recursion: Recursion, with_change: bool) -> tuple[Array, Array]:
    """Return the floor and the spread."""
    track, steps = recursion.track, _steps(recursion, with_change)
    spread = smallest(*(step.outline.spread for step in steps))
    if track.two_sided:
        return jnp.asarray(track.barrier), spread
    lowest = track.lowest or (lambda step: track.origin + step.outline.low)
    reached = smallest(*map(lowest, steps))
    # Under a very low threshold, the only runs that survive are far out in the step's tail.
    floor = largest(track.barrier, smallest(reached, track.top - 7 * spread))
    # With the threshold under the barrier every state is the origin, and any interval will do.
    floor = jnp.where(track.top > track.barrier, floor, track.top - spread)
    return floor, spread
