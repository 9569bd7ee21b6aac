"""The measures of a chain that can only be stepped, as on a fine grid.

Its law is carried forward one observation at a time, until its shape stops changing. That is the
quasi-stationary law, and from there on the run length is geometric.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .._base.arrays import choose
from .._chains.cells.discretisation import Cells
from .._chains.chain import Chain, Step
from . import equations
from .powers import Power, no_steps, one_step, then, through_opening
from .reading import Reading
from .timeline import Moment, shortfall

# The law has settled when this is all that it moves while the time grows by a quarter.
_SETTLED = 2e-6
# In steps times states: some seconds on a processor.
_MOST_WORK, _MOST_STEPS = 2e8, 50_000
# Of a hazard, which is found by subtraction.
_ROUNDING = 1e-15


class _Progress(NamedTuple):
    n: Array
    row: Power
    # The greatest mean of some function of the state so far.
    peak: Array
    # The time of the last check, the law then, and how much that had moved since the one before.
    checked: Array
    law: Array
    unsettled: Array


class March(NamedTuple):
    chain: Chain

    @property
    def has_head_start(self) -> bool:
        return self.chain.has_head_start

    def mean(self, changed: bool) -> Reading:
        return equations.mean_run_length(self.chain, changed)

    def averages(self) -> Reading:
        def worst(start: Array, step: Step, delays: Array) -> tuple[Array, Array]:
            last = _forward(jnp.zeros(()), no_steps(start), step, lambda n, row: True, delays)
            return last.peak, last.unsettled

        return equations.averages(self.chain, worst)

    def delay(self, nu: Array) -> Reading:
        phi_0 = equations.phi(self.chain, changed=True, time=nu)
        last = self._as_far_as(False, lambda n, _: n <= nu)
        unsettled = jnp.where(last.n < nu, last.unsettled, 0)
        return Reading(_law(last.row) @ phi_0.values, phi_0.extra_error + unsettled)

    def moment(self, changed: bool, n: Array | None = None, p: Array | None = None) -> Moment:
        def accepts(time: Array, row: Power) -> Array:
            return (
                time <= jnp.asarray(n) if p is None else shortfall(p, row.survival, row.alarmed) > 0
            )

        chain, last = self.chain, self._as_far_as(changed, accepts)
        step = chain.kernel(changed).step()
        if chain.opening is not None:
            step = choose(last.n < chain.opening.length, chain.opening.step(last.n, changed), step)
        survival, alarmed = jnp.maximum(last.row.survival, 0), jnp.maximum(last.row.alarmed, 0)
        hazard = jnp.clip(_law(last.row) @ step.alarm, 0, 1)
        goes_on = accepts(last.n + 1, then(last.row, one_step(step)))
        return Moment(
            last.n,
            Reading(survival, jnp.zeros(())),
            Reading(alarmed, last.n * _ROUNDING / jnp.maximum(alarmed, Cells.resolution)),
            Reading(hazard, jnp.where(goes_on, last.unsettled + _ROUNDING / hazard, 0)),
            Cells.resolution,
        )

    def _as_far_as(self, changed: bool, accepts: Callable[[Array, Power], Array]) -> _Progress:
        opened, row = through_opening(self.chain, changed, accepts)
        length = self.chain.opening.length if self.chain.opening else 0
        step = self.chain.kernel(changed).step()
        return _forward(opened, row, step, lambda n, row: (n > length) & accepts(n, row))


def settled_by_marching(start: Array, step: Step) -> tuple[Array, Array]:
    """As `quasi_stationary`."""
    last = _forward(jnp.zeros(()), no_steps(start), step, lambda n, row: True)
    return _law(last.row), last.unsettled


def _forward(
    n: Array,
    row: Power,
    step: Step,
    accepts: Callable[[Array, Power], Array | bool],
    values: Array | None = None,
) -> _Progress:
    """From time n, for as long as `accepts` takes the next time and row and the law still moves."""
    latest = n + min(_MOST_STEPS, _MOST_WORK / len(row.weights))

    def mean(row: Power) -> Array:
        return jnp.zeros(()) if values is None else _law(row) @ values

    def advance(state: tuple[Array, _Progress]) -> tuple[Array, _Progress]:
        now = state[1]
        n, row = now.n + 1, then(now.row, one_step(step))
        law = lax.stop_gradient(_law(row))
        hazard, earlier = law @ step.alarm, now.law @ step.alarm
        moved = jnp.maximum(jnp.abs(hazard - earlier) - _ROUNDING, 0) / jnp.maximum(
            hazard, _ROUNDING
        )
        moved = jnp.maximum(jnp.abs(law - now.law).sum(), moved)
        check = choose(
            n >= 1.25 * now.checked + 3, (n, law, moved), (now.checked, now.law, now.unsettled)
        )
        peak = jnp.where(mean(row) > now.peak, mean(row), now.peak)
        accepted = accepts(n, row)
        goes_on = accepted & (check[2] > _SETTLED) & (n < latest)
        return goes_on, choose(accepted, _Progress(n, row, peak, *check), now)

    first = _Progress(n, row, mean(row), n, lax.stop_gradient(_law(row)), jnp.ones(()))
    _, last = lax.while_loop(lambda state: state[0], advance, (jnp.asarray(True), first))
    return last._replace(unsettled=jnp.where(last.n < latest, last.unsettled, jnp.inf))


def _law(row: Power) -> Array:
    return row.weights / row.weights.sum()
