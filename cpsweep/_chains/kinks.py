"""Where an edge of the step's density makes the solutions singular, inside the interval or not.

The first kink is the position from which an edge lands on an end of the interval; each further and
fainter one is where it lands on a kink before. A kink's order is the sum of those of the edges on
its way. Those that do not exist are put far away.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.arrays import take
from .._base.extremes import clipped
from .._models.distribution import Law
from .walk import Track, Walk

MOST_KINKS = 20
FAR = 1e6
# A kink this close to an end or to another, relative to the width, lies on it.
ON_END = 1e-10
# A singularity of higher order than this is too faint to need a cut.
_FAINTEST_ORDER = 9.0
# The most steps that a kink of a smooth density comes by, and the kinks that are kept for each.
_MOST_BY_WINDOW, _KEPT_A_STEP = 7, 2


class _Kinks(NamedTuple):
    """The kinks of a solution, or the edges of a density."""

    position: Array
    # Infinite for one that does not exist.
    order: Array
    # Whether the law's own edge has a part in it. A window alone leaves both sides of it smooth.
    is_singular: Array


def find_kinks(walk: Walk, count: int, singular_only: bool = False) -> Array:
    """Return the positions of the kinks up to `count` steps back, the strongest first."""
    step = walk.before
    if walk.recursion.window or walk.time is not None or step.is_tabulated or step.edge_count > 1:
        found = _by_any_edges(walk, count if step.edge_count else min(count, _MOST_BY_WINDOW))
        wanted = (found.order < np.inf) & (found.is_singular | (not singular_only))
        return clipped(jnp.where(wanted, found.position, FAR), -FAR, FAR)
    strong = np.arange(count)[:, None] * step.edge_order < _FAINTEST_ORDER
    return clipped(jnp.where(strong, _by_one_edge(walk, count), FAR), -FAR, FAR).ravel()


def laws_with_own_edges(walk: Walk) -> tuple[Law, ...]:
    return walk.steps if walk.before.is_tabulated else (walk.before,)


def _ends(track: Track) -> Array:
    return jnp.stack(jnp.broadcast_arrays(track.barrier, track.top), axis=-1)


def _retreat(track: Track, position: Array, edges: Array, exists: Array) -> tuple[Array, Array]:
    """Return the position from which the edge lands on `position`, and whether there is one."""
    if track.is_reflected:
        exists &= position - edges > track.origin
    return track.retreat(jnp.where(exists, position - edges, track.origin + 1)), exists


def _by_one_edge(walk: Walk, count: int) -> Array:
    """Find the kinks of a density with one edge.

    Each end has one chain of them, already in order.
    """

    def generation(last: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        kink, exists = _retreat(walk.track, last[0], walk.before.edge, last[1])
        inside = (kink > walk.floor) & (kink < walk.track.top)
        return (kink, exists & inside), jnp.where(exists, kink, FAR)

    return lax.scan(generation, (_ends(walk.track), jnp.ones(2, bool)), length=count)[1]


def _by_any_edges(walk: Walk, count: int) -> _Kinks:
    """Find the kinks by induction from `count` steps ahead, as ends and edges may move."""
    kept = _KEPT_A_STEP * count + 2 * len(_edges(walk).position)

    def step_back(done: Array, later: _Kinks) -> _Kinks:
        then = walk if walk.time is None else walk.at_time(walk.time + count - done)
        track, edges = then.track, _edges(then)
        is_inside = (later.position > then.floor) & (later.position < track.top)
        # The solutions jump at a limit, but only bend at a barrier.
        orders = jnp.append(
            np.array([not track.two_sided, 0.0]), jnp.where(is_inside, later.order, np.inf)
        )
        positions = jnp.append(_ends(track), later.position)[:, None]
        order, is_end = orders[:, None] + edges.order, np.arange(len(orders))[:, None] < 2
        is_strong = (order < _FAINTEST_ORDER + 2) | is_end
        position, exists = _retreat(track, positions, edges.position, is_strong)
        exists &= jnp.abs(position - then.floor - then.width / 2) < 2 * then.width
        is_singular = jnp.append(np.zeros(2, bool), later.is_singular)[:, None] | edges.is_singular
        found = _Kinks(
            jnp.where(exists, position, FAR), jnp.where(exists, order, np.inf), is_singular
        )
        return _strongest(jax.tree.map(jnp.ravel, found), kept, ON_END * walk.width)

    none = _Kinks(jnp.full(kept, FAR), jnp.full(kept, np.inf), jnp.zeros(kept, bool))
    return lax.fori_loop(0, count, step_back, none)


def _strongest(kinks: _Kinks, count: int, tolerance: Array) -> _Kinks:
    """Keep the `count` strongest kinks, without repeats.

    Page's k and h are often round numbers, and then kinks coincide.
    Only the sharpest is kept, as the cut must move with that, or derivatives would be wrong.
    """
    position, order, _ = lax.stop_gradient(kinks)
    index = np.arange(len(order))
    is_ahead = (order < order[:, None]) | (order == order[:, None]) & (index < index[:, None])
    is_repeat = (is_ahead & (jnp.abs(position - position[:, None]) < tolerance)).any(axis=1)
    order = jnp.where(is_repeat, np.inf, order)
    return take(kinks._replace(order=order), lax.top_k(-order.astype(jnp.float32), count)[1])


def _edges(walk: Walk) -> _Kinks:
    edges = [(*edge, True) for law in laws_with_own_edges(walk) for edge in law.edges]
    if (window := walk.recursion.window) is not None:
        edges.append((window.high, _order([law.sf(window.high) for law in walk.steps]), False))
        if window.low is not None:
            edges.append((window.low, _order([law.cdf(window.low) for law in walk.steps]), False))
    return _Kinks(*(jnp.array(each) for each in zip(*edges, strict=True)))


def _order(beyond: list[Array]) -> Array:
    """Estimate by how many digits a window's end weakens a kink, from the chances of passing it."""
    return jnp.maximum(1.5, -jnp.log10(0.3 * lax.stop_gradient(jnp.stack(beyond)).max() + 1e-30))
