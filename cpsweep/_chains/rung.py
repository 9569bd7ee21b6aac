"""What a rung of a ladder is: one way to make a chain, at one size."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

from jax import Array

from .._base.arrays import Numbers

# The arrays that set a resolution. All of a rung's have the same shapes, and share one program.
Quadrature: TypeAlias = tuple[Numbers, ...]


class Rung(Protocol):
    """Hashable. `process` is what `ladder.prepare` gives."""

    @property
    def states(self) -> int:
        """In its largest matrix: at most this many, on each side."""

    @property
    def footprint(self) -> int:
        """The number of floats in the largest array of one point."""

    @property
    def resolution(self) -> float:
        """The error of a probability below this is absolute."""

    @property
    def is_predictable(self) -> bool:
        """Whether it is accurate enough on the built-in designs that it suits to guide a search."""

    @property
    def iterates(self) -> bool:
        """Whether it takes many small steps, and not a few solves."""

    def quadratures(self) -> list[Quadrature]:
        """The fine one, then any others to check it against."""

    def discretise(self, process: Any) -> Callable[[Quadrature], Any]:
        """To what a measure can read: a `Chain`, or `Excursions`."""

    def error(self, deviations: Array, process: Any) -> Array:
        """The error of the fine resolution, from each quadrature's relative deviation from it.

        That has a row for each quadrature, and a column for each of the measure's values.
        """
