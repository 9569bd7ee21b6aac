"""The schedules of refinement: for each kind of dynamics, the discretisations to try in turn.

A point skips those that its width and its steps show to be too coarse. A longer schedule would fit
each point more closely, but every entry that is used has to be compiled.
"""

from collections.abc import Mapping
from enum import Flag, auto
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
from jax import Array

from .._base.rules import Mask
from .._procedures.dynamics import Automaton, Dynamics, Recursion
from .cells.discretisation import Cells
from .collocation import Collocation
from .discretisation import Discretisation
from .finite import Finite
from .lattice.band import Lattice, has_bands, is_lattice, make_lattice
from .lattice.discretisation import Banded, worth_trying
from .lattice.moving import MovingBands
from .lattice.plateaus import off_the_lattice
from .mesh import panels_needed
from .nystrom import Nystrom, nodes_needed
from .rising import Rising, may_rise
from .walk import Walk, make_walk


class Use(Flag):
    """Which calls a discretisation serves."""

    # A small job takes a few general ones, and a large one many that each fit closely.
    SMALL = auto()
    LARGE = auto()
    # Inside a caller's `jit`, where every discretisation is compiled, used or not.
    SMALL_JIT = auto()
    LARGE_JIT = auto()
    JIT = SMALL_JIT | LARGE_JIT
    EAGER = SMALL | LARGE
    ALL = EAGER | JIT


Schedule: TypeAlias = Mapping[Discretisation, Use]

# It gives only sums over a whole run.
_RISING = Rising(2048)
SMOOTH: Schedule = {
    Nystrom(20, 17): Use.LARGE,
    Nystrom(33, 29): Use.LARGE | Use.JIT,
    Nystrom(55, 49): Use.EAGER,
    Nystrom(73, 65): Use.LARGE,
    Nystrom(95, 85): Use.LARGE,
    Nystrom(138, 125): Use.ALL,
    Collocation(5, (28, 25)): Use.LARGE,
    Collocation(6, (28, 25)): Use.EAGER,
    _RISING: Use.EAGER,
    Collocation(12, (40, 34)): Use.LARGE | Use.JIT,
    Nystrom(280, 256): Use.LARGE,
    Collocation(20, (40, 34)): Use.EAGER,
    Collocation(36, (40, 34)): Use.ALL,
    Nystrom(1000, 880): Use.ALL,
}
# For a step whose density has an edge.
EDGED: Schedule = {
    Collocation(5, (20, 16), crowding=1): Use.EAGER,
    Collocation(9, (20, 16), crowding=1): Use.ALL,
    Collocation(16, (32, 26), crowding=1): Use.ALL,
    Collocation(28, (64, 52), crowding=3): Use.EAGER | Use.LARGE_JIT,
    Collocation(56, (64, 52), crowding=3): Use.ALL,
}
# The search for the worst delay makes each of them far longer to compile.
EDGED_FROM_A_HEAD_START: Schedule = {
    **EDGED,
    Collocation(16, (32, 26), crowding=1): Use.EAGER | Use.LARGE_JIT,
}
# The same for tabulated laws. A few points leave out more, so that most families share a program.
TABULATED_SMOOTH: Schedule = {
    Nystrom(20, 17): Use.LARGE,
    Nystrom(33, 29): Use.LARGE,
    Nystrom(43, 38): Use.LARGE,
    Nystrom(55, 49): Use.LARGE,
    Nystrom(84, 75): Use.LARGE,
    Nystrom(138, 125): Use.ALL,
    Nystrom(280, 256): Use.EAGER,
    Collocation(14, (64, 54)): Use.ALL,
    Collocation(36, (64, 54)): Use.ALL,
    Nystrom(1000, 880): Use.EAGER,
}
TABULATED_EDGED: Schedule = {
    Collocation(9, (32, 26), crowding=1): Use.LARGE,
    Collocation(20, (40, 34), crowding=3): Use.ALL,
    Collocation(56, (64, 52), crowding=3): Use.ALL,
}
# For a discrete or a rough step, unless the walk keeps to a lattice.
DISCRETE: Schedule = {
    Cells(2**12, depth=10): Use.ALL,
    Cells(2**14, depth=16): Use.EAGER,
    Cells(2**16, depth=24): Use.ALL,
    Cells(2**18, depth=48): Use.EAGER,
}
# Each row of a cycle costs a step of its own, and rows that differ blur one another's jumps.
_LOOSE_GRID = Cells(2**9, depth=0, least_cells=2**20)
DISCRETE_CYCLE: Schedule = {
    _LOOSE_GRID: Use.EAGER,
    Cells(2**10, depth=0, least_cells=128): Use.EAGER,
    **DISCRETE,
}
# Counts that are too large for the bands are nearly continuous, so the first grid is seldom short.
LARGE_COUNTS: Schedule = dict.fromkeys(DISCRETE, Use.EAGER) | {Cells(2**12, depth=10): Use.ALL}
# They come before the grid, for a CUSUM on counts whose laws move in time.
NARROW_BANDS: Schedule = dict.fromkeys([MovingBands(16, 64), MovingBands(16, 128)], Use.EAGER)
MOVING_BANDS: Schedule = {
    MovingBands(16, 1024): Use.EAGER,
    MovingBands(64, 256): Use.ALL,
}
# For a CUSUM on counts: for sums over a run, and to follow it in time.
LATTICE: Schedule = {
    Banded(8, skips=True): Use.EAGER,
    Banded(32, skips=True): Use.ALL,
    **{Banded(2**i): Use.ALL if i % 2 == 0 else Use.EAGER for i in range(3, 13)},
}
# Each width with the powers of two that its ages come in.
_AGES = {8: (18, 20, 22), 16: (9, 11, 13, 16, 22), 32: (18, 20), 64: (9, 11, 13, 16)}
_AGES |= {256: (9, 11, 13, 15), 1024: (9, 11, 13), 2048: (11,), 4096: (8,)}
_AGES_UNDER_JIT = {(16, 11), (16, 16), (256, 13), (1024, 11)}
LATTICE_IN_TIME: Schedule = {
    Banded(width, 2**power, power > 16): Use.ALL if (width, power) in _AGES_UNDER_JIT else Use.EAGER
    for width, power in sorted(
        ((width, power) for width, powers in _AGES.items() for power in powers),
        key=lambda size: size[0] ** 1.5 * 2 ** size[1],
    )
}


