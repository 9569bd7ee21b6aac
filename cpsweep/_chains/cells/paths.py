"""The likeliest first steps from the start, which are kept off the grid.

They carry much probability each, and with a design typed in decimals some end exactly on a limit.
No grid could tell on which side they fall.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..._models.atoms import CountLaw
from ..._models.distribution import Law
from ..._models.listed import Listed
from ..walk import Walk
from .layout import is_inside, room

# Counts on either side of a law's mode.
_REACH = 15
# A path that ends this near a limit, over the width between them, is this much more worth keeping.
_NEAR, _PREFERENCE = 3e-3, 1e3


class Paths(NamedTuple):
    """A tree, whose states are the roots and then one for each of these branches."""

    # What each state carries. The roots are the origin, then any head start.
    carried: Array
    parent: Array
    # Which of `_atoms` it takes; one past the last for a branch that is not used.
    atom: Array
    counts: Array
    position: Array

    @property
    def roots(self) -> int:
        return len(self.carried) - len(self.parent)

    def steps(self, law: Law) -> tuple[Array, Array]:
        """Return the length and the chance of each branch."""
        if not len(self.parent):
            return jnp.zeros(0), jnp.zeros(0)
        lengths, chances = _atoms(law, self.counts)
        return jnp.append(lengths, 0)[self.atom], jnp.append(chances, 0)[self.atom]


def only_roots(walk: Walk) -> Paths:
    none = jnp.zeros(0, int)
    return Paths(walk.carried(jnp.zeros(0)), none, none, jnp.zeros(0), jnp.zeros(0))


def likeliest_paths(walk: Walk, deepest: int, breadth: int) -> Paths:
    """Find the `breadth` likeliest paths at each depth: none if none is likely, or rows vary."""
    step, course = walk.before, walk.recursion.course
    has_few = isinstance(step, Listed) and len(step.values) <= 4 * _REACH
    if not (has_few or isinstance(step, CountLaw)) or (course and course.is_cycle):
        return only_roots(walk)
    track, counts, roots = walk.track, _counts(walk), only_roots(walk).carried
    atoms = [_atoms(law, counts) for law in walk.steps]
    lengths, chances = atoms[0][0], lax.stop_gradient(jnp.stack([c for _, c in atoms], axis=1))

    def grow(level: tuple[Array, Array, Array], depth: Array) -> tuple[tuple, tuple]:
        states, carried, weights = level
        now = walk.recursion.widening.track(depth + 1) if walk.recursion.widening else track
        positions = (carried[:, None] + lengths).ravel()
        weights = (weights[:, None] * chances).reshape(len(positions), -1)
        nearest = jnp.minimum(jnp.abs(room(track, positions)), jnp.abs(room(now, positions)))
        goes_on = is_inside(track, positions) & (positions > track.barrier)
        worth = weights.max(axis=1) * jnp.where(nearest < _NEAR * walk.width, _PREFERENCE, goes_on)
        worth, best = lax.top_k(lax.stop_gradient(worth).astype(jnp.float32), breadth)
        position, (parent, atom) = positions[best], jnp.divmod(best, len(lengths))
        carried = jnp.where(position > track.barrier, track.carry(position), track.origin)
        numbers = len(roots) + depth.astype(int) * breadth + jnp.arange(breadth)
        branches = carried, states[parent], jnp.where(worth > 0, atom, len(lengths)), position
        return (numbers, carried, weights[best] * goes_on[best, None]), branches

    is_root = jnp.arange(breadth) < len(roots)
    first = jnp.arange(breadth) * is_root, jnp.resize(roots, (breadth,))
    weights = jnp.tile(is_root[:, None], len(atoms)).astype(float)
    _, found = lax.scan(grow, (*first, weights), jnp.arange(float(deepest)))
    carried, parent, atom, position = jax.tree.map(jnp.ravel, found)
    return Paths(jnp.concatenate([roots, carried]), parent, atom, counts, position)


def _counts(walk: Walk) -> Array:
    """Return the counts near each law's mode, and those that reach a limit at once.

    Repeats are -1.
    """
    laws = [law for law in walk.steps if isinstance(law, CountLaw)]
    if not laws:
        return jnp.zeros(0)
    modes = jnp.stack([law.mode for law in laws])
    lower = jnp.maximum(modes.min(), _REACH)
    centres = jnp.stack([lower, jnp.maximum(modes.max(), lower + 2 * _REACH + 1)])
    near = (centres[:, None] + jnp.arange(-_REACH, _REACH + 1)).ravel()
    first = walk.recursion.widening.track(jnp.ones(())) if walk.recursion.widening else walk.track
    limits = laws[0].count_of(jnp.stack([first.top, -first.top]) - first.origin)
    counts = lax.stop_gradient(jnp.concatenate([near, limits]))
    return jnp.where(jnp.tril(counts[:, None] == counts, -1).any(axis=1), -1, counts)


def _atoms(law: Law, counts: Array) -> tuple[Array, Array]:
    """Return the length and the chance of each step that a path may take."""
    if isinstance(law, Listed):
        return law.values, law.chances
    assert isinstance(law, CountLaw)

    def add(chances: Array, values: Array, weights: Array) -> Array:
        return chances + (counts[:, None] == law.count_of(values)) @ weights

    return law.scale * (counts - law.offset), law.total(add, jnp.zeros(len(counts)), least=1e-20)
