"""Nyström's method for a walk that nearly always rises, solved from the top in small windows.

Shiryaev-Roberts with a small shift and a low threshold climbs by a deviation or more at each step.
Its solutions are staircases, which take hundreds of nodes. But it hardly ever falls by more than a
few of them, so I - K is nearly triangular, and back substitution is linear in the nodes.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.extremes import smallest
from .._base.loops import counted_loop
from .._models.distribution import Law
from .chain import Chain, Step, Totals
from .dynamics import Quadrature
from .walk import Recursion, Walk

# Each solve is for a window of nodes, and keeps the upper ones. The rest are room to fall.
_WINDOW, _KEPT = 48, 26
# The steps from one window land on no more nodes than this.
_REACHED = 80
# Nodes to a deviation, at the fine and the coarse resolution.
_DENSITIES = (1.36, 1.22)
# In deviations. With this drift, the chance of ever falling out of a window is below 1e-10.
_LEAST_DRIFT = 0.75
# Nodes crowd towards the top over so many of their usual spacings.
_CROWDING = 3.0


@dataclass(frozen=True)
class Rising:
    """Up to `size` nodes, of which a point takes only those that reach down to its floor."""

    size: int

    resolution: ClassVar[float] = 1e-290
    has_exact_zeros: ClassVar[bool] = False
    is_predictable: ClassVar[bool] = True
    iterates: ClassVar[bool] = True
    judges_its_fit: ClassVar[bool] = False
    states: ClassVar[int] = _WINDOW

    @property
    def footprint(self) -> int:
        return 16 * self.size

    def suits(self, walk: Walk) -> Array:
        """Tell whether the walk rises fast enough everywhere, and has room in the nodes."""
        track, slowest = walk.track, smallest(*(step.outline.centre for step in walk.steps))
        # With no corner to come back to, the drift is least at the top.
        is_free = ~jnp.asarray(track.has_boundary_layer) & (walk.floor > track.barrier)
        drift = track.carry(track.top) - track.top + slowest
        has_room = _DENSITIES[0] * walk.width / walk.spread < self.size - 2 * _REACHED
        return is_free & (drift >= _LEAST_DRIFT * walk.spread) & has_room

    def error(self, deviations: Array, walk: Walk) -> Array:
        return jnp.abs(deviations).max() + 1e-13 * walk.width / walk.spread

    def quadratures(self) -> list[Quadrature]:
        return [_crowded_trapezoid(self.size, density) for density in _DENSITIES]

    def discretise(self, walk: Walk) -> Callable[[Quadrature], Chain]:
        def chain(quadrature: Quadrature) -> Chain:
            depths, weights = (walk.spread * jnp.asarray(part) for part in quadrature)
            nodes = walk.track.top - depths

            def kernel(changed: Array | bool) -> _RisingKernel:
                return _RisingKernel(walk, walk.step(changed), nodes, weights)

            return Chain(kernel, start=jnp.asarray(np.arange(self.size + 1) == self.size, float))

        return chain


def may_rise(recursion: Recursion) -> bool:
    """Tell whether `Rising` could suit some points of this kind."""
    is_plain = recursion.course is None and recursion.track.start is None
    is_smooth = recursion.before.trusted and recursion.track.has_boundary_layer is not True
    return is_plain and is_smooth and not recursion.starts_settled


@functools.cache
def _crowded_trapezoid(count: int, density: float) -> tuple[np.ndarray, np.ndarray]:
    """Return depths below the top and their weights, in deviations.

    The map is double exponential at the top, and soon leaves the nodes evenly spaced.
    """
    u = np.arange(count) / _CROWDING - 3.2
    inner = u - np.exp(-u)
    slopes = (1 + np.exp(-u)) / (1 + np.exp(-inner))
    return _CROWDING * np.logaddexp(0, inner) / density, slopes / density


class _RisingKernel(NamedTuple):
    walk: Walk
    law: Law
    # From the top down. The origin is one more state, after them.
    nodes: Array
    weights: Array

    @property
    def defect(self) -> Array:
        return jnp.zeros(())

    def solve(self, reward: Array | None = None) -> Totals:
        steps, earned = _sums(*self, jnp.ones(len(self.nodes) + 1) if reward is None else reward)
        return Totals(steps, earned, jnp.ones(()), earned - steps * earned[-1] / steps[-1])

    def step(self) -> Step:
        raise NotImplementedError("a rising walk gives only sums over a whole run")


def _sums(walk: Walk, step: Law, nodes: Array, weights: Array, reward: Array) -> Array:
    """Return the steps and the reward until the alarm, from each node and then from the origin."""
    top, gains = walk.track.top, jnp.stack([jnp.ones_like(reward), reward])

    def solve_window(turn: Array, sums: Array) -> Array:
        first = turn * _KEPT
        carried = walk.track.carry(lax.dynamic_slice_in_dim(nodes, first, _WINDOW))
        highest = (nodes > carried[0] + step.outline.high).sum()
        to, widths, known = (
            lax.dynamic_slice_in_dim(each, highest, _REACHED, axis=-1)
            for each in (nodes, weights, sums)
        )
        arrivals = step.pdf(to[:, None] - carried) * widths[:, None]
        # A fall out of the window counts as staying in place.
        is_above = highest + np.arange(_REACHED) < first
        onward = jnp.where(is_above[:, None], arrivals, 0)
        padded = jnp.pad(arrivals, ((_WINDOW, _WINDOW), (0, 0)))
        within = lax.dynamic_slice_in_dim(padded, first - highest + _WINDOW, _WINDOW)
        stays = jnp.eye(_WINDOW, dtype=bool)
        moves = jnp.where(stays, 0, within)
        leaving = step.sf(top - carried) + onward.sum(axis=0) + moves.sum(axis=0)
        earned = lax.dynamic_slice_in_dim(gains, first, _WINDOW, axis=1) + known @ onward
        solved = jnp.linalg.solve(jnp.where(stays, leaving, -moves).T, earned.T).T
        return lax.dynamic_update_slice_in_dim(sums, solved[:, :_KEPT], first, axis=1)

    windows = (nodes > walk.floor).sum() // _KEPT + 1
    sums = counted_loop(windows, solve_window, jnp.zeros_like(gains), stride=8)
    arrivals = step.pdf(nodes - walk.track.origin) * weights
    return sums.at[:, -1].set(gains[:, -1] + sums[:, :-1] @ arrivals)