class Structure(NamedTuple):
    """What is known of a kind of design without its numbers."""

    schedule: Schedule
    sides: int = 1
    has_head_start: bool = False
    has_window: bool = False
    has_opening: bool = False
    has_onset: bool = False
    is_cycle: bool = False
    is_tabulated: bool = False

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

    @property
    def large_job(self) -> int:
        """The number of points from which closely fitting programs repay their compiling."""
        if self.moves_in_time:
            return 16
        if self.is_tabulated:
            return 64
        return 256 if isinstance(next(iter(self.schedule)), Collocation) else 2048

    def following(self, in_time: bool) -> "Structure":
        """For a measure that follows the run step by step, or else only sums over it."""
        if in_time and self.schedule is LATTICE:
            return self._replace(schedule=LATTICE_IN_TIME)
        return self._replace(schedule=_without(_RISING, self.schedule)) if in_time else self

    def discretisations(self, use: Use) -> tuple[Discretisation, ...]:
        return tuple(each for each, uses in self.schedule.items() if use in uses)


def structure_of(dynamics: Dynamics) -> Structure:
    is_cycle = dynamics.course is not None and dynamics.course.is_cycle
    has_onset = dynamics.course is not None and not is_cycle
    if isinstance(dynamics, Automaton):
        schedule: Schedule = {Finite(len(dynamics.successors)): Use.ALL}
        return Structure(schedule, has_onset=has_onset, is_cycle=is_cycle)
    return Structure(
        _for_atoms(dynamics, is_cycle) if dynamics.before.needs_grid else _for_a_density(dynamics),
        sides=len(dynamics.after),
        has_head_start=dynamics.track.start is not None,
        has_window=dynamics.window is not None,
        has_opening=dynamics.widening is not None,
        has_onset=has_onset,
        is_cycle=is_cycle,
        is_tabulated=dynamics.before.is_tabulated,
    )


