"""The measures that a threshold can be calibrated to: the ARL, the delay, P(T <= n) and PFA.

Each also gives the scale on which it is nearly linear in the log threshold, for Newton's method,
and a rough equivalent ARL, for the first guess.
"""

from dataclasses import dataclass
from types import ModuleType
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numbers
from .._chains.chain import Averages, Chain
from .._chains.dynamics import Discretisation, Structure
from . import equations, prior
from .averages import AllAverages, BothRisks
from .base import LONG_ENOUGH, RARE_ENOUGH, SHORT_ENOUGH, AnyChain, Measure, Promise
from .distribution import AlarmProbability
from .powers import STEADY_STATE
from .reading import Reading
from .timeline import Timeline

# Of the log ARL. Newton's steps soon go further, and low thresholds are quicker to solve.
_LARGEST_GUESS = 15.0
_SHORTEST_GUESS = 1.01


class Linearised(NamedTuple):
    """A function of a criterion that rises nearly linearly with the log threshold."""

    value: Numbers
    # By the criterion.
    slope: Numbers


@dataclass(frozen=True)
class Criterion(Measure):
    # The argument of `calibrate` that gives its target.
    name: ClassVar[str]
    # Whether `AllAverages` has it too, under that name.
    is_average: ClassVar[bool] = False
    needs_change: ClassVar[bool] = False

    @property
    def easier_way(self) -> int:
        """1 if a higher threshold makes its target easier to meet; -1 if a lower one does."""
        (promise,) = self.promises
        return 1 if promise.rises == promise.is_least else -1

    def among(self, values: Any) -> Any:
        """Pick out its own value and any slopes, from a solve for it alone or for the averages."""

        def own(node: Any) -> Any:
            return getattr(node, self.name) if isinstance(node, Averages) else node

        return jax.tree.map(own, values, is_leaf=lambda node: isinstance(node, Averages))

    def linearised(self, xp: ModuleType, value: Numbers) -> Linearised:
        raise NotImplementedError

    def from_linearised(self, linear: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def like_arl(self, target: Array, at: Array, drift: Array) -> Array:
        """Estimate the ARL of the threshold that meets a target.

        `drift` is a step's after the change.
        """
        raise NotImplementedError

    def if_geometric(self, chance: Array, at: Array) -> Array:
        """Return its value when each observation has this chance of an alarm."""
        raise NotImplementedError


@dataclass(frozen=True)
class _MeanRunLength(Criterion):
    is_average: ClassVar[bool] = True

    def read(self, chain: Chain, at: Array) -> Reading:
        return equations.mean_run_length(chain, changed=self.needs_change)

    def follows_time(self, kind: Structure) -> bool:
        return kind.has_head_start and self.needs_change

    def follow(self, timeline: Timeline, at: Array) -> Reading:
        return timeline.mean(changed=self.needs_change)

    def linearised(self, xp: ModuleType, value: Numbers) -> Linearised:
        odds = xp.where(value > 0, xp.maximum(value - 1, 0), np.nan)
        return Linearised(xp.log(odds), 1 / (value - 1))

    def from_linearised(self, linear: np.ndarray) -> np.ndarray:
        return 1 + np.exp(linear)

    def if_geometric(self, chance: Array, at: Array) -> Array:
        return 1 / chance


@dataclass(frozen=True)
class FalseAlarmArl(_MeanRunLength):
    name: ClassVar[str] = "arl"
    promises: ClassVar[tuple[Promise, ...]] = (LONG_ENOUGH,)

    def like_arl(self, target: Array, at: Array, drift: Array) -> Array:
        return target


@dataclass(frozen=True)
class Delay(_MeanRunLength):
    name: ClassVar[str] = "sadd"
    promises: ClassVar[tuple[Promise, ...]] = (SHORT_ENOUGH,)
    needs_change: ClassVar[bool] = True

    def matrices(self, has_head_start: bool) -> int:
        return AllAverages().matrices(has_head_start)

    def read(self, chain: Chain, at: Array) -> Reading:
        if not chain.has_head_start:
            return super().read(chain, at)
        averages, extra_error = equations.averages(chain)
        return Reading(averages.sadd, extra_error)

    def follow(self, timeline: Timeline, at: Array) -> Reading:
        if not timeline.has_head_start:
            return super().follow(timeline, at)
        averages, extra_error = timeline.averages()
        return Reading(averages.sadd, extra_error)

    def like_arl(self, target: Array, at: Array, drift: Array) -> Array:
        return target * jnp.exp(jnp.clip(drift * (target - 1), 0, _LARGEST_GUESS))


@dataclass(frozen=True)
class _Probability(Criterion):
    promises: ClassVar[tuple[Promise, ...]] = (RARE_ENOUGH,)

    def linearised(self, xp: ModuleType, value: Numbers) -> Linearised:
        return Linearised(xp.log(xp.maximum(1 - value, 0) / value), -1 / (value * (1 - value)))

    def from_linearised(self, linear: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(linear))


@dataclass(frozen=True)
class FalseAlarmProbability(_Probability):
    """P(T <= n) before the change: in the first n observations, or in n of long service."""

    is_local: bool = False

    name: ClassVar[str] = "alpha"

    def horizon(self, at: Array) -> Array:
        return at + STEADY_STATE * self.is_local

    def of(self, chain: AnyChain, at: Array, change_point: Array | None = None) -> Reading:
        return AlarmProbability().of(
            chain, at, jnp.asarray(STEADY_STATE) if self.is_local else None
        )

    def like_arl(self, target: Array, at: Array, drift: Array) -> Array:
        return -1 / jnp.expm1(jnp.log1p(-target) / at)

    def if_geometric(self, chance: Array, at: Array) -> Array:
        return -jnp.expm1(at * jnp.log1p(-chance))


@dataclass(frozen=True)
class FalseAlarmRisk(_Probability):
    """P(T <= ν), under the geometric prior whose ρ is its argument."""

    name: ClassVar[str] = "pfa"

    def least_resolved(self, kind: Discretisation) -> float:
        return 0.0

    def follows_time(self, kind: Structure) -> bool:
        return BothRisks().follows_time(kind)

    def read(self, chain: Chain, at: Array) -> Reading:
        risks, extra_error = prior.of_chain(chain, at, with_delay=False)
        return Reading(risks.pfa, extra_error)

    def follow(self, timeline: Timeline, at: Array) -> Reading:
        risks, extra_error = timeline.risks(at, with_delay=False)
        return Reading(risks.pfa, extra_error)

    def like_arl(self, target: Array, at: Array, drift: Array) -> Array:
        return jnp.maximum((1 - at) * (1 - target) / (at * target), _SHORTEST_GUESS)

    def if_geometric(self, chance: Array, at: Array) -> Array:
        return (1 - at) * chance / (at + (1 - at) * chance)
