"""The law of a step that has an atom or two for each distinct value of a sample.

A sample may have a million values. They reach a program as data, in parts, and only one part's
atoms are made at a time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.arrays import Tree
from .atoms import Adder, Atoms
from .distribution import Outline

_PART = 8192


@dataclass(frozen=True)
class Listed(Atoms):
    values: Array
    chances: Array

    is_supplied = True

    def total(self, add: Adder[Tree], zero: Tree, least: float = 0.0) -> Tree:
        return add(zero, self.values, self.chances)

    def around(self, z: Array) -> tuple[Array, Array]:
        is_below = self.values <= z
        return self.values.max(where=is_below, initial=-np.inf), self.values.min(
            where=~is_below, initial=np.inf
        )

    def negated(self) -> "Listed":
        return Listed(-self.values, self.chances)

    def standardised(self, mean: Array, deviation: Array) -> "Listed":
        return Listed((self.values - mean) / deviation, self.chances)

    @property
    def outline(self) -> Outline:
        return _outline(self, self.values.min(), self.values.max())

    def unless(self, condition: Array, other: "Listed") -> "Listed":
        pairs = (other.values, self.values), (other.chances, self.chances)
        return Listed(*(jnp.where(condition, *pair) for pair in pairs))


@dataclass(frozen=True)
class _InParts(Atoms):
    parts: Array
    listed: Callable[[Array], Listed]

    is_supplied = True

    def total(self, add: Adder[Tree], zero: Tree, least: float = 0.0) -> Tree:
        def add_part(sums: Tree, part: Array) -> tuple[Tree, None]:
            return self.listed(part).total(add, sums), None

        return lax.scan(add_part, zero, self.parts)[0]

    def around(self, z: Array) -> tuple[Array, Array]:
        below, above = lax.map(lambda part: self.listed(part).around(z), self.parts)
        return below.max(), above.min()

    def negated(self) -> "_InParts":
        return _InParts(self.parts, lambda part: self.listed(part).negated())

    def standardised(self, mean: Array, deviation: Array) -> "_InParts":
        return _InParts(self.parts, lambda part: self.listed(part).standardised(mean, deviation))

    @property
    def outline(self) -> Outline:
        lows, highs = lax.map(lambda part: self.listed(part).outline[:2], self.parts)
        return _outline(self, lows.min(), highs.max())

    def unless(self, condition: Array, other: "_InParts") -> "_InParts":
        # The change moves the atoms of the same sample.
        return _InParts(
            self.parts, lambda part: self.listed(part).unless(condition, other.listed(part))
        )


def in_parts(sample: Any, unpadded: int = 0) -> np.ndarray:
    """Split a sample into parts, each with some of its distinct values and their shares.

    More than `unpadded` of them are padded to one of few sizes, as each is compiled.
    """
    values, counts = np.unique(sample, return_counts=True)
    count = len(values)
    size = count if count <= unpadded else max(1 << (count - 1).bit_length(), 256)
    values, shares = np.pad(values, (0, size - count), "edge"), np.zeros(size)
    shares[:count] = counts / counts.sum()
    return np.stack([each.reshape(-1, min(size, _PART)) for each in (values, shares)], axis=1)


def law_of(parts: Array, listed: Callable[[Array], Listed]) -> Atoms:
    """Return the law of a sample in parts. `listed` gives the atoms of one part."""
    return listed(parts[0]) if len(parts) == 1 else _InParts(parts, listed)


def _outline(law: Atoms, low: Array, high: Array) -> Outline:
    def mean(of: Callable[[Array], Array]) -> Array:
        return law.total(lambda total, z, chances: total + chances @ of(z), jnp.zeros(()))

    centre = mean(lambda z: z)
    spread = jnp.sqrt(mean(lambda z: (z - centre) ** 2))
    return Outline(*lax.stop_gradient((low, high, centre, spread)))
