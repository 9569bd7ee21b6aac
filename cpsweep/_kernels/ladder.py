"""The discretisations that a point may climb, cheapest first, and which of them suit it.

More rungs would fit each point more closely, but every rung that is used has to be compiled.
"""

import jax.numpy as jnp
from jax import Array

from .collocation import Collocation
from .mesh import panels_needed
from .nystrom import Nystrom, nodes_needed
from .walk import Walk

Rung = Nystrom | Collocation

_POINTS = (40, 34)
_LAST_RESORTS = (Collocation(20, _POINTS), Collocation(36, _POINTS), Nystrom(1000, 880))

SMOOTH: tuple[Rung, ...] = (
    Nystrom(20, 17),
    Nystrom(33, 29),
    Nystrom(55, 49),
    Nystrom(95, 85),
    Collocation(6, _POINTS),
    Collocation(12, _POINTS),
    Nystrom(280, 256),
    *_LAST_RESORTS,
)
# For the search for a threshold, where Nyström usually skips its coarse resolution.
SMOOTH_SEARCH: tuple[Rung, ...] = (
    Nystrom(22, 19),
    Nystrom(42, 37),
    Nystrom(90, 80),
    Collocation(6, _POINTS),
    Nystrom(280, 256),
    Nystrom(590, 545),
    Collocation(12, _POINTS),
    *_LAST_RESORTS,
)
# Inside a caller's `jit` every rung is compiled, used or not.
SMOOTH_TRACED: tuple[Rung, ...] = (
    Nystrom(33, 29),
    Nystrom(95, 85),
    Collocation(9, _POINTS),
    Collocation(28, _POINTS),
    _LAST_RESORTS[-1],
)
EDGED: tuple[Rung, ...] = (
    Collocation(5, (20, 16), crowding=1),
    Collocation(9, (20, 16), crowding=1),
    Collocation(16, (32, 26), crowding=1),
    Collocation(28, (64, 52), crowding=3),
    Collocation(56, (64, 52), crowding=3),
)
EDGED_TRACED: tuple[Rung, ...] = (Collocation(12, (48, 40), crowding=3), *EDGED[-2:])


def suitable(walk: Walk, rungs: tuple[Rung, ...]) -> Array:
    """Which rungs are worth trying. The largest collocation always is."""
    largest = max(rung.size for rung in rungs if isinstance(rung, Collocation))
    panels = jnp.minimum(panels_needed(walk), largest)
    nodes = nodes_needed(walk)
    return jnp.stack(
        [
            nodes <= rung.coarse if isinstance(rung, Nystrom) else panels <= rung.size
            for rung in rungs
        ]
    )
