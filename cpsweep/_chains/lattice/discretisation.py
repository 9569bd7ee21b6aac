"""The sizes at which excursions are compiled: the band's width, and how many steps are kept.

Nothing is approximated, so a size either holds a design or does not. The age of an excursion is the
number of its steps so far.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..dynamics import Quadrature
from .band import Lattice
from .excursions import LEVELS, Excursions

# Multiplications for one excursion: some seconds on a processor.
_MOST_WORK = 1e10
_MOST_ROUNDS = 4_000_000
# Below the first k skipping pays, and below the second it works.
_RARE, _SKIPPABLE = 0.01, 0.4
# How far the estimate of the ages may fall short.
_MOST_GROWTH = 64


@dataclass(frozen=True)
class Banded:
    """Exact excursions for h up to `width`. With `ages`, it can follow the run length's law too."""

    width: int
    ages: int = 0
    # Whether it takes the quiet runs between rare events at once.
    skips: bool = False

    # The distribution comes through a Fourier transform.
    resolution: ClassVar[float] = 1e-25
    has_exact_zeros: ClassVar[bool] = True
    is_predictable: ClassVar[bool] = True
    iterates: ClassVar[bool] = True
    judges_its_fit: ClassVar[bool] = False

    @property
    def states(self) -> int:
        return 3 * (self.width + 3) if self.skips else self.width

    @property
    def footprint(self) -> int:
        return max(self.states**2 * (LEVELS if self.skips else 4), self.ages * (self.width + 8))

    @property
    def _most_rounds(self) -> int:
        work = self.states**2 * LEVELS if self.skips else self.width**2
        return min(int(_MOST_WORK / work), _MOST_ROUNDS)

    def quadratures(self) -> list[Quadrature]:
        return [()]

    def error(self, deviations: Array, lattice: Lattice) -> Array:
        """Return the rounding error, which adds up over the ages that carry the mass."""
        return jnp.abs(deviations).max() + 2e-17 * (lattice.ages_needed(False) + 100 * self.width)

    def holds(self, lattice: Lattice, ages: Array, horizon: Array) -> Array:
        fits = lattice.h <= self.width + lattice.slack
        if self.ages:
            fits &= jnp.minimum(ages, horizon + 2) <= self.ages
        if self.skips:
            most_k = _SKIPPABLE if self.ages else _RARE
            return fits & (lattice.k < most_k) & (2 * lattice.k * ages < self._most_rounds)
        return fits & (jnp.minimum(ages, horizon) < self._most_rounds)

    def discretise(self, lattice: Lattice) -> Callable[[Quadrature], Excursions]:
        # `holds` goes by an estimate.
        rounds = 2 * self._most_rounds
        return lambda _: Excursions(lattice, self.width, rounds, self.ages, self.skips)


def worth_trying(discretisations: list[Banded], lattice: Lattice, horizon: Array) -> Array:
    """Mark the first size that holds a design, and any later ones that follow more ages."""
    needed = lattice.most_ages
    holds = jnp.stack([each.holds(lattice, needed, horizon) for each in discretisations])
    ages = jnp.where(holds, np.array([each.ages for each in discretisations]), -1)
    is_longer = ages > jnp.append(-1, lax.cummax(ages)[:-1])
    return is_longer & (ages <= _MOST_GROWTH * ages[jnp.argmax(holds)])
