"""The random walk of one point, and the interval on which its equations are solved."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .._models.distribution import Law
from .._procedures.base import Track


class Walk(NamedTuple):
    track: Track
    steps: tuple[Law, ...]
    # The unknowns live on [floor, track.top]. Below it the walk is at its origin, or has alarmed.
    floor: Array
    # The narrowest step's standard deviation, which the nodes must resolve.
    spread: Array

    @property
    def width(self) -> Array:
        return self.track.top - self.floor

    def step(self, index: Array | int) -> Law:
        law = self.steps[0]
        for position, other in enumerate(self.steps[1:], start=1):
            law = law.unless(jnp.asarray(index == position), other)
        return law

    def carried(self, nodes: Array) -> Array:
        """What each state carries. The states are the origin, the nodes, then any head start."""
        track = self.track
        start = [] if track.start is None else [track.start[None]]
        return jnp.concatenate([jnp.full(1, track.origin), track.carry(nodes), *start])

    @property
    def first_state(self) -> int:
        return 0 if self.track.start is None else -1


def make_walk(track: Track, steps: tuple[Law, ...]) -> Walk:
    outlines = [step.outline for step in steps]
    spread = jnp.stack([outline.spread for outline in outlines]).min()
    if track.two_sided:
        return Walk(track, steps, track.barrier, spread)
    reached = track.origin + jnp.stack([outline.low for outline in outlines]).min()
    # Under a very low threshold, the only runs that survive are far out in the step's tail.
    floor = jnp.maximum(track.barrier, jnp.minimum(reached, track.top - 7 * spread))
    # With the threshold under the barrier every state is the origin, and any interval will do.
    return Walk(
        track, steps, jnp.where(track.top > track.barrier, floor, track.top - spread), spread
    )
