"""The measures of a run through a cycle of rows.

Means come from laps.py. For the rest the law is carried forward row by row. Once it is the same at
the end of each lap, whole laps are geometric, and are skipped.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.arrays import choose
from .._chains.cells.discretisation import Cells
from .._chains.chain import Averages, Cycle
from .._chains.nystrom import Nystrom
from .laps import as_far_as_runs_last, for_ever, lap
from .powers import STEADY_STATE
from .reading import Reading
from .timeline import Moment, shortfall

# The law has settled when this is all that it moves while the time grows by a quarter: for
# matrices, and on a grid. There a hazard is found by subtraction, with this rounding error.
_SETTLED, _SETTLED_ON_GRID, _ROUNDING = 1e-11, 2e-6, 1e-15
# Beyond a few laps, in steps times the numbers that a step makes: some seconds on a processor.
_MOST_WORK, _MOST_STEPS = 2e9, 200_000


class _Check(NamedTuple):
    """At the end of a lap: the law, and the log of the chance of lasting that lap."""

    n: Array
    law: Array
    log_lap: Array


class _Run(NamedTuple):
    n: Array
    law: Array
    # The logs of the chances of lasting so far, and since the lap began.
    log_survival: Array
    log_lap: Array
    checked: _Check
    # The laps that were skipped, and the relative error of their chance of an alarm.
    skipped: Array
    unsettled: Array
    # Of the next observation, once it is known not to be taken.
    hazard: Array
    is_done: Array


class Laps(NamedTuple):
    cycle: Cycle

    @property
    def has_head_start(self) -> bool:
        return False

    def mean(self, changed: bool) -> Reading:
        phi, extra_error = self._phi(changed)
        if not changed:
            return Reading(self.cycle.start @ phi, extra_error)
        return Reading(lap(self.cycle, False, phi).worst, extra_error)

    def averages(self) -> Reading:
        phi_0, of_delays = self._phi(changed=True)
        first = lap(self.cycle, False, phi_0)
        sums, extra_error = for_ever(self.cycle, False, first)
        arl, psi = sums @ self.cycle.start
        return Reading(Averages(arl, first.worst, psi / arl), of_delays + extra_error)

    def delay(self, nu: Array) -> Reading:
        """In the steady state it is the mean over the change points of a late lap."""
        (phi_0, extra_error), length = self._phi(changed=True), self.cycle.length
        row = jnp.where(nu < STEADY_STATE, nu % length, 0)
        first, last = (
            lap(self.cycle, False, phi_0, row),
            self._forward(False, nu - nu % length + row),
        )
        steps, delays = first.sums @ last.law
        delay = jnp.where(nu < STEADY_STATE, last.law @ first.chosen, delays / steps)
        return Reading(delay, extra_error + last.unsettled)

    def moment(self, changed: bool, n: Array | None = None, p: Array | None = None) -> Moment:
        last = self._forward(changed, jnp.asarray(np.inf) if n is None else n, p)
        alarmed, fall = -jnp.expm1(last.log_survival), jnp.minimum(-last.log_survival, 700)
        resolution, rounding = Nystrom.resolution, jnp.zeros(())
        if not self.cycle.is_dense:
            resolution, rounding = Cells.resolution, _ROUNDING * last.n
        return Moment(
            last.n,
            Reading(jnp.exp(last.log_survival), last.unsettled * (1 + fall) + rounding),
            Reading(alarmed, last.unsettled + rounding / jnp.maximum(alarmed, resolution)),
            Reading(last.hazard, last.unsettled),
            resolution,
        )

    def _phi(self, changed: bool) -> tuple[Array, Array]:
        cycle = as_far_as_runs_last(self.cycle, changed) if changed else self.cycle
        (phi,), extra_error = for_ever(cycle, changed, lap(cycle, changed))
        return phi, extra_error

    def _forward(self, changed: bool, latest: Array, p: Array | None = None) -> _Run:
        """To the time `latest`, or the last with P(T <= n) < p."""
        length, kernel, start, is_dense = self.cycle
        work = len(start) * (len(start) if is_dense else 10)
        most = 4 * length + min(_MOST_STEPS, _MOST_WORK / work)
        settled, rounding = (_SETTLED, 0) if is_dense else (_SETTLED_ON_GRID, _ROUNDING)

        def end_lap(now: _Run) -> _Run:
            change = jnp.abs(now.log_lap - now.checked.log_lap) - rounding * length
            moved = jnp.abs(now.law - now.checked.law).sum()
            moved = jnp.maximum(moved, jnp.where(change > 0, change / -now.log_lap, 0))
            is_due = now.n >= 1.25 * now.checked.n + 3
            laps = (latest - now.n) / length
            if p is not None:
                laps = (jnp.log1p(-p) - now.log_survival) / now.log_lap - 1
            laps = lax.stop_gradient(
                jnp.where(is_due & (moved < settled) & (laps > 0), jnp.floor(laps), 0)
            )
            return now._replace(
                n=now.n + laps * length,
                log_survival=now.log_survival + laps * now.log_lap,
                log_lap=jnp.zeros(()),
                checked=choose(is_due, _Check(now.n, now.law, now.log_lap), now.checked),
                skipped=now.skipped + laps,
                unsettled=jnp.where(laps > 0, moved, now.unsettled),
            )

        def advance(now: _Run) -> _Run:
            step = kernel(now.n % length, changed).step()
            row = now.law @ step.weights
            lasting = row.sum()
            hazard = jnp.clip(now.law @ step.alarm if is_dense else 1 - lasting, -1e-9, 1)
            fall = jnp.where(hazard < 0.5, jnp.log1p(-hazard), jnp.log(jnp.maximum(lasting, 0)))
            log_survival = now.log_survival + fall
            further = now._replace(
                n=now.n + 1,
                law=row / lasting,
                log_survival=log_survival,
                log_lap=now.log_lap + fall,
            )
            further = choose(further.n % length == 0, end_lap(further), further)
            is_taken = (now.n < latest) & (lasting > 0)
            if p is not None:
                is_taken &= shortfall(p, jnp.exp(log_survival), -jnp.expm1(log_survival)) > 0
            hazard = jnp.where(lasting > 0, hazard, 1)
            return choose(is_taken, further, now._replace(hazard=hazard, is_done=jnp.asarray(True)))

        def goes_on(now: _Run) -> Array:
            return ~now.is_done & (now.n - now.skipped * length < most)

        zero = jnp.zeros(())
        first = _Run(zero, start, zero, zero, _Check(zero, start, zero), zero, zero, zero, zero > 0)
        last = lax.while_loop(goes_on, advance, first)
        return last._replace(unsettled=jnp.where(last.is_done, last.unsettled, np.inf))
