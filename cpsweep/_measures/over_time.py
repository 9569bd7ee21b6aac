"""Survival and the conditional delay at many times, from one chain.

The times come as blocks of consecutive steps, with NaN where one is not wanted. The law leaps to
the start of each block by squaring, and the steps within a block act on the other side, on the
functions whose means are wanted. So K^(m + r) f is a row for m times a column for r.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._chains.chain import Chain, Step
from .base import Measure
from .equations import phi
from .powers import STEADY_STATE, Power, leap, no_steps, one_step, then
from .reading import Reading

BLOCKS, STEPS = 32, 32


@dataclass(frozen=True)
class _OverTime(Measure):
    blank: ClassVar[Any] = np.full((BLOCKS, STEPS), np.nan)


@dataclass(frozen=True)
class SurvivalOverTime(_OverTime):
    changed: bool

    is_probability: ClassVar[bool] = True

    def horizon(self, at: Array) -> Array:
        return jnp.nanmax(at)

    def read(self, chain: Chain, at: Array) -> Reading:
        kernel = chain.kernel(self.changed)
        opened, row, early = _open(chain, self.changed, at, lambda row: row.survival)
        ones = jnp.ones((1, len(chain.start)))
        (sums,), log_scale = _sums(row, kernel.step(), at - opened, ones)
        return Reading(_joined(at, opened, early, sums * jnp.exp(log_scale)), kernel.defect)


@dataclass(frozen=True)
class DelayOverTime(_OverTime):
    def read(self, chain: Chain, at: Array) -> Reading:
        at, K_inf = jnp.minimum(at, STEADY_STATE), chain.kernel(False)
        phi_0, defect = phi(chain, changed=True, time=np.inf)
        at_each = _rewound(chain, phi_0, at)
        opened, row, early = _open(
            chain, False, at, lambda row: at_each @ row.weights / row.weights.sum()
        )
        functions = jnp.stack([phi_0, jnp.ones_like(phi_0)])
        (delays, survivors), _ = _sums(row, K_inf.step(), at - opened, functions)
        extra_error = jnp.maximum(defect, K_inf.defect)
        return Reading(_joined(at, opened, early, delays / survivors), extra_error)


def _sums(start: Power, step: Step, steps: Array, functions: Array) -> tuple[Array, Array]:
    """start · Kⁿ f for each f and each n of `steps`, and the log of a factor that is left out."""
    firsts = jnp.where(steps > 0, steps - np.arange(STEPS), 0).max(axis=1).clip(0)
    rows = leap(start, one_step(step), firsts)

    def one_more(state: tuple[Array, Array], _: None) -> tuple[Any, tuple[Array, Array]]:
        columns = state[0] @ step.weights.T
        largest = lax.stop_gradient(jnp.maximum(jnp.abs(columns[-1]).max(), 1e-300))
        return (columns / largest, state[1] + jnp.log(largest)), state

    _, (columns, log_scales) = lax.scan(one_more, (functions, jnp.zeros(())), length=STEPS)
    within = jnp.where(steps > 0, steps - firsts[:, None], 0).clip(0, STEPS - 1).astype(int)
    sums = jnp.einsum("bs,rfs->fbr", rows.weights, columns)
    sums = jnp.take_along_axis(sums, within[None], axis=2)
    return sums, rows.log_scale[:, None] + log_scales[within]


def _open(
    chain: Chain, changed: bool, at: Array, value: Callable[[Power], Array]
) -> tuple[Array, Power, Array]:
    """Through any opening: the steps taken, the row then, and `value` at the earlier times."""
    first = jnp.zeros(()), no_steps(chain.start), jnp.ones_like(at)
    if chain.opening is None:
        return first
    length, step = chain.opening

    def one_more(state: tuple[Array, Power, Array]) -> tuple[Array, Power, Array]:
        n, row, early = state
        return n + 1, then(row, one_step(step(n, changed))), jnp.where(at == n, value(row), early)

    end = jnp.minimum(length, jnp.nanmax(at) + 1)
    return lax.while_loop(lambda state: state[0] < end, one_more, first)


def _rewound(chain: Chain, phi_0: Array, at: Array) -> Array:
    """φ₀ as it is at each time, along a new last axis."""

    def step_back(K: Callable[[bool], Array], later: tuple[Array, ...]) -> tuple[Array, ...]:
        n, phi_0 = later[0] - 1, 1 + K(True) @ later[1]
        return n, phi_0, jnp.where(at[..., None] == n, phi_0, later[2])

    at_each = jnp.broadcast_to(phi_0, (*at.shape, len(phi_0)))
    if chain.opening is None:
        return at_each
    settled: tuple[Array, ...] = chain.opening.length, phi_0, at_each
    return chain.rewind(step_back, settled, jnp.nanmin(at))[2]


def _joined(at: Array, opened: Array, early: Array, late: Array) -> Array:
    """Where a time is not wanted, every resolution gives the same."""
    return jnp.where(at >= opened, late, early)
