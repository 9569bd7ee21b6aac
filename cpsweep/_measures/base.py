"""What a measure is: a function of a chain, with what the solver must know to schedule it.

It is written twice: `read` for a chain that is a matrix, and `follow` for one that is too large.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._chains.chain import Chain
from .._chains.lattice.excursions import Excursions
from .marching import march
from .powers import quasi_stationary
from .reading import Reading
from .renewal import Renewal
from .timeline import Timeline

UNKNOWN: Any = np.float64(np.nan)


class Promise(NamedTuple):
    """What is promised of a value, with some confidence, where parameters were estimated."""

    # With the threshold.
    rises: bool
    # Whether it is at least the level that is reported, or at most.
    is_least: bool


LONG_ENOUGH, SHORT_ENOUGH, RARE_ENOUGH = (
    Promise(True, True),
    Promise(True, False),
    Promise(False, False),
)


@dataclass(frozen=True)
class Measure:
    # The values of a point that cannot be solved.
    blank: ClassVar[Any] = UNKNOWN
    # Whether it needs the steps after the change.
    needs_change: ClassVar[bool] = True
    is_probability: ClassVar[bool] = False
    # Whether it varies smoothly with the threshold, so that a curve can be interpolated.
    is_smooth: ClassVar[bool] = True
    # One for each value.
    promises: ClassVar[tuple[Promise, ...]] = ()

    @property
    def over_time(self) -> "Measure | None":
        """One that gives it at many values of its argument at once, if there is one."""
        return None

    def matrices(self, has_head_start: bool) -> int:
        """How many it may hold at once."""
        return 4

    def follows_time(self, has_head_start: bool) -> bool:
        """Whether it needs more than sums over a whole run."""
        return True

    def horizon(self, at: Array) -> Array:
        """The number of observations that can matter."""
        return jnp.asarray(np.inf)

    def of(self, chain: Chain | Excursions, at: Array) -> Reading:
        """`at` is its own argument, if any: a change point, a run length or a probability."""
        if isinstance(chain, Excursions):
            return self.follow(Renewal(chain), at)
        if not chain.is_dense:
            return self.follow(march(chain), at)
        if not chain.starts_settled:
            return self.read(chain, at)
        start, unsettled = quasi_stationary(chain.start, chain.kernel(False).step())
        values, extra_error = self.read(chain._replace(start=start, starts_settled=False), at)
        return Reading(values, jnp.maximum(extra_error, unsettled))

    def read(self, chain: Chain, at: Array) -> Reading:
        """From a chain whose step is a matrix."""
        raise NotImplementedError

    def follow(self, timeline: Timeline, at: Array) -> Reading:
        """From any other."""
        raise NotImplementedError
