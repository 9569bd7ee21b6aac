"""What the solver may ask of a chart's dynamics, whichever kind they are.

A kind of dynamics is a subclass of `Dynamics`. It lists its discretisations in a `Structure`, and
says which of them suit a point. Its methods are for one point, so each number is a JAX scalar.
"""

from collections.abc import Callable, Mapping
from enum import Flag, auto
from typing import Any, NamedTuple, Protocol, Self, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.arrays import Numbers
from .._base.rules import Mask
from .._models.course import Course
from .._models.distribution import Law

# The arrays that set a resolution. They are padded to one shape, so resolutions share a program.
Quadrature: TypeAlias = tuple[Numbers, ...]


# The default tolerances: of methods that converge fast or are exact, and of a grid.
FINE_RTOL, GRID_RTOL = 1e-8, 1e-3


class Discretisation(Protocol):
    """One method of making a chain, at one size. It is hashable, and is compiled once.

    It gives the chain at a fine resolution and at coarser ones, and turns their disagreement into
    an error estimate. `process` is what `Dynamics._prepared` gives.
    """

    @property
    def states(self) -> int:
        """The most states in its largest matrix, on each side."""

    @property
    def footprint(self) -> int:
        """The number of floats in the largest array of one point."""

    @property
    def resolution(self) -> float:
        """The error of a probability below this is absolute."""

    @property
    def has_exact_zeros(self) -> bool:
        """Whether an alarm can be impossible, as on discrete data, and not merely very rare."""

    @property
    def is_predictable(self) -> bool:
        """Whether its accuracy on a built-in design is known beforehand, without a check."""

    @property
    def iterates(self) -> bool:
        """Whether it takes many small steps, and not a few solves."""

    @property
    def judges_its_fit(self) -> bool:
        """Whether its error is infinite where it does not suit, so that it needs no plan."""

    def quadratures(self) -> list[Quadrature]:
        """Return the fine quadrature, then any others to check it against."""

    def discretise(self, process: Any) -> Callable[[Quadrature], Any]:
        """Return a function from a quadrature to a `Chain`, or `Excursions`."""

    def error(self, deviations: Array, process: Any) -> Array:
        """Estimate the fine resolution's error, from each quadrature's relative deviation from it.

        That has a row for each quadrature, and a column for each of the measure's values.
        """


class Use(Flag):
    """The calls that a discretisation serves."""

    # A small job takes a few general ones, and a large one many that each fit closely.
    SMALL = auto()
    LARGE = auto()
    # Inside a caller's `jit`, where every discretisation is compiled, used or not.
    SMALL_JIT = auto()
    LARGE_JIT = auto()
    JIT = SMALL_JIT | LARGE_JIT
    EAGER = SMALL | LARGE
    ALL = EAGER | JIT


# The discretisations to try, cheapest first.
Schedule: TypeAlias = Mapping[Discretisation, Use]


class Structure(NamedTuple):
    """What is known of a chart's dynamics on a model, without their numbers."""

    schedule: Schedule
    # For a measure that follows the run step by step, and does not only sum over it.
    schedule_in_time: Schedule
    default_rtol: float = FINE_RTOL
    # The number of points from which closely fitting programs repay their compiling.
    large_job: int = 2048
    # How many chains run side by side.
    sides: int = 1
    # Whether run lengths are step functions of the threshold; and if `_plateau` finds each step.
    is_discrete: bool = False
    has_exact_plateaus: bool = False
    has_head_start: bool = False
    # Whether some alarms come whatever the threshold, which caps the ARL.
    is_capped: bool = False
    has_opening: bool = False
    has_onset: bool = False
    is_cycle: bool = False
    # Whether its laws come from tables, whose errors no plan predicts.
    is_tabulated: bool = False
    # Whether a point that can never alarm is refused. Otherwise it is only flagged.
    must_alarm: bool = False
    # Whether a point that no discretisation holds may be asked again, by `_fallback`.
    has_fallback: bool = False
    # If so it has no equations, and no schedule.
    is_simulated: bool = False
    # For a measure that never meets the change, where such a chain is far smaller.
    schedule_before_change: Schedule | None = None

    @property
    def iterates(self) -> bool:
        return next(iter(self.schedule)).iterates

    @property
    def is_squared(self) -> bool:
        """Whether its kernel is one matrix, whose powers give many times at once."""
        return not (self.is_cycle or self.iterates)

    @property
    def moves_in_time(self) -> bool:
        """Whether many times each have a kernel of their own, which makes a point dear."""
        return self.has_opening or self.has_onset or self.is_cycle

    def before_change(self) -> "Structure":
        """Return it as it is for a measure that never meets the change."""
        own = self.schedule_before_change
        return self if own is None else self._replace(schedule=own, schedule_in_time=own)

    def discretisations(self, use: Use, in_time: bool = False) -> tuple[Discretisation, ...]:
        schedule = self.schedule_in_time if in_time else self.schedule
        return tuple(each for each, uses in schedule.items() if use in uses)


