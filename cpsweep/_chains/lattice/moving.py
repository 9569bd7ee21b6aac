"""The bands of a CUSUM on counts whose laws move in time: all ages side by side, as one chain.

While log Λ has one slope in the count, the statistic is a whole number less the sum of k over the
rows of its excursion. So a state is that excursion's age, which fixes the fraction, and a whole
part. Unlike a grid this blurs no jump. Only the oldest excursions are lost, and taken back to 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._base.rules import Mask
from ..._models.atoms import CountLaw
from ..._models.distribution import Law
from ..chain import Chain, Cycle, Operator, Step, Totals, step_of
from ..dynamics import Quadrature
from ..matrix import of_excursions
from ..walk import Walk
from .band import Lattice, make_lattice

# The share of the ages that the coarse resolution keeps, and that of `Lattice.most_ages` to try.
_COARSER, _ENOUGH, _ENOUGH_IF_LOOSE = 0.7, 0.6, 0.27
# In counts: the rounding error of a sum of k over a long cycle.
_SLACK = 1e-9
# The chance of an alarm is found by subtraction. Its error is under this while it is over that.
_DEFECT, _RAREST = 1e-6, 1e-9


@dataclass(frozen=True)
class MovingBands:
    """Bands for laws that move, with h up to `width` and excursions of up to so many `ages`."""

    width: int
    ages: int

    resolution: ClassVar[float] = 1e-10
    has_exact_zeros: ClassVar[bool] = True
    is_predictable: ClassVar[bool] = True
    iterates: ClassVar[bool] = True
    judges_its_fit: ClassVar[bool] = False

    @property
    def states(self) -> int:
        return self.width

    @property
    def footprint(self) -> int:
        return 8 * self.width * self.ages

    def quadratures(self) -> list[Quadrature]:
        return [(np.array(round(share * self.ages)),) for share in (1, _COARSER)]

    def error(self, deviations: Array, walk: Walk) -> Array:
        return 2 * jnp.abs(deviations).max()

    def suits(self, walk: Walk, is_loose: Mask) -> Array:
        lattice, units = _lattice(walk), _by_row(walk, lambda each: each.before.scale)
        ages = jnp.where(is_loose, _ENOUGH_IF_LOOSE, _ENOUGH) * lattice.most_ages
        fits = (lattice.h <= self.width) & (ages <= self.ages)
        return fits & (jnp.ptp(units) <= 1e-14 * lattice.unit)

    def discretise(self, walk: Walk) -> Callable[[Quadrature], Chain | Cycle]:
        course, way = walk.recursion.course, jnp.sign(_lattice(walk).before.scale)
        assert course is not None
        # Only the fractions of k matter, and their sums stay small.
        sums = jnp.append(0, jnp.cumsum(_by_row(walk, lambda each: each.k % 1)))
        rows, ages = course.length if course.is_cycle else jnp.ones(()), jnp.arange(self.ages)

        def fractions(time: Array | float) -> Array:
            """Return the least positive value of the statistic at each age; and 0 at the age 0."""
            laps, row = jnp.divmod(time - ages, rows)
            since = laps * sums[rows.astype(int)] + sums[row.astype(int)]
            raw = way * (since - since[0])
            return jnp.where(ages > 0, raw - jnp.floor(raw - _SLACK), 0)

        def chain(quadrature: Quadrature) -> Chain | Cycle:
            def kernel(
                changed: Array | bool, laws: Walk = walk, time: Array | float = 0.0
            ) -> _BandKernel:
                lattice, later = _lattice(laws), jnp.roll(fractions(time + 1), -1)
                whole = jnp.round(-way * lattice.k)
                is_alive = later[:, None] + np.arange(self.width) < lattice.h - _SLACK
                shifts = jnp.round(fractions(time) - way * lattice.k - later) - whole
                chances = _chances(lattice, laws.step(changed), whole, self.width)
                return _BandKernel(_Bands(chances, shifts, is_alive, ages + 1 >= quadrature[0]))

            def kernel_at(time: Array, changed: bool) -> _BandKernel:
                return kernel(changed, walk.in_course(time), time * course.is_cycle)

            start = (jnp.arange(self.ages * self.width) == 0).astype(float)
            return Chain(kernel, start, is_dense=False).following(course, kernel_at)

        return chain


def _lattice(walk: Walk) -> Lattice:
    return make_lattice(walk.recursion, walk.with_change)


def _by_row(walk: Walk, read: Callable[[Lattice], Array]) -> Array:
    course = walk.recursion.course
    assert course is not None
    return jax.vmap(lambda time: read(_lattice(walk.in_course(time))))(course.extremes)


def _chances(lattice: Lattice, law: Law, whole: Array, width: int) -> Array:
    """Return the chance of each move of the whole part, from all under -`width` up to `width`."""
    assert isinstance(law, CountLaw)
    longest = lattice.unit * (lattice.cut - _SLACK)

    def add(chances: Array, values: Array, weights: Array) -> Array:
        move = jnp.clip(jnp.sign(law.scale) * law.count_of(values) + whole, -width - 1, width + 1)
        return chances.at[(move + width + 1).astype(int)].add(weights * (values < longest))

    return law.total(add, jnp.zeros(2 * width + 3), least=1e-20)[:-1]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Bands(Operator):
    chances: Array
    # For each age: what the carry from its fraction adds to the move, which of the next age's
    # states are under h, and whether that age is too old.
    shifts: Array
    is_alive: Array
    is_last: Array

    def __matmul__(self, values: Array) -> Array:
        later = jnp.roll(values.reshape(self.is_alive.shape), -1, axis=0)
        return self.back(later, values[0], slice(None)).ravel()

    def back(self, later: Array, at_zero: Array, age: Array | slice) -> Array:
        """Return the mean after one step from these ages, of a function at the next and at 0."""
        width = later.shape[-1]
        begins = np.arange(-1, width + 1)
        later = jnp.where(self.is_last[age, None], at_zero, later) * self.is_alive[age]
        means = later @ self.chances[np.arange(width)[:, None] - begins + width + 1]
        means += at_zero * jnp.cumsum(self.chances)[width - begins]
        shift = self.shifts[age, None]
        return jnp.where(
            shift < 0, means[..., :-2], jnp.where(shift > 0, means[..., 2:], means[..., 1:-1])
        )


class _BandKernel(NamedTuple):
    bands: _Bands

    @property
    def defect(self) -> Array:
        return jnp.asarray(_DEFECT)

    def step(self) -> Step:
        return step_of(self.bands, self.bands.is_alive.size)

    def solve(self, reward: Array | None = None) -> Totals:
        """Solve by excursions from 0, whose sums come back one age at a time."""
        bands, alarm = self.bands, self.step().alarm
        ones = jnp.ones_like(alarm)
        gains = jnp.stack([ones, ones if reward is None else reward, alarm])
        gains = gains.reshape(3, *bands.is_alive.shape).swapaxes(0, 1)

        def back(later: Array, own: tuple[Array, Array]) -> tuple[Array, Array]:
            sums = own[1] + bands.back(later, jnp.zeros(()), own[0])
            return sums, sums

        _, sums = lax.scan(back, 0 * gains[0], (jnp.arange(len(gains)), gains), reverse=True)
        found = of_excursions(sums.swapaxes(0, 1).reshape(3, -1), np.arange(len(alarm)) == 0)
        return found._replace(rate=jnp.where(found.rate > _RAREST, found.rate, np.nan))
