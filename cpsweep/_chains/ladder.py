"""The discretisations that a point may climb, cheapest first, and which of them suit it.

More rungs would fit each point more closely, but every rung that is used has to be compiled.
"""

from collections.abc import Mapping
from enum import Flag, auto
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
from jax import Array

from .._procedures.dynamics import Automaton, Dynamics
from .collocation import Collocation
from .finite import Finite
from .mesh import panels_needed
from .nystrom import Nystrom, nodes_needed
from .rung import Rung
from .walk import Walk, make_walk


class Use(Flag):
    # An eager call for results, and its search for thresholds, which can skip Nyström's check.
    RESULTS = auto()
    SEARCH = auto()
    # Inside a caller's `jit`, where every rung is compiled, used or not.
    JIT = auto()
    EAGER = RESULTS | SEARCH
    ALL = EAGER | JIT


Ladder: TypeAlias = Mapping[Rung, Use]

SMOOTH: Ladder = {
    Nystrom(20, 17): Use.EAGER,
    Nystrom(33, 29): Use.ALL,
    Nystrom(55, 49): Use.EAGER,
    Nystrom(95, 85): Use.ALL,
    Collocation(6, (40, 34)): Use.EAGER,
    Collocation(12, (40, 34)): Use.RESULTS | Use.JIT,
    Nystrom(280, 256): Use.EAGER,
    Nystrom(590, 545): Use.SEARCH,
    Collocation(20, (40, 34)): Use.EAGER,
    Collocation(36, (40, 34)): Use.ALL,
    Nystrom(1000, 880): Use.ALL,
}
# For a step whose density has an edge.
EDGED: Ladder = {
    Collocation(5, (20, 16), crowding=1): Use.EAGER,
    Collocation(9, (20, 16), crowding=1): Use.EAGER,
    Collocation(16, (32, 26), crowding=1): Use.ALL,
    Collocation(28, (64, 52), crowding=3): Use.ALL,
    Collocation(56, (64, 52), crowding=3): Use.ALL,
}


class Survey(NamedTuple):
    """What is known of a kind of design without its numbers."""

    ladder: Ladder
    sides: int = 1
    has_head_start: bool = False
    has_window: bool = False

    def rungs(self, use: Use) -> tuple[Rung, ...]:
        return tuple(rung for rung, uses in self.ladder.items() if use in uses)


def survey(dynamics: Dynamics) -> Survey:
    if isinstance(dynamics, Automaton):
        return Survey({Finite(len(dynamics.successors)): Use.ALL})
    ladder = EDGED if dynamics.before.edge_count else SMOOTH
    if dynamics.window is not None:
        # Nyström's nodes cannot follow a jump in the density.
        ladder = {r: use | Use.SEARCH for r, use in ladder.items() if isinstance(r, Collocation)}
    has_head_start, has_window = dynamics.track.start is not None, dynamics.window is not None
    return Survey(ladder, len(dynamics.after), has_head_start, has_window)


def prepare(dynamics: Dynamics, with_change: bool) -> Walk | Automaton:
    """What the rungs work on. Without the change, a walk has less ground to cover."""
    return dynamics if isinstance(dynamics, Automaton) else make_walk(dynamics, with_change)


def suitable(process: Walk | Automaton, rungs: tuple[Rung, ...]) -> Array:
    """Which rungs are worth trying. The largest collocation always is."""
    if isinstance(process, Automaton):
        return jnp.ones(len(rungs), bool)
    largest = max((rung.size for rung in rungs if isinstance(rung, Collocation)), default=0)
    panels, nodes = jnp.minimum(panels_needed(process), largest), nodes_needed(process)

    def suits(rung: Rung) -> Array:
        if isinstance(rung, Collocation):
            return panels <= rung.size
        assert isinstance(rung, Nystrom)
        return nodes <= rung.coarse

    return jnp.stack([suits(rung) for rung in rungs])
