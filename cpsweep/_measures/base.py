"""What a measure is: a function of a chain, with what the solver must know to schedule it.

It is written twice: `read` for a chain that is a matrix, and `follow` for one that is too large.
"""

from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._chains.chain import Chain, Cycle
from .._chains.dynamics import Discretisation, Structure
from .._chains.lattice.excursions import Excursions
from .cycles import Laps
from .marching import March, settled_by_marching
from .onsets import from_the_change
from .powers import advance, quasi_stationary
from .reading import Reading
from .renewal import Renewal
from .timeline import Timeline

UNKNOWN: Any = np.float64(np.nan)

AnyChain: TypeAlias = Chain | Cycle | Excursions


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

    @property
    def meets_change(self) -> bool:
        """Whether it reads K₀ at all."""
        return getattr(self, "changed", self.needs_change)

    def least_resolved(self, kind: Discretisation) -> float:
        """Return the value below which its error is absolute, on this discretisation."""
        return kind.resolution * kind.has_exact_zeros

    def matrices(self, has_head_start: bool) -> int:
        """Return how many matrices it may hold at once."""
        return 4

    def follows_time(self, kind: Structure) -> bool:
        """Tell whether it needs more than sums over a whole run."""
        return True

    def horizon(self, at: Array) -> Array:
        """Return the number of observations that can matter."""
        return jnp.asarray(np.inf)

    def of(self, chain: AnyChain, at: Array, change_point: Array | None = None) -> Reading:
        """Compute the measure on any chain. `at` is the measure's own argument.

        With a `change_point`, the run is counted from there, given no alarm by then.
        """
        if isinstance(chain, Excursions):
            return self.follow(Renewal(chain, change_point), at)
        if change_point is not None and (isinstance(chain, Cycle) or not chain.starts_settled):
            law, unsettled = _law_at(chain, change_point)
            chain = chain.from_time(change_point, law)
        elif isinstance(chain, Cycle):
            return self.follow(Laps(chain), at)
        elif chain.starts_settled:
            settled = quasi_stationary if chain.is_dense else settled_by_marching
            start, unsettled = settled(chain.start, chain.kernel(False).step())
            chain = chain._replace(start=start, starts_settled=False)
        elif chain.further_states and self.is_of_changed_data:
            return self.of(chain.on_all_states(), at)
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

    def of(self, chain: AnyChain, at: Array, change_point: Array | None = None) -> Reading:
        values, extra_error = super().of(chain, at, change_point)
        return Reading(values, jnp.max(extra_error))


def _law_at(chain: Chain | Cycle, nu: Array) -> Reading:
    """Return the law of the state after ν observations with no change and no alarm."""
    if isinstance(chain, Cycle):
        return Laps(chain).law_at(nu)
    if not chain.is_dense:
        return March(chain).law_at(nu)
    K_inf = chain.kernel(False)
    return Reading(advance(chain, K_inf.step(), nu, changed=False).law, K_inf.defect)
