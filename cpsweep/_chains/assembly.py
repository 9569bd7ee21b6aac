"""Completing the weights that Nyström or collocation gives a walk into a chain.

Those weigh the steps that land inside the interval. The steps that leave it, to the origin or to an
alarm, get their exact probabilities from the tails of the step's law.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.extremes import clipped
from .._models.distribution import Law
from .chain import Chain, Cycle, Kernel, Opening
from .coupled import Coupled, coupled_start, shared_alarm
from .matrix import Matrix
from .walk import Walk, Window


class Basis(NamedTuple):
    nodes: Array
    # The weight of each state (a row) after a step from each position that is carried (a column).
    # It is 0 for the origin and a head start. LAPACK stores a kernel this way round.
    weigh: Callable[[Law, Array], Array]


def assemble(walk: Walk, basis_for: Callable[[Walk], Basis]) -> Chain | Cycle:
    if (widening := walk.recursion.widening) is not None:
        # The kernels that follow the opening must have the nodes that its last step lands on.
        walk = walk.at_time(widening.length)
    basis, recursion = basis_for(walk), walk.recursion
    has_head_start, is_coupled = walk.track.start is not None, len(recursion.after) == 2
    states = 1 + len(basis.nodes) + has_head_start
    start = jnp.asarray(np.arange(states) == (states - 1 if has_head_start else 0), float)

    def kernel(
        changed: Array | bool, laws: Walk = walk, now: Walk = walk, then: Walk = walk
    ) -> Kernel:
        """Return the kernel for a step of `laws`, from the nodes of `now` to those of `then`."""

        def of_side(side: Array | int) -> Matrix:
            def basis_at(time: Walk) -> Basis:
                # A skewed density has its edge on the other side for the other walk.
                if is_coupled and walk.before.edge_count:
                    return basis_for(time.of_side(side))
                return basis if time is walk else basis_for(time)

            to = basis_at(then)
            from_nodes = to.nodes if now is then else basis_at(now).nodes
            return _matrix(then, laws.step(changed, side), to, from_nodes)

        if not is_coupled:
            return of_side(0)
        are_alike = changed is False and recursion.first_before is None
        return Coupled(
            lax.map(of_side, jnp.arange(1 if are_alike else 2)), shared_alarm(laws, changed)
        )

    def kernel_at(n: Array, changed: bool) -> Kernel:
        if recursion.course and not recursion.course.is_cycle:
            return kernel(changed, walk.in_course(n))
        then = walk.at_time(n + 1)
        return kernel(changed, then, walk.at_time(n), then)

    chain = Chain(
        kernel,
        coupled_start(start) if is_coupled else start,
        recursion.seeks_worst_delay,
        recursion.starts_settled,
    )
    if widening is None:
        return chain.following(recursion.course, kernel_at)
    return chain._replace(opening=Opening(widening.length, lambda *at: kernel_at(*at).step()))


def _matrix(walk: Walk, step: Law, basis: Basis, from_nodes: Array) -> Matrix:
    """Complete the weights from each state to each node with the exact tail probabilities."""
    track, carried = walk.track, walk.carried(from_nodes)
    arrivals, to = basis.weigh(step, carried), np.arange(len(carried))[:, None]
    below, alarm = _tails(step, walk.recursion.window, walk.floor - carried, track.top - carried)
    # Or XLA would work a column's tails out again for each of its entries.
    below, alarm = lax.optimization_barrier((below, alarm))
    if track.two_sided:
        alarm += below
    elif track.steady_drift:
        arrivals += jnp.where(to == 0, below, 0)
    else:
        # A floor above the barrier only cuts off a tail, which belongs with the lowest node. At
        # the origin it would outlive everything else where survival is very unlikely.
        arrivals += jnp.where(to == (walk.floor > track.barrier), below, 0)
    # By how much the quadrature misses a total probability of 1.
    defect = jnp.zeros(()) if step.trusted else jnp.abs(arrivals.sum(axis=0) + alarm - 1).max()
    return Matrix(arrivals, alarm, _home(walk, step, basis.nodes, arrivals), defect)


def _tails(step: Law, window: Window | None, low: Array, high: Array) -> tuple[Array, Array]:
    """Return the chances of a step below `low` with no alarm, and above `high` or the window."""
    if window is None:
        return step.tails(low, high)
    below, alarm = step.tails(*(clipped(z, window.low, window.high) for z in (low, high)))
    under = 0 if window.low is None else step.cdf(window.low)
    return below - under, alarm + under


def _home(walk: Walk, step: Law, nodes: Array, arrivals: Array) -> Array:
    """Return a heavy node near where the drift turns negative; the origin if it never turns."""
    states = np.arange(len(arrivals))
    if walk.track.steady_drift:
        return jnp.asarray(states == 0)
    own = states[1 : 1 + len(nodes)]
    nodes, stays = lax.stop_gradient((nodes, arrivals[own, own]))
    falls = walk.track.carry(nodes) + step.outline.centre <= nodes
    turn = jnp.where(falls, nodes, jnp.inf).min()
    nearness = -(((nodes - turn) / jnp.maximum(walk.spread, walk.track.scale)) ** 2)
    score = lax.stop_gradient(jnp.abs(stays) * jnp.exp(nearness))
    return states == jnp.where((turn < jnp.inf) & ~falls[0], 1 + jnp.argmax(score), 0)
