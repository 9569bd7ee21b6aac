"""Where an edge of the step's density makes the solutions singular, inside the interval or not.

The first kink is the position from which an edge lands on an end of the interval; each further and
fainter one is where it lands on a kink before. Those that do not exist are put far away.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.extremes import clipped, smallest
from .._procedures.dynamics import Track
from .walk import Walk

MOST_KINKS = 20
FAR = 1e6
# A kink this close to an end or to another, relative to the width, lies on it.
ON_END = 1e-10
# A singularity of higher order than this is too faint to need a cut.
_FAINTEST_ORDER = 9.0
# The most times that a kink comes by way of the same end of a window.
_MOST_BY_WINDOW = 7


def find_kinks(walk: Walk, count: int, singular_only: bool = False) -> Array:
    """The strongest first. With `singular_only`, those that the law's own edge has a part in."""
    if walk.recursion.window is not None:
        return _with_window(walk, count, singular_only)
    step = walk.before
    edges = jnp.stack([step.lower, step.upper]) if step.edge_count == 2 else step.edge
    chains = (_fixed_ends if walk.time is None else _moving_ends)(walk, edges, count)
    strong = np.arange(count)[:, None] * step.edge_order < _FAINTEST_ORDER
    return clipped(jnp.where(strong, chains, FAR), -FAR, FAR).ravel()


def _ends(track: Track) -> Array:
    return jnp.stack(jnp.broadcast_arrays(track.barrier, track.top), axis=-1)


def _retreat(track: Track, position: Array, edges: Array, exists: Array) -> tuple[Array, Array]:
    """The position from which the edge lands on `position`, and whether there is one."""
    if track.is_reflected:
        exists &= position - edges > track.origin
    return track.retreat(jnp.where(exists, position - edges, track.origin + 1)), exists


def _fixed_ends(walk: Walk, edges: Array, count: int) -> Array:
    def generation(last: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        kink, exists = _retreat(walk.track, last[0], edges, last[1])
        inside = (kink > walk.floor) & (kink < walk.track.top)
        return (kink, exists & inside), jnp.where(exists, kink, FAR)

    return lax.scan(generation, (_ends(walk.track), jnp.ones(2, bool)), length=count)[1]


def _moving_ends(walk: Walk, edges: Array, count: int) -> Array:
    """The kink of generation g retreats g times from an end as it will be g steps later."""
    widening, generations = walk.recursion.widening, np.arange(1, count + 1)[:, None]
    assert widening is not None
    assert walk.time is not None
    later = _ends(widening.track(walk.time + generations[:, 0]))

    def back(done: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        steps_ahead = count - done
        position, exists = state
        low, high = later[steps_ahead - 1]
        is_there = (generations == steps_ahead) | ((position > low) & (position < high))
        kink, still = _retreat(walk.track, position, edges, exists & is_there)
        begun = generations >= steps_ahead
        return jnp.where(begun, kink, position), jnp.where(begun, still, exists)

    kinks, exists = lax.fori_loop(0, count, back, (later, jnp.ones(later.shape, bool)))
    return jnp.where(exists, kinks, FAR)


def _with_window(walk: Walk, count: int, singular_only: bool) -> Array:
    """With a steady drift, a kink depends only on how often it came by each of two edges.

    One is the window's upper end. The other is the law's own edge, or the window's lower end.
    """
    step, window, track = walk.before, walk.recursion.window, walk.track
    assert window is not None
    upper_order = _order(jnp.stack([law.sf(window.high) for law in walk.steps]))
    if step.edge_count:
        other, other_order = step.edge, step.edge_order
    elif window.low is not None:
        other, other_order = window.low, _order(jnp.stack([s.cdf(window.low) for s in walk.steps]))
    else:
        other, other_order = jnp.asarray(FAR), np.inf
    by_upper = np.arange(_MOST_BY_WINDOW + 1)[:, None]

    def generation(inside: Array, steps: Array) -> tuple[Array, Array]:
        by_other = steps - by_upper
        kink = _ends(track) - by_upper * window.high - by_other * other
        exists = (inside | jnp.pad(inside[:-1], ((1, 0), (0, 0)))) & (kink > track.origin)
        order = by_upper * upper_order + jnp.where(by_other > 0, by_other * other_order, 0)
        wanted = ((order < _FAINTEST_ORDER + 2) | (steps == 1)) & (by_other >= singular_only)
        return exists & (kink < track.top), jnp.where(exists & wanted, smallest(kink, FAR), FAR)

    steps = jnp.arange(1, 1 + (count if step.edge_count else _MOST_BY_WINDOW))
    kinks = lax.scan(generation, jnp.asarray((by_upper == 0) & np.ones(2, bool)), steps)[1].ravel()
    # Page's k and h are often round numbers, and then kinks coincide. The cut must move with the
    # sharpest, or derivatives would be wrong. One from the barrier is smoother by an order.
    rank = np.arange(len(kinks)) + len(kinks) * (np.arange(len(kinks)) % 2 == 0)
    repeats = (jnp.abs(kinks - kinks[:, None]) < ON_END * walk.width) & (rank < rank[:, None])
    return jnp.where(repeats.any(axis=1), FAR, kinks)


def _order(beyond: Array) -> Array:
    """By about how many digits a window's end weakens a kink, from the chance of passing it."""
    return jnp.maximum(1.5, -jnp.log10(0.3 * lax.stop_gradient(beyond).max() + 1e-30))
