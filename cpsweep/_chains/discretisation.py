"""What a discretisation is: one method of making a chain, at one size.

Its size fixes the shapes of its arrays, so each is compiled once. It gives the chain at a fine
resolution and at coarser ones, and turns their disagreement into an error estimate.
"""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

from jax import Array

from .._base.arrays import Numbers

# The arrays that set a resolution. They are padded to one shape, so resolutions share a program.
Quadrature: TypeAlias = tuple[Numbers, ...]


class Discretisation(Protocol):
    """Hashable. `process` is what `Dynamics._prepared` gives."""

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
    def has_exact_zeros(self) -> bool:
        """Whether an alarm can be impossible, as on discrete data, and not merely very rare."""

    @property
    def is_predictable(self) -> bool:
        """Whether its accuracy on a built-in design is known beforehand, without a check."""

    @property
    def iterates(self) -> bool:
        """Whether it takes many small steps, and not a few solves."""

    @property
    def judges_its_fit(self) -> bool:
        """Whether its error is infinite where it does not suit, so that it needs no plan."""

    def quadratures(self) -> list[Quadrature]:
        """The fine one, then any others to check it against."""

    def discretise(self, process: Any) -> Callable[[Quadrature], Any]:
        """To what a measure can read: a `Chain`, or `Excursions`."""

    def error(self, deviations: Array, process: Any) -> Array:
        """The error of the fine resolution, from each quadrature's relative deviation from it.

        That has a row for each quadrature, and a column for each of the measure's values.
        """
