"""What a measure is: a function of a chain, with what the solver must know to schedule it.

It is written twice: `read` for a chain that is a matrix, and `follow` for one that is too large.
"""

from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._chains.chain import Chain, Cycle
from .._chains.dynamics import Structure
from .._chains.lattice.excursions import Excursions
from .cycles import Laps
from .marching import March, settled_by_marching
from .onsets import from_the_change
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

    def curve(self, kind: Structure) -> "Curve | None":
        """Return a measure that gives this one at many values of its argument at once, or None."""
        return None

    @property
    def is_of_changed_data(self) -> bool:
        """Whether it follows a run that has changed from its first observation."""
        return getattr(self, "changed", False)

    def matrices(self, has_head_start: bool) -> int:
        """Return how many matrices it may hold at once."""
        return 4

    def follows_time(self, has_head_start: bool) -> bool:
        """Tell whether it needs more than sums over a whole run."""
        return True

    def horizon(self, at: Array) -> Array:
        """Return the number of observations that can matter."""
        return jnp.asarray(np.inf)

    def of(self, chain: Chain | Cycle | Excursions, at: Array) -> Reading:
        """Compute the measure on any chain.

        `at` is a change point, a run length or a probability.
        """
        if isinstance(chain, Excursions):
            return self.follow(Renewal(chain), at)
        if isinstance(chain, Cycle):
            return self.follow(Laps(chain), at)
        if chain.starts_settled:
            settled = quasi_stationary if chain.is_dense else settled_by_marching
            start, unsettled = settled(chain.start, chain.kernel(False).step())
            chain = chain._replace(start=start, starts_settled=False)
        elif chain.onset is not None and self.is_of_changed_data:
            chain, unsettled = from_the_change(chain, self.horizon(at))
        else:
            return self.read(chain, at) if chain.is_dense else self.follow(March(chain), at)
        values, extra_error = self.of(chain, at)
        return Reading(values, extra_error + unsettled)

    def read(self, chain: Chain, at: Array) -> Reading:
        """Compute the measure from a chain whose step is a matrix."""
        raise NotImplementedError

    def follow(self, timeline: Timeline, at: Array) -> Reading:
        """Compute the measure by stepping a chain that is too large for a matrix."""
        raise NotImplementedError


@dataclass(frozen=True)
class Curve(Measure):
    """A measure at so many values of its argument. They all get the error of the worst."""

    width: int = field(default=1024, kw_only=True)

    # Whether its arguments are times, which a matrix takes in blocks; see over_time.py.
    is_over_time: ClassVar[bool] = True

    @property
    def blank(self) -> np.ndarray:  # type: ignore[override]
        return np.full(self.width, np.nan)

    def of(self, chain: Chain | Cycle | Excursions, at: Array) -> Reading:
        values, extra_error = super().of(chain, at)
        return Reading(values, jnp.max(extra_error))
