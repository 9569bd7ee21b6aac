"""One step on the grid: a convolution, read off at what each state carries.

Each move is split between the two nodes around its end. The states are those of the `Paths`, then
the nodes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from ..._base.extremes import clipped, largest
from ..._models.atoms import Atoms
from ..._models.distribution import Law
from ..chain import Operator
from ..walk import Track, Walk, Window
from .layout import Layout, is_inside, split
from .paths import Paths


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Weights(Operator):
    # Of the step's chances by the number of cells that it moves.
    spectrum: Array
    # From each place that can be carried, the chance of falling below the lowest node.
    under: Array
    shares: Array
    # Whether the lowest node is a barrier, and so the same as the origin.
    is_on_barrier: Array
    # Each state's place among those that can be carried.
    below: Array
    fraction: Array
    # Each branch of the paths adds these weights of these values to its parent's: its end's own,
    # and less those of the three nodes that the convolution has given it to.
    parent: Array
    sources: Array
    amounts: Array

    def __matmul__(self, values: Array) -> Array:
        count = len(self.shares)
        on_paths, on_grid = values[:-count], values[-count:]
        lowest = jnp.where(self.is_on_barrier, values[0], on_grid[0])
        on_grid = jnp.where(jnp.arange(count) == 0, lowest, on_grid) * self.shares
        stepped = jnp.fft.irfft(jnp.fft.rfft(on_grid, 2 * count) * self.spectrum)[:count]
        stepped += self.under * on_grid[0]
        low, high = stepped[self.below], stepped[self.below + 1]
        exact = (jnp.concatenate([on_paths, on_grid])[self.sources] * self.amounts).sum(axis=1)
        return (low + self.fraction * (high - low)).at[self.parent].add(exact)


def weigh(
    walk: Walk, step: Law, layout: Layout, paths: Paths, count: int
) -> Callable[[Track], Weights]:
    """Return a function that gives one step's weights on `count` nodes, for any limits."""
    track, window, first_node = walk.track, walk.recursion.window, len(paths.carried)

    def cells_moved(lengths: Array) -> tuple[Array, Array]:
        moved = (lengths + layout.carried_floor - layout.floor) / layout.cell
        return split(jnp.clip(moved, -count - 1, count))

    def surviving(lengths: Array, chances: Array) -> Array:
        if window is None:
            return chances
        is_under = False if window.low is None else lengths <= window.low
        return jnp.where((lengths > window.high) | is_under, 0, chances)

    def add(chances: Array, lengths: Array, weights: Array) -> Array:
        (moved, part), weights = cells_moved(lengths), surviving(lengths, weights)
        places = jnp.concatenate([moved, moved + 1]) + count + 1
        return chances.at[places].add(jnp.concatenate([weights * (1 - part), weights * part]))

    if isinstance(step, Atoms):
        chances = step.total(add, jnp.zeros(2 * count + 3), least=1e-20)
    else:
        moves = (
            layout.floor - layout.carried_floor + layout.cell * jnp.arange(-count - 1, count + 3)
        )
        chances = jnp.diff(_cdf_integrals(step, window, moves) / layout.cell, prepend=0)
    around = jnp.concatenate([chances[count + 1 : -2], jnp.zeros(1), chances[2 : count + 1]])
    nodes = layout.nodes(count)
    carried = jnp.concatenate([paths.carried, track.carry(jnp.clip(nodes, walk.floor, track.top))])
    below, fraction = split(
        jnp.clip((carried - layout.carried_floor) / layout.cell, 0, count - 1.001)
    )

    lengths, branch_chances = paths.steps(step)
    (moved, part), own = cells_moved(lengths), fraction[paths.parent]
    landed = (below[paths.parent] + moved)[:, None] + jnp.arange(3)
    spread = jnp.stack([(1 - own) * (1 - part), own + part - 2 * own * part, own * part], axis=1)
    ends = jnp.arange(paths.roots, first_node)
    ends = jnp.where(paths.carried[paths.roots :] == track.origin, 0, ends)
    spectrum, under = jnp.conj(jnp.fft.rfft(around)), jnp.cumsum(chances[: count + 1])[:0:-1]

    def within(limits: Track) -> Weights:
        amounts = jnp.c_[is_inside(limits, paths.position), jnp.where(landed < count, -spread, 0)]
        return Weights(
            spectrum,
            under,
            layout.shares(limits, count),
            jnp.asarray(track.is_reflected & (walk.floor <= track.barrier)),
            below,
            fraction,
            paths.parent,
            jnp.c_[ends, first_node + jnp.clip(landed, 0, count - 1)],
            amounts * surviving(lengths, branch_chances)[:, None],
        )

    return within


def _cdf_integrals(step: Law, window: Window | None, ends: Array) -> Array:
    """Integrate the distribution function of the steps that sound no alarm, between the `ends`.

    Each integral is the weight of all the nodes up to its lower end.
    """
    if window is None:
        return step.cdf_integrals(ends)
    found = step.cdf_integrals(clipped(ends, window.low, window.high))
    for sign, limit in ((1, window.high), (-1, window.low)):
        found += 0 if limit is None else sign * step.cdf(limit) * jnp.diff(largest(ends, limit))
    return found
