"""Survival and the conditional delay at many times, from one chain.

For a matrix the times come as blocks of consecutive steps, with NaN where one is not wanted. The
law leaps to the start of each block by squaring, and the steps within a block act on the other
side, on the functions whose means are wanted. So K^(m + r) f is a row for m times a column for r.
A `Timeline` takes any times.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._chains.chain import Chain, Step
from .._chains.dynamics import Discretisation
from .base import Curve
from .equations import delays_at
from .powers import STEADY_STATE, Power, Stops, leap, one_step, through_opening
from .reading import Reading
from .timeline import Timeline

STEPS = 32


@dataclass(frozen=True)
class SurvivalOverTime(Curve):
    changed: bool

    def least_resolved(self, kind: Discretisation) -> float:
        return kind.resolution

    def horizon(self, at: Array) -> Array:
        return jnp.nanmax(at)

    def read(self, chain: Chain, at: Array) -> Reading:
        kernel, targets = chain.kernel(self.changed), _at(at, lambda row: row.survival)
        opened, row, is_late, early = through_opening(
            chain, self.changed, targets, jnp.ones_like(at)
        )
        ones = jnp.ones((1, len(chain.start)))
        (sums,), log_scale = _sums(row, kernel.step(), at - opened, ones)
        return Reading(jnp.where(is_late, sums * jnp.exp(log_scale), early), kernel.defect)

    def follow(self, timeline: Timeline, at: Array) -> Reading:
        return timeline.moment(self.changed, n=at).at(at)[0]


@dataclass(frozen=True)
class DelayOverTime(Curve):
    def read(self, chain: Chain, at: Array) -> Reading:
        at, K_inf = jnp.minimum(at, STEADY_STATE), chain.kernel(False)
        # One more time, for φ₀ after any opening.
        phi_0, defect = delays_at(chain, jnp.append(at, np.inf))
        at_each, settled = (phi_0[:-1], phi_0[-1]) if phi_0.ndim > 1 else (phi_0, phi_0)
        targets = _at(at, lambda row: at_each @ row.law)
        opened, row, is_late, early = through_opening(chain, False, targets, jnp.ones_like(at))
        functions = jnp.stack([settled, jnp.ones_like(settled)])
        (delays, survivors), _ = _sums(row, K_inf.step(), at - opened, functions)
        extra_error = jnp.maximum(defect, K_inf.defect)
        return Reading(jnp.where(is_late, delays / survivors, early), extra_error)

    def follow(self, timeline: Timeline, at: Array) -> Reading:
        return timeline.delay(jnp.minimum(at, STEADY_STATE))


def _at(times: Array, value: Callable[[Power], Array]) -> Stops:
    """Return stops at these times.

    One that is NaN is never read, so all resolutions agree there.
    """
    return Stops(lambda n, _: n <= times, lambda n, row, step: value(row))


def _sums(start: Power, step: Step, steps: Array, functions: Array) -> tuple[Array, Array]:
    """Return start · Kⁿ f for each f and each n of `steps`, and the log of a factor left out."""
    steps = steps.reshape(-1, STEPS)
    firsts = jnp.where(steps > 0, steps - np.arange(STEPS), 0).max(axis=1).clip(0)
    rows = leap(start, one_step(step), firsts)

    def one_more(state: tuple[Array, Array], _: None) -> tuple[Any, tuple[Array, Array]]:
        columns = state[0] @ step.weights.T
        largest = lax.stop_gradient(jnp.maximum(jnp.abs(columns[-1]).max(), 1e-300))
        return (columns / largest, state[1] + jnp.log(largest)), state

    _, (columns, log_scales) = lax.scan(one_more, (functions, jnp.zeros(())), length=STEPS)
    within = jnp.where(steps > 0, steps - firsts[:, None], 0).clip(0, STEPS - 1).astype(int)
    sums = jnp.einsum("bs,rfs->fbr", rows.weights, columns)
    sums = jnp.take_along_axis(sums, within[None], axis=2).reshape(len(functions), -1)
    return sums, (rows.log_scale[:, None] + log_scales[within]).ravel()
