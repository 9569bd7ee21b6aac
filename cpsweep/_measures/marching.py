"""The measures of a chain that can only be stepped, as on a fine grid.

Its law is carried forward one observation at a time, until its shape stops changing. That is the
quasi-stationary law, and from there on the run length is geometric.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .._base.arrays import choose
from .._base.loops import while_loop
from .._chains.cells.discretisation import UniformGrid
from .._chains.chain import Chain, Step
from . import equations, prior
from .powers import Power, Reached, Stops, at_start, through_opening
from .reading import Reading
from .timeline import Moment, shortfall

# The law has settled when this is all that it moves while the time grows by a quarter.
_SETTLED = 2e-6
# In steps times states: some seconds on a processor.
_MOST_WORK, _MOST_STEPS = 2e8, 50_000
# Of a hazard, which is found by subtraction.
_ROUNDING = 1e-15


class _Marched(NamedTuple):
    reached: Reached
    # The greatest mean of some function of the state so far.
    peak: Array
    # The time of the last check, the law then, and how much that had moved since the one before.
    checked: Array
    law: Array
    unsettled: Array


_FOR_EVER = Stops(lambda n, row: jnp.asarray(True))


class March(NamedTuple):
    chain: Chain

    @property
    def has_head_start(self) -> bool:
        return self.chain.has_head_start

    def mean(self, changed: bool) -> Reading:
        return equations.mean_run_length(self.chain, changed)

    def averages(self) -> Reading:
        return equations.averages(self.chain, _worst_by_marching)

    def worst_delay(self) -> Reading:
        return equations.supremum_of_delay(self.chain, _worst_by_marching)

    def deviation(self, changed: bool) -> Reading:
        return equations.deviation(self.chain, changed)

    def risks(self, rho: Array, with_delay: bool) -> Reading:
        return prior.of_chain(self.chain, rho, with_delay)

    def law_at(self, nu: Array) -> Reading:
        """Return the law of the state after ν observations with no change and no alarm."""
        last, unsettled = self._as_far_as(False, Stops(lambda n, _: n <= nu), None)
        return Reading(last.row.law, jnp.where(last.n < nu, unsettled, 0))

    def delay(self, nu: Array) -> Reading:
        phi_0, extra_error = equations.delays_at(self.chain, nu)
        targets = Stops(lambda n, _: n <= nu, lambda n, row, step: phi_0 @ row.law)
        last, unsettled = self._as_far_as(False, targets, jnp.zeros_like(nu))
        return Reading(last.readings, extra_error + jnp.where(last.n < nu, unsettled, 0))

    def moment(self, changed: bool, n: Array | None = None, p: Array | None = None) -> Moment:
        def accepts(time: Array, row: Power) -> Array:
            return (
                time <= jnp.asarray(n) if p is None else shortfall(p, row.survival, row.alarmed) > 0
            )

        def read(time: Array, row: Power, step: Step) -> tuple[Array, ...]:
            return time, row.survival, row.alarmed, row.law @ step.alarm

        unread = (jnp.zeros_like(jnp.asarray(n if p is None else p)),) * 4
        last, unsettled = self._as_far_as(changed, Stops(accepts, read), unread)
        time, survival, alarmed, hazard = (jnp.maximum(each, 0) for each in last.readings)
        hazard = jnp.minimum(hazard, 1)
        return Moment(
            time,
            Reading(survival, jnp.zeros(())),
            Reading(alarmed, time * _ROUNDING / jnp.maximum(alarmed, UniformGrid.resolution)),
            Reading(hazard, jnp.where(last.is_open, unsettled + _ROUNDING / hazard, 0)),
            UniformGrid.resolution,
        )

    def _as_far_as(self, changed: bool, targets: Stops, unread: Any) -> tuple[Reached, Array]:
        """Step as far as the targets go, and say how far the law then was from settled.

        The targets that are still open are read there.
        """
        step = self.chain.kernel(changed).step()
        last = _forward(through_opening(self.chain, changed, targets, unread), step, targets)
        return last.reached.read(targets, step), last.unsettled


def settled_by_marching(start: Array, step: Step) -> tuple[Array, Array]:
    """Find the quasi-stationary law by stepping, and by how much it still changed."""
    last = _forward(at_start(start, _FOR_EVER), step, _FOR_EVER)
    return last.reached.row.law, last.unsettled


def _worst_by_marching(start: Array, step: Step, delays: Array) -> tuple[Array, Array]:
    last = _forward(at_start(start, _FOR_EVER), step, _FOR_EVER, delays)
    return last.peak, last.unsettled


def _forward(start: Reached, step: Step, targets: Stops, values: Array | None = None) -> _Marched:
    """Step for as long as a target is open and the law still moves."""
    latest = start.n + min(_MOST_STEPS, _MOST_WORK / len(step.alarm))

    def mean(row: Power) -> Array:
        return jnp.zeros(()) if values is None else row.law @ values

    def advance(now: _Marched) -> _Marched:
        reached = now.reached.one_more(targets, step)
        n, row, law = reached.n, reached.row, lax.stop_gradient(reached.row.law)
        hazard, earlier = law @ step.alarm, now.law @ step.alarm
        moved = jnp.maximum(jnp.abs(hazard - earlier) - _ROUNDING, 0) / jnp.maximum(
            hazard, _ROUNDING
        )
        moved = jnp.maximum(jnp.abs(law - now.law).sum(), moved)
        check = choose(
            n >= 1.25 * now.checked + 3, (n, law, moved), (now.checked, now.law, now.unsettled)
        )
        return _Marched(reached, jnp.where(mean(row) > now.peak, mean(row), now.peak), *check)

    def goes_on(now: _Marched) -> Array:
        return now.reached.is_open.any() & (now.unsettled > _SETTLED) & (now.reached.n < latest)

    law = lax.stop_gradient(start.row.law)
    last = while_loop(
        goes_on, advance, _Marched(start, mean(start.row), start.n, law, jnp.ones(()))
    )
    return last._replace(unsettled=jnp.where(last.reached.n < latest, last.unsettled, jnp.inf))
