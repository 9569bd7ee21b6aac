"""The steps of a Gaussian drift or profile, all from one matrix.

In units of the step's deviation, a step of mean μ from c to y has the density

    f(y - c - μ) = exp(-μc - μ²/2) · f(y - c) · exp(μy)

So each changed observation costs two diagonals and a product, and builds no matrix. A Gaussian sum
also tells beforehand when a drift has ended every run.
"""

import math
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.extremes import clipped
from .._models.normal import Normal
from .chain import Operator, Shortcut
from .walk import Walk

# In deviations: the longest move, and the largest mean, at which no factor overflows.
_LONGEST_MOVE, _LARGEST_MEAN = 30.0, 40.0
# With more nodes the interval is often too wide for that.
_MOST_NODES = 33
# A sum that is this many of its deviations short has a chance of 3e-12.
_SURE = 6.9
# The numbers of last steps to try. Past the latest end, false alarms may well end a run sooner.
_LAST_STEPS, _LATEST_END = np.unique(np.geomspace(1, 1500, 24).round()), 2000


def can_tilt(walk: Walk, nodes: int) -> bool:
    return (
        isinstance(walk.before, Normal) and len(walk.recursion.after) == 1 and nodes <= _MOST_NODES
    )


@dataclass(frozen=True)
class _Tilted(Operator):
    leaving: Array
    moves: Array
    arriving: Array
    # The chance of falling below the floor, and the state that this leads to.
    below: Array | float
    lowest: Array

    def __matmul__(self, values: Array) -> Array:
        # As a sum of products, XLA would take each exponential again for every row.
        inside = self.leaving * (self.moves @ (self.arriving * values))
        return inside + self.below * jnp.where(self.lowest, values[1], values[0])


def tilted(walk: Walk, points: Array, weights: Array) -> Shortcut:
    """Return the quick steps of a Gaussian drift or profile.

    Where the interval is too wide its error is 1, which sends the point on to more nodes.
    """
    track, deviation, middle = walk.track, walk.spread, walk.floor + walk.width / 2
    carried = walk.carried(walk.floor + walk.width * points)
    others = 1, len(carried) - len(points) - 1
    c, width = (carried - middle) / deviation, walk.width / deviation
    y = width * (jnp.pad(points, others, constant_values=0.5) - 0.5)
    moves = (
        jnp.exp(-((y - c[:, None]) ** 2) / 2)
        * jnp.pad(weights, others)
        * (width / math.sqrt(2 * math.pi))
    )
    fits = jnp.abs(c).max() + width / 2 < _LONGEST_MOVE
    moves, c = jnp.where(fits, moves, 0), jnp.where(fits, c, 0)
    # As in assembly.py.
    lowest = jnp.asarray(not track.steady_drift) & (walk.floor > track.barrier)

    def at(age: Array) -> Operator:
        step = walk.in_course(age).step(changed=True)
        mean = clipped(step.outline.centre / deviation, -_LARGEST_MEAN, _LARGEST_MEAN)
        below = 0.0 if track.two_sided else step.cdf(walk.floor - carried)
        return _Tilted(jnp.exp(-mean * (c + mean / 2)), moves, jnp.exp(mean * y), below, lowest)

    return Shortcut(jnp.where(fits, _early_end(walk, points), 0), at, jnp.where(fits, 0, 1))


def _early_end(walk: Walk, points: Array) -> Array:
    """Return the onset's length; for a drift, when its steps have surely crossed the interval."""
    course, track = walk.recursion.course, walk.track
    assert course is not None
    first, second = (
        walk.in_course(jnp.asarray(age)).step(True).outline.centre for age in (0.0, 1.0)
    )
    # A two-sided chart is its own mirror image.
    way, nodes = (
        jnp.where(second < first, -1, 1),
        jnp.append(walk.floor + walk.width * points, track.top),
    )
    loss, room = (nodes - track.carry(nodes)).max(), track.top - walk.carried(nodes).min()
    rate, m = way * (second - first), _LAST_STEPS
    last_mean = (
        jnp.maximum(loss, 0) + rate * (m - 1) / 2 + room / m + _SURE * walk.spread / np.sqrt(m)
    )
    end = jnp.ceil(jnp.maximum((last_mean - way * first) / rate + 1, m)).min()
    return lax.stop_gradient(
        jnp.where((course.length == np.inf) & (end < _LATEST_END), end, course.length)
    )
