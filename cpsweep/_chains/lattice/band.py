"""The states of an excursion, and one step of it.

After n counts with the total j, the statistic has moved by j - n·k, or by n·k - j for a fall. So an
excursion lasts while j stays in a band about h wide, which rises by k at each step. A state is a
depth below the highest total in that band.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._models.atoms import TIE, CountLaw
from ..walk import Recursion

# The relative rounding error of a k that was typed as a decimal and has been through a logarithm.
_K_ROUNDING = 4e-15
# A step's columns: far above the band, the width and 2 more depths, far below, a Shewhart alarm.
_MORE_COLUMNS = 5


class Move(NamedTuple):
    """How the band changes in one step."""

    # The column of a step that becomes depth 0, and how many depths are then alive.
    first: Array
    alive: Array


class Band(NamedTuple):
    """The totals j that are alive after n steps: `low < j - n·k < high`. A tie is outside."""

    k: Array
    low: Array
    high: Array
    slack: Array
    rises: Array

    def bounds(self, age: Array) -> tuple[Array, Array]:
        centre = age * self.k
        slack = self.slack + _K_ROUNDING * centre
        return centre + self.low + slack, centre + self.high - slack

    def top(self, age: Array) -> Array:
        # An excursion may begin on the edge of its band.
        return jnp.maximum(jnp.ceil(self.bounds(age)[1]) - 1, jnp.where(age == 0, 0, -1))

    def start(self, width: int) -> Array:
        return (jnp.arange(width) == self.top(jnp.zeros(()))).astype(float)

    def move(self, age: Array) -> Move:
        """Return how the band changes from this age to the next."""
        top = self.top(age + 1)
        first = 1 + _most_rise(self.k) - (top - self.top(age))
        return Move(first.astype(int), (top - jnp.floor(self.bounds(age + 1)[0])).astype(int))

    def ends(self, move: Move, width: int) -> tuple[Array, Array]:
        """Tell which columns of a step are an alarm, and which are a return to 0."""
        column = jnp.arange(width + _MORE_COLUMNS)
        above, is_last = column < move.first, column == width + _MORE_COLUMNS - 1
        below = (column >= move.first + move.alive) & ~is_last
        return jnp.where(self.rises, above, below) | is_last, jnp.where(self.rises, below, above)

    def sort(self, moved: Array, move: Move) -> tuple[Array, Array, Array]:
        """Split the mass in a step's columns into the new band, what alarms and what returns."""
        width = moved.shape[-1] - _MORE_COLUMNS
        one, two, three = (moved[..., first : first + width] for first in (1, 2, 3))
        kept = jnp.where(move.first == 1, one, jnp.where(move.first == 2, two, three))
        alarmed, returned = (jnp.where(end, moved, 0).sum(-1) for end in self.ends(move, width))
        return jnp.where(jnp.arange(width) < move.alive, kept, 0), alarmed, returned

    def unsort(self, in_band: Array, at_return: Array, move: Move) -> Array:
        """Return the transpose of `sort`, for functions of the state that are 0 after an alarm."""
        width = in_band.shape[-1]
        depth = jnp.arange(width + _MORE_COLUMNS) - move.first
        kept = jnp.where((depth >= 0) & (depth < move.alive), in_band[..., depth % width], 0)
        return jnp.where(self.ends(move, width)[1], at_return[..., None], kept)


class Lattice(NamedTuple):
    """A CUSUM on counts, with h, the head start and `cut` in counts."""

    before: CountLaw
    after: CountLaw
    h: Array
    head_start: Array | None
    # A single step this long is an alarm.
    cut: Array
    with_change: bool

    @property
    def k(self) -> Array:
        return lax.stop_gradient(self.before.offset)

    @property
    def unit(self) -> Array:
        return lax.stop_gradient(jnp.abs(self.before.scale))

    @property
    def slack(self) -> Array:
        return TIE / self.unit

    def bands(self) -> Band:
        """Return the band from 0, then any from the head start, along a first axis."""
        starts = jnp.array([0.0] if self.head_start is None else [0.0, self.head_start])
        rises = self.before.scale > 0
        low = jnp.where(rises, -starts, starts - self.h)
        return Band(*jnp.broadcast_arrays(self.k, low, low + self.h, self.slack, rises))

    def steps(self, changed: bool, width: int) -> Array:
        """Return the chance of each column of a step, from each depth."""
        law = self.after if changed else self.before
        longest = self.unit * (self.cut - self.slack - _K_ROUNDING * self.k)

        def add(chances: Array, values: Array, weights: Array) -> Array:
            place = law.count_of(values) - _most_rise(self.k) + width + 2
            place = jnp.where(values >= longest, 2 * width + 3, jnp.clip(place, 0, 2 * width + 2))
            return chances.at[place.astype(int)].add(weights)

        chances = law.total(add, jnp.zeros(2 * width + 4))
        within = chances[jnp.arange(width)[:, None] - jnp.arange(width + 2) + width + 2]
        above, below = jnp.cumsum(chances[-2 : width + 2 : -1])[::-1], jnp.cumsum(chances[:width])
        return jnp.column_stack([above, within, below, jnp.full(width, chances[-1])])

    @property
    def most_ages(self) -> Array:
        return jnp.maximum(self.ages_needed(False), self.ages_needed(self.with_change))

    def ages_needed(self, changed: bool) -> Array:
        """Estimate how long it takes for what is left of an excursion to be negligible."""
        law = self.after if changed else self.before
        # Runs that last have no drift, and so have the variance of counts whose mean is k.
        lasting = law.variance_at(self.k)
        drift = (law.mean - self.k) ** 2 / (2 * jnp.maximum(lasting, law.variance_at(law.mean)))
        room = self.h + 1.2 * jnp.sqrt(lasting) + 0.7
        rate = drift + jnp.pi**2 * lasting / (2 * room**2)
        against = jnp.maximum(jnp.sign(law.scale) * (self.k - law.mean), 0)
        return (30 + jnp.minimum(self.h * against / lasting, 700)) / rate


def has_bands(recursion: Recursion) -> bool:
    return isinstance(recursion.before, CountLaw) and recursion.track.steady_drift


def is_lattice(recursion: Recursion) -> bool:
    """Tell whether a walk is solved by its excursions."""
    return has_bands(recursion) and recursion.course is None and not recursion.takes_grid


def make_lattice(recursion: Recursion, with_change: bool) -> Lattice:
    before, (after,), window = recursion.before, recursion.after, recursion.window
    assert isinstance(before, CountLaw)
    assert isinstance(after, CountLaw)
    unit, track = jnp.abs(before.scale), recursion.track
    h, cut = track.top / unit, jnp.inf if window is None else window.high / unit
    # Under a threshold of 1 the statistic is 0 until it alarms.
    is_memoryless = track.top <= 2 * TIE
    h, cut = jnp.where(is_memoryless, 0.5, h), jnp.where(is_memoryless, jnp.minimum(h, cut), cut)
    head_start = None if track.start is None else track.start / unit
    return Lattice(before, after, *lax.stop_gradient((h, head_start, cut)), with_change)


def _most_rise(k: Array) -> Array:
    """Return the most by which the band's top rises in a step. It may rise by 1 or 2 less."""
    return jnp.round(k) + 1
