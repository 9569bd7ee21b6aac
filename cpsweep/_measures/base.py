"""What a measure is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from jax import Array

from .._kernels.chain import Chain
from .._kernels.walk import Walk


class Chains(NamedTuple):
    # The chain for one of the walk's steps: 0 before the change, 1 after it.
    of: Callable[[Array | int], Chain]
    states: int


class Reading(NamedTuple):
    values: Array
    # A relative error that comparing two resolutions would not reveal.
    doubt: Array


@dataclass(frozen=True)
class Measure:
    width: ClassVar[int] = 1
    # Whether it needs the steps after the change.
    needs_change: ClassVar[bool] = True
    is_probability: ClassVar[bool] = False
    # Whether it varies smoothly with the threshold, so that a curve can be interpolated.
    is_smooth: ClassVar[bool] = True
    # How many matrices it may hold at once.
    matrices: ClassVar[int] = 4

    def read(self, walk: Walk, chains: Chains, at: Array) -> Reading:
        raise NotImplementedError
