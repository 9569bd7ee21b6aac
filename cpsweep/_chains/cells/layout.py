"""Where the nodes of the grid lie, and which of them are inside the limits."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._models.atoms import TIE
from ..walk import Track, Walk


class Layout(NamedTuple):
    """Node i is at `floor + i · cell`, and what states carry at `carried_floor + i · cell`."""

    floor: Array
    carried_floor: Array
    cell: Array
    # The limits are moved outward by this distance, to see what that does.
    shift: Array

    def nodes(self, count: int) -> Array:
        return self.floor + self.cell * jnp.arange(count)

    def shares(self, track: Track, count: int) -> Array:
        """Return how much of each node's cell is inside the limits."""
        share = room(track, self.nodes(count)) + self.shift
        return jnp.clip(share / self.cell + 0.5, 0, 1)


def lay_out(walk: Walk, cells: Array | float, shift: Array | float, spare: int) -> Layout:
    """Place about so many cells, of which `spare` lie beyond each limit. `shift` is in cells."""
    track = walk.track
    ends = walk.carried(jnp.stack([walk.floor, track.top]))
    span = jnp.maximum(walk.width, jnp.ptp(ends))
    # Limits fall a quarter of a cell from a node, where its share has a slope.
    cell = span / (jnp.floor(cells) - spare * (1 + track.two_sided) - 1.5)
    cell = walk.width / (jnp.floor(walk.width / cell) - (0.5 if track.two_sided else 0.75))
    floor = walk.floor - track.two_sided * (spare + 0.25) * cell
    return Layout(*lax.stop_gradient((floor, ends.min(), cell, shift * cell)))


def room(track: Track, positions: Array) -> Array:
    """Return the distance to the nearer limit; negative outside."""
    below = track.top - positions
    return jnp.minimum(below, positions - track.barrier) if track.two_sided else below


def is_inside(track: Track, positions: Array) -> Array:
    return room(track, positions) > TIE * jnp.maximum(jnp.abs(track.top), 1)


def split(places: Array) -> tuple[Array, Array]:
    """Return the node below each place, and the weight of the node above."""
    below = jnp.floor(lax.stop_gradient(places))
    return below.astype(int), places - below
