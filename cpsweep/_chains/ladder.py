"""The discretisations that a point may climb, cheapest first, and which of them suit it.

More rungs would fit each point more closely, but every rung that is used has to be compiled.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .._procedures.dynamics import Automaton, Dynamics
from .collocation import Collocation
from .finite import Finite
from .mesh import panels_needed
from .nystrom import Nystrom, nodes_needed
from .rung import Rung
from .walk import Walk, make_walk

SMOOTH: tuple[Rung, ...] = (
    Nystrom(20, 17),
    Nystrom(33, 29, in_jit=True),
    Nystrom(55, 49),
    Nystrom(95, 85, in_jit=True),
    Collocation(6, (40, 34)),
    Collocation(12, (40, 34), in_jit=True),
    Nystrom(280, 256),
    Collocation(20, (40, 34)),
    Collocation(36, (40, 34), in_jit=True),
    Nystrom(1000, 880, in_jit=True),
)
# For a step whose density has an edge.
EDGED: tuple[Rung, ...] = (
    Collocation(5, (20, 16), crowding=1),
    Collocation(9, (20, 16), crowding=1),
    Collocation(16, (32, 26), crowding=1, in_jit=True),
    Collocation(28, (64, 52), crowding=3, in_jit=True),
    Collocation(56, (64, 52), crowding=3, in_jit=True),
)


class Survey(NamedTuple):
    """What is known of a kind of design without its numbers."""

    ladder: tuple[Rung, ...]
    sides: int = 1
    has_head_start: bool = False


def survey(dynamics: Dynamics) -> Survey:
    if isinstance(dynamics, Automaton):
        return Survey((Finite(len(dynamics.successors)),))
    ladder = EDGED if dynamics.before.edge_count else SMOOTH
    return Survey(ladder, len(dynamics.after), dynamics.track.start is not None)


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
