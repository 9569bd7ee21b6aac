"""The discretisations of a random walk: which to try for each kind of step, cheapest first.

A point skips those that its width and its steps show to be too coarse. A longer schedule would fit
each point more closely, but every entry that is used has to be compiled.
"""

import jax.numpy as jnp
from jax import Array

from .cells.discretisation import UniformGrid
from .collocation import Collocation
from .dynamics import Discretisation, Schedule, Use
from .lattice.band import has_bands, is_lattice
from .lattice.discretisation import Banded
from .lattice.moving import MovingBands
from .mesh import panels_needed
from .nystrom import Nystrom, nodes_needed
from .rising import Rising, may_rise
from .walk import Recursion, Walk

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
    UniformGrid(2**12, depth=10): Use.ALL,
    UniformGrid(2**14, depth=16): Use.EAGER,
    UniformGrid(2**16, depth=24): Use.ALL,
    UniformGrid(2**18, depth=48): Use.EAGER,
}
# Each row of a cycle costs a step of its own, and rows that differ blur one another's jumps.
_LOOSE_GRID = UniformGrid(2**9, depth=0, least_cells=2**20)
DISCRETE_CYCLE: Schedule = {
    _LOOSE_GRID: Use.EAGER,
    UniformGrid(2**10, depth=0, least_cells=128): Use.EAGER,
    **DISCRETE,
}
# Counts that are too large for the bands are nearly continuous, so the first grid is seldom short.
LARGE_COUNTS: Schedule = dict.fromkeys(DISCRETE, Use.EAGER) | {
    UniformGrid(2**12, depth=10): Use.ALL
}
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


def schedules_for(recursion: Recursion) -> tuple[Schedule, Schedule]:
    """Return the schedule for sums over a run, and that for following it in time."""
    if is_lattice(recursion):
        return LATTICE, LATTICE_IN_TIME
    schedule = _for_a_grid(recursion) if recursion.before.needs_grid else _for_a_density(recursion)
    return schedule, _without(_RISING, schedule)


def _for_a_density(recursion: Recursion) -> Schedule:
    step = recursion.before
    if step.is_tabulated:
        schedule = TABULATED_EDGED if step.edge_count else TABULATED_SMOOTH
    elif step.edge_count:
        schedule = EDGED_FROM_A_HEAD_START if recursion.seeks_worst_delay else EDGED
    else:
        schedule = SMOOTH
    if recursion.window is None and not recursion.track.corners:
        return schedule if may_rise(recursion) else _without(_RISING, schedule)
    # Nyström's nodes cannot follow a jump in the density, or a kink in the solution.
    return {d: use for d, use in schedule.items() if isinstance(d, Collocation)}


def _without(unwanted: Discretisation, schedule: Schedule) -> Schedule:
    return {each: use for each, use in schedule.items() if each != unwanted}


def _for_a_grid(recursion: Recursion) -> Schedule:
    """Choose the discretisations for a discrete or non-smooth step."""
    is_cycle = recursion.course is not None and recursion.course.is_cycle
    if recursion.takes_grid:
        return LARGE_COUNTS
    grids = DISCRETE_CYCLE if is_cycle else DISCRETE
    has_moving_bands = has_bands(recursion) and recursion.track.start is None
    if not has_moving_bands:
        return grids
    # Where the loose grid will do, it is cheaper than the larger bands.
    loose: Schedule = {_LOOSE_GRID: Use.EAGER} if is_cycle else {}
    return {**NARROW_BANDS, **loose, **MOVING_BANDS, **grids}


def fine_enough(walk: Walk, discretisations: tuple[Discretisation, ...]) -> Array:
    """Tell which discretisations resolve a step with a density. The largest collocation counts."""
    largest = max((d.size for d in discretisations if isinstance(d, Collocation)), default=0)
    panels, nodes = jnp.minimum(panels_needed(walk), largest), nodes_needed(walk)

    def suits(discretisation: Discretisation) -> Array:
        if isinstance(discretisation, Collocation):
            return panels <= discretisation.size
        if isinstance(discretisation, Rising):
            return discretisation.suits(walk)
        assert isinstance(discretisation, Nystrom)
        return nodes <= discretisation.coarse

    return jnp.stack([suits(discretisation) for discretisation in discretisations])
