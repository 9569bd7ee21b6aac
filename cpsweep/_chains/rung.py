"""What a rung of a ladder is: one way to make a chain, at one size."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

from jax import Array

from .._base.arrays import Numbers
from .chain import Chain

# The arrays that set a resolution. All of a rung's have the same shapes, and share one program.
Quadrature: TypeAlias = tuple[Numbers, ...]


class Rung(Protocol):
    """Hashable. `process` is what `ladder.prepare` gives."""

    @property
    def states(self) -> int:
        """At most this many, on each side."""

    @property
    def footprint(self) -> int:
        """The number of floats in the largest array of one point."""

    @property
    def resolution(self) -> float:
        """The error of a probability below this is absolute."""

    @property
    def is_predictable(self) -> bool:
        """Whether it has been found to reach 1e-8 on any built-in design that it suits."""

    def quadratures(self) -> list[Quadrature]:
        """The fine one, then any coarse one to check it against."""

    def discretise(self, process: Any) -> Callable[[Quadrature], Chain]: ...

    def error(self, difference: Array, process: Any) -> Array:
        """The error of the fine resolution, from its relative difference to the coarse one."""
