"""The discretisations that a point may climb, cheapest first, and which of them suit it."""

import jax.numpy as jnp
from jax import Array

from .collocation import Collocation
from .mesh import panels_needed
from .nystrom import Nystrom, nodes_needed
from .walk import Walk

Rung = Nystrom | Collocation

_SMOOTH_POINTS, _EDGE_POINTS = (40, 34), (64, 52)
_LAST_RESORT = Nystrom(1000, 840)

_SMOOTH: tuple[Rung, ...] = (
    Nystrom(20, 17),
    Nystrom(31, 26),
    Nystrom(47, 40),
    Nystrom(90, 76),
    *(Collocation(panels, _SMOOTH_POINTS) for panels in (6, 11, 20, 36)),
    _LAST_RESORT,
)
# Inside a caller's `jit` every rung is compiled, used or not, so there are fewer.
_SMOOTH_TRACED: tuple[Rung, ...] = (
    Nystrom(31, 26),
    Nystrom(90, 76),
    *(Collocation(panels, _SMOOTH_POINTS) for panels in (9, 28)),
    _LAST_RESORT,
)
_EDGED: tuple[Rung, ...] = tuple(Collocation(panels, _EDGE_POINTS) for panels in (6, 12, 24, 56))


def ladder(edged: bool, traced: bool) -> tuple[Rung, ...]:
    if edged:
        return _EDGED[1::2] if traced else _EDGED
    return _SMOOTH_TRACED if traced else _SMOOTH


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
