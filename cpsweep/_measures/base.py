"""What a measure is."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._chains.chain import Chain
from .powers import quasi_stationary

UNKNOWN: Any = np.float64(np.nan)


class Reading(NamedTuple):
    # A number, or a named tuple of them.
    values: Any
    # A relative error that comparing two resolutions would not reveal.
    doubt: Array


@dataclass(frozen=True)
class Measure:
    # The values of a point that cannot be solved.
    blank: ClassVar[Any] = UNKNOWN
    # Whether it needs the steps after the change.
    needs_change: ClassVar[bool] = True
    is_probability: ClassVar[bool] = False
    # Whether it varies smoothly with the threshold, so that a curve can be interpolated.
    is_smooth: ClassVar[bool] = True

    def matrices(self, has_head_start: bool) -> int:
        """How many it may hold at once."""
        return 4

    def of(self, chain: Chain, at: Array) -> Reading:
        """`at` is its own argument, if any: a change point, a run length or a probability."""
        if not chain.starts_settled:
            return self.read(chain, at)
        start, unsettled = quasi_stationary(chain.start, chain.kernel(False).step())
        values, doubt = self.read(chain._replace(start=start, starts_settled=False), at)
        return Reading(values, jnp.maximum(doubt, unsettled))

    def read(self, chain: Chain, at: Array) -> Reading:
        raise NotImplementedError
