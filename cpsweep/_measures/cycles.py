"""The measures of a run through a cycle of rows.

Means come from laps.py. For the rest the law is carried forward row by row. Once it is the same at
the end of each lap, whole laps are geometric, and are skipped.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.arrays import choose
from .._base.loops import while_loop
from .._chains.cells.discretisation import UniformGrid
from .._chains.chain import Averages, Cycle
from .._chains.nystrom import Nystrom
from . import prior
from .equations import deviation_from_averages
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
    """The law at the end of a lap, and the log of the chance of lasting that lap."""

    n: Array
    law: Array
    log_lap: Array


class _Stop(NamedTuple):
    """A time or a probability that the run is wanted at. Each field has a value for each."""

    is_open: Array
    # The laps that it skips, the log of the chance of lasting those, and the error of that.
    skipped: Array
    log_skipped: Array
    unsettled: Array
    # At its last time so far; the hazard is of the next observation.
    n: Array
    log_survival: Array
    hazard: Array
    reading: Array


class _Run(NamedTuple):
    n: Array
    law: Array
    # The logs of the chances of lasting so far, and since the lap began.
    log_survival: Array
    log_lap: Array
    checked: _Check
    target: _Stop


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

    def worst_delay(self) -> Reading:
        raise NotImplementedError("a cycle's delays have a peak in every lap")

    def deviation(self, changed: bool) -> Reading:
        alike = self.cycle._replace(kernel=lambda row, _: self.cycle.kernel(row, changed))
        return deviation_from_averages(Laps(alike).averages())

    def risks(self, rho: Array, with_delay: bool) -> Reading:
        phi_0, of_delays = self._phi(True) if with_delay else (0 * self.cycle.start, 0)
        risks, extra_error = prior.of_cycle(self.cycle, rho, phi_0)
        return Reading(risks, extra_error + of_delays)

    def law_at(self, nu: Array) -> Reading:
        """Return the law of the state after ν observations with no change and no alarm."""
        last = self._forward(False, nu, read=lambda law: law)
        return Reading(jnp.where(last.n == nu, last.reading, np.nan), last.unsettled)

    def delay(self, nu: Array) -> Reading:
        """Return the conditional delay. In the steady state that is its mean over a late lap."""
        (phi_0, extra_error), length = self._phi(changed=True), self.cycle.length
        row = jnp.where(nu < STEADY_STATE, nu % length, 0)
        first = lap(self.cycle, False, phi_0, row)

        def delay(law: Array) -> Array:
            steps, delays = first.sums @ law
            return jnp.where(nu < STEADY_STATE, first.chosen @ law, delays / steps)

        last = self._forward(False, nu - nu % length + row, read=delay)
        return Reading(last.reading, extra_error + last.unsettled)

    def moment(self, changed: bool, n: Array | None = None, p: Array | None = None) -> Moment:
        last = self._forward(changed, jnp.full_like(jnp.asarray(p), np.inf) if n is None else n, p)
        alarmed, fall = -jnp.expm1(last.log_survival), jnp.minimum(-last.log_survival, 700)
        resolution, rounding = Nystrom.resolution, jnp.zeros(())
        if not self.cycle.is_dense:
            resolution, rounding = UniformGrid.resolution, _ROUNDING * last.n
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

    def _forward(
        self,
        changed: bool,
        latest: Array,
        p: Array | None = None,
        read: Callable[[Array], Array] = lambda law: jnp.zeros(()),
    ) -> _Stop:
        """Step to the time `latest`, or the last with P(T <= n) < p, and `read` the law there."""
        length, kernel, start, is_dense = self.cycle
        work = len(start) * (len(start) if is_dense else 10)
        most = 4 * length + min(_MOST_STEPS, _MOST_WORK / work)
        settled, rounding = (_SETTLED, 0) if is_dense else (_SETTLED_ON_GRID, _ROUNDING)

        def end_lap(now: _Run) -> _Run:
            change = jnp.abs(now.log_lap - now.checked.log_lap) - rounding * length
            moved, target = jnp.abs(now.law - now.checked.law).sum(), now.target
            moved = jnp.maximum(moved, jnp.where(change > 0, change / -now.log_lap, 0))
            is_due = now.n >= 1.25 * now.checked.n + 3
            laps = (latest - now.n) / length - target.skipped
            if p is not None:
                laps = (jnp.log1p(-p) - now.log_survival - target.log_skipped) / now.log_lap - 1
            may_skip = target.is_open & is_due & (moved < settled) & (laps > 0)
            laps = lax.stop_gradient(jnp.where(may_skip, jnp.floor(laps), 0))
            target = target._replace(
                skipped=target.skipped + laps,
                log_skipped=target.log_skipped + jnp.where(laps > 0, laps * now.log_lap, 0),
                unsettled=jnp.where(laps > 0, moved, target.unsettled),
            )
            checked = choose(is_due, _Check(now.n, now.law, now.log_lap), now.checked)
            return now._replace(log_lap=jnp.zeros(()), checked=checked, target=target)

        def advance(now: _Run) -> _Run:
            step, target = kernel(now.n % length, changed).step(), now.target
            row = now.law @ step.weights
            lasting = row.sum()
            hazard = jnp.clip(now.law @ step.alarm if is_dense else 1 - lasting, -1e-9, 1)
            fall = jnp.where(hazard < 0.5, jnp.log1p(-hazard), jnp.log(jnp.maximum(lasting, 0)))
            n, log_survival = now.n + target.skipped * length, now.log_survival + target.log_skipped
            is_taken = (n < latest) & (lasting > 0)
            if p is not None:
                later = log_survival + fall
                is_taken &= shortfall(p, jnp.exp(later), -jnp.expm1(later)) > 0
            hazard = jnp.where(lasting > 0, hazard, 1)
            here = _Stop(is_taken, *target[1:4], n, log_survival, hazard, read(now.law))
            further = _Run(
                now.n + 1,
                row / lasting,
                now.log_survival + fall,
                now.log_lap + fall,
                now.checked,
                choose(target.is_open, here, target),
            )
            return choose(further.n % length == 0, end_lap(further), further)

        zero, zeros = jnp.zeros(()), jnp.zeros_like(latest)
        unread = _Stop(zeros == 0, *[zeros] * 7)._replace(
            reading=zeros + jnp.zeros_like(read(start))
        )
        first = _Run(zero, start, zero, zero, _Check(zero, start, zero), unread)
        last = while_loop(lambda now: now.target.is_open.any() & (now.n < most), advance, first)
        found = last.target
        return found._replace(unsettled=jnp.where(found.is_open, np.inf, found.unsettled))