def _for_a_density(recursion: Recursion) -> Schedule:
    step = recursion.before
    if step.is_tabulated:
        schedule = TABULATED_EDGED if step.edge_count else TABULATED_SMOOTH
    elif step.edge_count:
        schedule = EDGED if recursion.track.start is None else EDGED_FROM_A_HEAD_START
    else:
        schedule = SMOOTH
    if recursion.window is None and not recursion.track.corners:
        return schedule if may_rise(recursion) else _without(_RISING, schedule)
    # Nyström's nodes cannot follow a jump in the density, or a kink in the solution.
    return {d: use for d, use in schedule.items() if isinstance(d, Collocation)}


def _without(unwanted: Discretisation, schedule: Schedule) -> Schedule:
    return {each: use for each, use in schedule.items() if each != unwanted}


def _for_atoms(recursion: Recursion, is_cycle: bool) -> Schedule:
    """Or for a rough density."""
    if is_lattice(recursion):
        return LATTICE
    if recursion.takes_grid:
        return LARGE_COUNTS
    grids = DISCRETE_CYCLE if is_cycle else DISCRETE
    has_moving_bands = has_bands(recursion) and recursion.track.start is None
    if not has_moving_bands:
        return grids
    # Where the loose grid will do, it is cheaper than the larger bands.
    loose: Schedule = {_LOOSE_GRID: Use.EAGER} if is_cycle else {}
    return {**NARROW_BANDS, **loose, **MOVING_BANDS, **grids}


def prepare(dynamics: Dynamics, with_change: bool) -> Walk | Automaton | Lattice:
    """What the discretisations work on. Without the change, a walk has less ground to cover."""
    if isinstance(dynamics, Automaton):
        return dynamics
    if is_lattice(dynamics):
        return make_lattice(dynamics, with_change)
    may_tie = has_bands(dynamics) and not (dynamics.course and dynamics.course.is_cycle)
    return make_walk(off_the_lattice(dynamics) if may_tie else dynamics, with_change)


def error_of_tables(process: Walk | Automaton | Lattice, rarest: Array) -> Array | float:
    """What the laws' own errors cost a measure of events so rare."""
    laws = () if isinstance(process, Lattice) else process.steps
    span = process.width / process.spread if isinstance(process, Walk) else 10.0
    return sum((law.error(rarest, span) for law in laws if law.is_tabulated), 0.0)


def suitable(
    process: Walk | Automaton | Lattice,
    discretisations: tuple[Discretisation, ...],
    horizon: Array,
    is_loose: Mask = False,
) -> Array:
    """Which discretisations are worth trying. The largest collocation always is."""
    if isinstance(process, Automaton):
        return jnp.ones(len(discretisations), bool)
    if isinstance(process, Lattice):
        return worth_trying([d for d in discretisations if isinstance(d, Banded)], process, horizon)
    if process.before.needs_grid:
        return jnp.stack(
            [
                d.suits(process, is_loose)
                for d in discretisations
                if isinstance(d, Cells | MovingBands)
            ]
        )
    largest = max((d.size for d in discretisations if isinstance(d, Collocation)), default=0)
    panels, nodes = jnp.minimum(panels_needed(process), largest), nodes_needed(process)

    def suits(discretisation: Discretisation) -> Array:
        if isinstance(discretisation, Collocation):
            return panels <= discretisation.size
        if isinstance(discretisation, Rising):
            return discretisation.suits(process)
        assert isinstance(discretisation, Nystrom)
        return nodes <= discretisation.coarse

    return jnp.stack([suits(discretisation) for discretisation in discretisations])
