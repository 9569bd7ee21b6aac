"""The measures that are means over the run length T. equations.py and prior.py solve for them.

    ARL = E∞[T]      SADD = sup over ν of E[T - ν | T > ν]      STADD = Σ E[(T - ν)⁺] / ARL

for a change after ν observations.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from .._chains.chain import Averages, Chain
from .._chains.dynamics import Discretisation, Structure
from . import equations, prior
from .base import LONG_ENOUGH, SHORT_ENOUGH, UNKNOWN, Curve, Measure, Promise
from .over_time import DelayOverTime
from .powers import STEADY_STATE
from .reading import Reading
from .timeline import Timeline
from .worst_delay import LEVELS


@dataclass(frozen=True)
class AllAverages(Measure):
    """ARL, SADD and STADD."""

    blank: ClassVar[Any] = Averages(UNKNOWN, UNKNOWN, UNKNOWN)
    promises: ClassVar[tuple[Promise, ...]] = (LONG_ENOUGH, SHORT_ENOUGH, SHORT_ENOUGH)

    def matrices(self, has_head_start: bool) -> int:
        # The search for the worst delay keeps its powers.
        return super().matrices(has_head_start) + 2 * LEVELS * has_head_start

    def read(self, chain: Chain, at: Array) -> Reading:
        if chain.shortcut is not None:
            return Reading(chain.shortcut(None), jnp.zeros(()))
        return equations.averages(chain)

    def follows_time(self, kind: Structure) -> bool:
        return kind.has_head_start

    def follow(self, timeline: Timeline, at: Array) -> Reading:
        return timeline.averages()


@dataclass(frozen=True)
class AveragesOnDemand(AllAverages):
    """The ARL, SADD and STADD where its argument is 0. Where that is 1, perhaps only the ARL.

    So one program serves the steps of a search and its results.
    """

    def read(self, chain: Chain, at: Array) -> Reading:
        if chain.shortcut is not None:
            return super().read(chain, at)
        return equations.averages(chain, arl_only=at == 1)


@dataclass(frozen=True)
class ConditionalDelay(Measure):
    def curve(self, kind: Structure) -> Curve:
        # Where φ₀ moves in time, each change point holds its own, and on a grid that is long.
        is_heavy = kind.iterates and (kind.is_cycle or kind.has_opening)
        return DelayOverTime(width=32) if is_heavy else DelayOverTime()

    def read(self, chain: Chain, at: Array) -> Reading:
        return equations.conditional_delay(chain, jnp.minimum(at, STEADY_STATE))

    def follow(self, timeline: Timeline, at: Array) -> Reading:
        return timeline.delay(jnp.minimum(at, STEADY_STATE))


@dataclass(frozen=True)
class WorstDelay(Measure):
    """The supremum of the conditional delay, wherever it lies."""

    def matrices(self, has_head_start: bool) -> int:
        return AllAverages().matrices(has_head_start=True)

    def read(self, chain: Chain, at: Array) -> Reading:
        return equations.supremum_of_delay(chain)

    def follow(self, timeline: Timeline, at: Array) -> Reading:
        return timeline.worst_delay()


@dataclass(frozen=True)
class StandardDeviation(Measure):
    changed: bool

    def read(self, chain: Chain, at: Array) -> Reading:
        return equations.deviation(chain, self.changed)

    def follow(self, timeline: Timeline, at: Array) -> Reading:
        return timeline.deviation(self.changed)


@dataclass(frozen=True)
class BothRisks(Measure):
    """PFA and ADD, under the geometric prior whose ρ is its argument."""

    blank: ClassVar[Any] = prior.Risks(UNKNOWN, UNKNOWN)

    def least_resolved(self, kind: Discretisation) -> float:
        return 0.0

    def follows_time(self, kind: Structure) -> bool:
        # They are sums over a run, but a dense chain must give its whole matrix.
        return not kind.iterates

    def read(self, chain: Chain, at: Array) -> Reading:
        return prior.of_chain(chain, at, with_delay=True)

    def follow(self, timeline: Timeline, at: Array) -> Reading:
        return timeline.risks(at, with_delay=True)
