"""Mean run lengths: the ARL, SADD and STADD."""

from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._kernels.chain import Chain, Gathered, gather
from .._kernels.walk import Walk
from .base import Chains, Measure, Reading
from .worst_delay import worst_delay


@dataclass(frozen=True)
class FalseAlarmArl(Measure):
    """The ARL alone, for Newton's method."""

    sides: int

    needs_change: ClassVar[bool] = False

    def read(self, walk: Walk, chains: Chains, at: Array) -> Reading:
        chain = chains.of(0)
        run = gather(chain, jnp.ones_like(chain.alarm))
        arl = run.steps[walk.first_state] / run.rate / self.sides
        return Reading(_at_least_one(arl)[None], chain.defect)


@dataclass(frozen=True)
class Averages(Measure):
    """ARL, SADD and STADD."""

    width: ClassVar[int] = 3

    def read(self, walk: Walk, chains: Chains, at: Array) -> Reading:
        runs, before, doubt = _after_then_before(chains, changed_step=1)
        first = walk.first_state
        arl, sadd = runs.steps[1, first] / runs.rate[1], runs.steps[0, first] / runs.rate[0]
        stadd = runs.reward[1, first] / runs.steps[1, first] / runs.rate[0]
        if walk.track.start is not None:
            sadd, unsettled = worst_delay(before, runs.steps[0] / runs.rate[0])
            doubt = jnp.maximum(doubt, unsettled)
        return Reading(jnp.stack([arl, sadd, stadd]), doubt)


@dataclass(frozen=True)
class TwoSidedAverages(Averages):
    """Exact for two CUSUMs with one threshold, because each is at 0 whenever the other alarms.

    Their alarm rates then add. The delay from any state is a sum of one term for each side, and a
    restart by one side does not disturb the other, so STADD needs only each side's own STADD.
    """

    def read(self, walk: Walk, chains: Chains, at: Array) -> Reading:
        runs = lax.map(lambda step: _after_then_before(chains, step)[0], jnp.arange(1, 3))
        arl = runs.steps[0, 1, 0] / runs.rate[0, 1] / 2
        sadd = 1 / (runs.rate[:, 0] / runs.steps[:, 0, 0]).sum()
        stadd_over_sadd = runs.reward[:, 1, 0] / runs.steps[:, 1, 0] / runs.steps[:, 0, 0]
        stadd = sadd * (stadd_over_sadd.sum() - 1)
        # With a threshold this low, every observation trips one side or both.
        values = jnp.where(arl < 1, 1.0, jnp.stack([arl, sadd, stadd]))
        return Reading(values, jnp.zeros(()))


def _after_then_before(chains: Chains, changed_step: Array | int) -> tuple[Gathered, Chain, Array]:
    """The run after the change, then the run before it, rewarded at each step with that delay."""

    def run(reward: Array, step: Array) -> tuple[Array, tuple[Gathered, Chain]]:
        chain = chains.of(step)
        gathered = gather(chain, reward)
        return gathered.steps, (gathered, chain)

    states = chains.states
    _, (runs, both) = lax.scan(run, jnp.ones(states), jnp.array([changed_step, 0]))
    return runs, jax.tree.map(lambda part: part[1], both), both.defect.max()


def _at_least_one(arl: Array) -> Array:
    return jnp.where((arl > 0) & (arl < 1), 1.0, arl)
