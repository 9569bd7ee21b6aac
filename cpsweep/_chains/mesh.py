"""Where collocation cuts the interval into panels, on each of which a polynomial must do.

Some cuts, the joints, are forced: at kinks of the solution, and around the boundary layers at its
ends. The other panels are spread by a density that follows how fast the solution varies. The
constants were fitted on random designs; a poor mesh costs a refinement, not a wrong result.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.extremes import clipped, largest
from .kinks import FAR, MOST_KINKS, ON_END, find_kinks, laws_with_own_edges
from .walk import Walk

# A boundary layer of a smooth step is cut at these distances from its end, in step deviations.
_LAYER_CUTS = np.array([3.0, 9.0, 13.0])
# A drift adds this much to them, times its square. Only a marked drift needs the third.
_DRIFT_CUTS = np.array([0.17, 0.45, 4.6])
# Cuts beside a kink whose order is no multiple of a half.
_CLOSING_CUTS = np.array([0.05, 0.002])
# The length of a panel away from the ends, in units of the track's scale.
_BULK_LENGTH = 2.7
# Where the solution rises in stairs: the length of a panel, in widths of one rise.
_STAIR_LENGTH = 2.5


def panels_needed(walk: Walk) -> Array:
    """Estimate how many panels reach 1e-8."""
    cuts = _inside(walk, _joints(walk, MOST_KINKS)).sum()
    # A few faint stairs are what two resolutions can both miss, so they get panels to spare.
    lean, generous = _density(walk, 17, _STAIR_LENGTH * np.array([[1.4], [0.6]]))[1][:, -1]
    others = jnp.minimum(generous, lean + 2.5)
    if walk.recursion.window is not None:
        return cuts + 0.7 * lean
    # The panels between joints do part of the others' work.
    return 0.85 * cuts + 0.7 * lean if walk.before.edge_count else 0.65 * cuts + others


def cut(walk: Walk, panels: int) -> Array:
    """Return the `panels + 1` ends of the panels: the joints, and the rest spread by `_density`."""
    top = walk.track.top
    joints = _joints(walk, min(MOST_KINKS, panels))
    inside = _inside(walk, joints)
    inside &= jnp.cumsum(inside) <= 3 * panels // 4
    joints = _sorted(jnp.where(inside, joints, top))
    ends = jnp.concatenate([walk.floor[None], joints, top[None]])

    # Each stretch between joints gets one panel, and its share of the spare ones.
    positions, cumulative = lax.stop_gradient(_density(walk, 65, _STAIR_LENGTH))
    fixed_ends = lax.stop_gradient(ends)
    shares = _interpolate(fixed_ends, positions, cumulative / cumulative[-1])
    stretches = inside.sum() + 1
    first = jnp.minimum(np.arange(len(ends)), stretches) + jnp.round((panels - stretches) * shares)
    panel = np.arange(panels)
    stretch = (first[1:] <= panel[:, None]).sum(axis=1)
    along = (panel - first[stretch]) / jnp.diff(first)[stretch]
    share = shares[stretch] + along * jnp.diff(shares)[stretch]
    offset = _interpolate(share * cumulative[-1], cumulative, positions) - fixed_ends[stretch]
    fraction = jnp.where(along > 0, offset / jnp.diff(fixed_ends)[stretch], 0)
    # Cuts move with the joints around them, so derivatives see no kink cross a panel.
    return jnp.append(ends[stretch] + fraction * jnp.diff(ends)[stretch], top)


def _joints(walk: Walk, kinks: int) -> Array:
    """Return the cuts that must be made, the most important first."""
    corners, of_steps = walk.track.corners, _joints_of_steps(walk, kinks)
    return jnp.concatenate([jnp.stack(corners), of_steps]) if corners else of_steps


def _joints_of_steps(walk: Walk, kinks: int) -> Array:
    step = walk.before
    if step.edge_count == 2:
        return find_kinks(walk, kinks)
    if step.edge_count:
        found, first = find_kinks(walk, kinks), 2 * len(laws_with_own_edges(walk))
        # A square root unfolds only singularities of half-integer order. Close in on any other.
        closing = (found[:first, None] - step.side * walk.spread * _CLOSING_CUTS).ravel()
        closing = jnp.where(2 * step.edge_order % 1 > 0, closing, FAR)
        return jnp.concatenate([found[:first], closing, found[first:]])
    layers = _layer_cuts(walk)
    if walk.recursion.window is None:
        return layers
    found = find_kinks(walk, kinks)
    # A cut that a kink has made already would only add a sliver of a panel.
    taken = (jnp.abs(found - layers[:, None]) < 0.1 * walk.spread).any(axis=1)
    return jnp.concatenate([found, jnp.where(taken, FAR, layers)])


def _layer_cuts(walk: Walk) -> Array:
    track, reach = walk.track, _LAYER_CUTS[:2] * walk.spread
    # A drift towards the threshold carries its layer further out.
    centre = largest(*(step.outline.centre for step in walk.steps))
    drift = clipped((track.carry(track.top) - track.top + centre) / walk.spread, 0, 2.5)
    upper = (_LAYER_CUTS + _DRIFT_CUTS * drift**2) * walk.spread
    upper = jnp.where(drift >= np.array([0, 0, 0.6]), upper, FAR)
    joints = jnp.concatenate([walk.floor + reach, track.top - upper])
    # With a layer at one end only, its cuts may reach as far as a panel is long.
    alone = _BULK_LENGTH * np.array([0, 0, 1, 1, 1])
    furthest = jnp.where(track.has_boundary_layer, 0.45 * walk.width, alone)
    return jnp.where(jnp.append(reach, upper) < furthest, joints, FAR)


def _inside(walk: Walk, joints: Array) -> Array:
    margin = ON_END * walk.width
    return (joints > walk.floor + margin) & (joints < walk.track.top - margin)


def _density(walk: Walk, samples: int, stair_length: float | np.ndarray) -> tuple[Array, Array]:
    """Return sample positions, and the panels wanted below each: a row for each length."""
    track = walk.track
    positions = walk.floor + walk.width * (1 - np.cos(np.linspace(0, np.pi, samples))) / 2
    y, lengths = (positions[1:] + positions[:-1]) / 2, jnp.diff(positions)
    bulk = _BULK_LENGTH * track.scale + (0 if track.two_sided else 0.5 * jnp.maximum(-y, 0))
    density = 1 / bulk
    if walk.before.edge_count or not walk.before.trusted:
        # A long tail makes a boundary layer fade slowly.
        density += 0.7 / (walk.spread + track.top - y)
        density += 0.7 * track.has_boundary_layer / (walk.spread + y - walk.floor)
    onward = np.triu(np.ones((samples - 1, samples - 1)))
    outlines = [step.outline for step in walk.steps]
    centres, spreads = jnp.array([[o.centre, o.spread] for o in outlines]).T[..., None]
    # Where drift beats noise, the time to the alarm is nearly a whole number known in advance,
    # and the solutions are staircases. `blur` is that time's standard deviation, for each step.
    drift = jnp.maximum(track.carry(y) - y + centres, 1e-3 * walk.spread)
    noise = (spreads / drift) ** 2
    blur = jnp.sqrt(noise + (onward * (noise * lengths / drift)[:, None]).sum(axis=2))
    stairs = (jnp.clip(3 * (1.3 - blur), 0, 1) / (blur * drift)).max(axis=0)
    panels = jnp.maximum(density, stairs / stair_length) * lengths
    return positions, (np.tri(samples, samples - 1, -1) * panels[..., None, :]).sum(axis=-1)


# On arrays this short, comparing all pairs runs as fast as searching, and compiles much faster.


def _interpolate(x: Array, known_x: Array, known_y: Array) -> Array:
    ramps = jnp.clip((x[:, None] - known_x[:-1]) / jnp.diff(known_x), 0, 1)
    return known_y[0] + (ramps * jnp.diff(known_y)).sum(axis=1)


def _sorted(values: Array) -> Array:
    index = np.arange(len(values))
    ties = (values == values[:, None]) & (index < index[:, None])
    rank = ((values < values[:, None]) | ties).sum(axis=1)
    return jnp.where(rank == index[:, None], values, 0).sum(axis=1)
