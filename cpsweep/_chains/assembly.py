"""The chain of a walk, from the nodes and weights that Nyström or collocation gives it."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.extremes import clipped
from .._models.distribution import Law
from .._procedures.dynamics import Window
from .chain import Chain, Kernel, Opening, Step
from .coupled import Coupled, coupled_start
from .matrix import Matrix
from .walk import Walk


class Basis(NamedTuple):
    nodes: Array
    # The weight of each node after a step from each of the positions that are carried.
    weigh: Callable[[Law, Array], Array]


def assemble(walk: Walk, basis_for: Callable[[Walk], Basis]) -> Chain:
    basis, recursion = basis_for(walk), walk.recursion
    has_head_start, is_coupled = walk.track.start is not None, len(recursion.after) == 2
    states = 1 + len(basis.nodes) + has_head_start
    start = jnp.asarray(np.arange(states) == (states - 1 if has_head_start else 0), float)

    def kernel(changed: Array | bool) -> Kernel:
        def of_side(side: Array | int) -> Matrix:
            return _matrix(walk, walk.step(changed, side), basis, basis.nodes)

        if not is_coupled:
            return of_side(0)
        shared = recursion.window.chance_outside(walk.step(changed)) if recursion.window else 0.0
        are_alike = changed is False and recursion.first_before is None
        sides = lax.map(of_side, jnp.arange(1 if are_alike else 2))
        return Coupled(sides, jnp.asarray(shared))

    def opening_step(n: Array, changed: bool) -> Step:
        now, then = walk.at_time(n), walk.at_time(n + 1)
        return _matrix(then, walk.step(changed), basis_for(then), basis_for(now).nodes).step()

    return Chain(
        kernel,
        coupled_start(start) if is_coupled else start,
        has_head_start,
        recursion.starts_settled,
        Opening(recursion.widening.length, opening_step) if recursion.widening else None,
    )


def _matrix(walk: Walk, step: Law, basis: Basis, from_nodes: Array) -> Matrix:
    """Complete the weights from each state to each node with the exact tail probabilities."""
    track, nodes, carried = walk.track, basis.nodes, walk.carried(from_nodes)
    to_nodes = basis.weigh(step, carried)
    below, alarm = _tails(step, walk.recursion.window, walk.floor - carried, track.top - carried)
    if track.two_sided:
        below, alarm = jnp.zeros_like(below), alarm + below
    elif not track.steady_drift:
        # A floor above the barrier only cuts off a tail, which belongs with the lowest node. At
        # the origin it would outlive everything else where survival is very unlikely.
        cut_off = jnp.where(walk.floor > track.barrier, below, 0)
        to_nodes += cut_off[:, None] * (np.arange(len(nodes)) == 0)
        below -= cut_off
    to_start = [] if track.start is None else [jnp.zeros((len(carried), 1))]
    weights = jnp.concatenate([below[:, None], to_nodes, *to_start], axis=1)
    # By how much the quadrature misses a total probability of 1.
    defect = 0.0 if step.trusted else jnp.abs(weights.sum(axis=1) + alarm - 1).max()
    return Matrix.of(weights, alarm, _home(walk, step, nodes, to_nodes), defect)


def _tails(step: Law, window: Window | None, low: Array, high: Array) -> tuple[Array, Array]:
    """The chances of a step below `low` with no alarm, and of one above `high` or the window."""
    if window is None:
        return step.tails(low, high)
    below, alarm = step.tails(*(clipped(z, window.low, window.high) for z in (low, high)))
    under = 0 if window.low is None else step.cdf(window.low)
    return below - under, alarm + under


def _home(walk: Walk, step: Law, nodes: Array, to_nodes: Array) -> Array:
    """A heavy node near where the drift turns negative; the origin if it never turns."""
    states = np.arange(len(to_nodes))
    if walk.track.steady_drift:
        return jnp.asarray(states == 0)
    falls = walk.track.carry(nodes) + step.outline.centre <= nodes
    turn = jnp.where(falls, nodes, jnp.inf).min()
    nearness = -(((nodes - turn) / jnp.maximum(walk.spread, walk.track.scale)) ** 2)
    score = jnp.abs(jnp.diagonal(to_nodes[1:])) * jnp.exp(nearness)
    turns = falls.any() & ~falls[0]
    return states == jnp.where(turns, 1 + jnp.argmax(lax.stop_gradient(score)), 0)