class Demand(NamedTuple):
    """What a measure asks of a discretisation."""

    with_change: bool
    # The number of observations that can matter.
    horizon: Array
    # Whether the tolerance is so loose that far coarser discretisations may do.
    is_loose: Mask


class Plateau(NamedTuple):
    """A range of thresholds that all give the same chart, on discrete data."""

    # The logs of its ends.
    low: Numbers
    high: Numbers
    # Well inside it, and short to type: as h, where there is one.
    threshold: Numbers


class Dynamics:
    """How a chart's state moves at one point. The first five methods have no default."""

    def _structure(self) -> Structure:
        raise NotImplementedError

    def _prepared(self, with_change: bool) -> Any:
        """Return what its discretisations work on."""
        raise NotImplementedError

    def _suitable(self, discretisations: tuple[Discretisation, ...], demand: Demand) -> Array:
        """Tell which of these discretisations are worth trying."""
        raise NotImplementedError

    def _in_course(self, course: Course) -> Self:
        """Return these dynamics on a model that moves. `course` gives them at each time."""
        raise NotImplementedError

    def _can_alarm(self, changed: bool) -> Array:
        """Tell whether an alarm may be possible. If not, it surely never comes."""
        raise NotImplementedError

    def _error_of_laws(self, prepared: Any, rarest: Array) -> Array | float:
        """Return what the errors of tabulated laws cost a measure of events so rare."""
        return 0.0

    def _drift(self, changed: bool) -> Array:
        """Return the mean of a step, for a first guess at a threshold; 0 if there is none."""
        return jnp.zeros(())

    def _least_hazard(self, changed: bool) -> Array:
        """Return the chance of an alarm at each step that no threshold lowers, or else NaN."""
        return jnp.asarray(np.nan)

    def _plateau(self, threshold: Array, least: Array, rtol: Numbers) -> Plateau:
        """Return the plateau of a threshold, from `least` up. By default it is a short decimal."""
        reach = 2e-3 * rtol * threshold
        short = short_decimal(jnp.maximum(threshold - reach, least), threshold + reach)
        return Plateau(jnp.log(threshold), jnp.log(threshold), short)

    def _fallback(self) -> Self:
        """Return the same dynamics, to be solved by a rougher method that holds larger designs."""
        return self

    # For checking a user's own chart or model.

    def _laws(self) -> tuple[Law, ...]:
        """Return the laws that it is built on, if any: before the change, and after it."""
        return ()

    def _with_laws(self, before: Law, after: Law) -> Self:
        """Return it with the same laws in a form that is quicker to use, where that matters."""
        return self

    def _trial_runs(self) -> tuple[Array, Array] | None:
        """Return some inputs, by run and time, and which of them sound an alarm; or None."""
        return None


def short_decimal(low: Array, high: Array) -> Array:
    """Return the number with the fewest digits in the middle part of this range."""
    high = jnp.where(high < np.inf, high, 2 * low + 2)
    # Hidden from XLA, which would divide by multiplying, and miss the decimal by a bit.
    middle = (low + high) / 2
    scales = lax.optimization_barrier(jnp.where(middle > 0, 10.0 ** np.arange(-6, 16), 1))
    rounded = jnp.append(jnp.round(middle * scales) / scales, middle)
    return rounded[jnp.argmax(jnp.abs(rounded - middle) <= 0.3 * (high - low))]
