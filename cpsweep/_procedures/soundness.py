"""Checks on the functions of a user's own model or procedure, at one point.

The error estimate compares two resolutions of the same equations, so it cannot notice that a cdf is
no distribution, that ξ falls, or that the dynamics are of another chart. Those would give a wrong
number marked converged.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numbers
from .._chains.dynamics import Dynamics
from .._models.base import Model
from .._models.distribution import OUTLINED, Distribution, Law, Outline
from .base import Procedure
from .chart import Chart
from .running import advance, first_state, flat, reaches

_DISTRIBUTION_FAULTS = (
    "its cdf and sf are not probabilities that sum to 1",
    "its cdf does not rise from 0 to 1 between its lower and upper ends",
    "it has an atom, and a model of your own must be continuous (for counts, see Poisson)",
    "its pdf is not the derivative of its cdf",
)
FAULTS = (
    *(
        f"the distribution of {{law}} {when} the change is not valid: {fault}"
        for when in ("before", "after")
        for fault in _DISTRIBUTION_FAULTS
    ),
    "{law} must have the same lower and upper ends, and any built-in law the same shape, before "
    "and after the change",
    "xi must be positive, finite and non-decreasing from 0 to the threshold",
    "its dynamics do not alarm when its init, update and statistic do; check the "
    "RandomWalk's carry, ends and start, and that its step is the x of update",
)


class Examined(NamedTuple):
    # Which of `FAULTS` the design has.
    faults: Numbers
    # A row for its step before the change and one for after, if they are a user's distributions.
    # Finding these takes more code than a solve, so it is done once.
    outlines: Numbers


UNEXAMINED = Examined(np.zeros(len(FAULTS), bool), np.zeros((2, len(Outline._fields))))


def examine(procedure: Chart, model: Model, threshold: Array) -> Examined:
    dynamics = procedure._dynamics_on(model._typical(), threshold)
    if not (steps := dynamics._laws()):
        return jax.tree.map(jnp.asarray, UNEXAMINED)
    before, after = map(_examine_step, steps)
    of_chart = _xi_fault(procedure, threshold), _alarms_differ(procedure, dynamics, threshold)
    others = jnp.stack([_ends_differ(*steps), *of_chart])
    faults = jnp.concatenate([before.faults, after.faults, others])
    return Examined(faults, jnp.stack([before.outlines, after.outlines]))


def with_outlines(dynamics: Dynamics, outlines: Array) -> Dynamics:
    """Return the same dynamics, whose steps have the outlines that `examine` found."""
    known = [
        step._with_outline(Outline(*outline)) if isinstance(step, Distribution) else step
        for step, outline in zip(dynamics._laws(), outlines, strict=False)
    ]
    return dynamics._with_laws(*known) if known else dynamics


def _examine_step(step: Law) -> Examined:
    if not isinstance(step, Distribution):
        return Examined(jnp.zeros(len(_DISTRIBUTION_FAULTS), bool), UNEXAMINED.outlines[0])
    # One search and one call of each function: a special function is slow to compile.
    below = np.r_[1e-4, (np.arange(64) + 0.5) / 64, 1 - 1e-4]
    quantiles = step.quantile(jnp.r_[below, OUTLINED], jnp.r_[1 - below, OUTLINED[::-1]])
    z, outline = quantiles[: len(below)], Outline.of(quantiles[len(below) :])
    step = step._with_outline(outline)
    bulk = jnp.linspace(z[0], z[-1], 256)
    whole = jnp.linspace(outline.low - 1e-6, outline.high + 1e-6, 256)
    cdf, rising, at_z = jnp.split(step.cdf(jnp.concatenate([bulk, whole, z])), [256, 512])
    sf = step.sf(bulk)
    sums_to_one = (jnp.abs(cdf + sf - 1) < 1e-9) & (cdf > -1e-12) & (sf > -1e-12)
    rises = (rising[0] < 1e-9) & (rising[-1] > 1 - 1e-9) & (jnp.diff(rising) > -1e-12).all()
    has_atom = (jnp.abs(at_z - below) > 1e-5).any()
    points, weights = np.polynomial.legendre.leggauss(8)
    halves = jnp.diff(z[8:-8])[:, None] / 2
    mass = (step.pdf(z[8:-9, None] + halves * (1 + points)) * halves * weights).sum(axis=1)
    integrates = jnp.abs(jnp.median(mass) * 64 - 1) < 1e-4
    faults = jnp.stack([~sums_to_one.all(), ~rises, has_atom, ~integrates])
    return Examined(faults, jnp.stack(outline))


def _ends_differ(before: Law, after: Law) -> Array:
    if type(before) is not type(after):
        return jnp.asarray(True)
    if not isinstance(before, Distribution):
        # The solver lets the change move only some parameters of a built-in law.
        moved = before.unless(jnp.asarray(True), after)
        return ~jnp.allclose(jnp.stack(moved.outline), jnp.stack(after.outline), 1e-12, 0, True)
    differ = jnp.asarray(False)
    for mine, theirs in ((before.lower, after.lower), (before.upper, after.upper)):
        if mine is None or theirs is None:
            differ |= mine is not theirs
        else:
            differ |= ~(jnp.abs(mine - theirs) < 1e-13)
    return differ


def _xi_fault(procedure: Chart, threshold: Array) -> Array:
    if not isinstance(procedure, Procedure):
        return jnp.asarray(False)
    s = jnp.append(0, threshold ** np.linspace(0, 1, 128) * np.geomspace(1e-6, 1, 128))
    xi = procedure.xi(jnp.sort(s))
    return ~((xi[0] > 0) & jnp.isfinite(xi).all() & (jnp.diff(xi) >= -1e-12 * xi[1:]).all())


def _alarms_differ(procedure: Chart, dynamics: Dynamics, threshold: Array) -> Array:
    """Tell whether a user's own dynamics and update first alarm at different times on some run."""
    if not procedure._is_users("dynamics") or (trial := dynamics._trial_runs()) is None:
        return jnp.asarray(False)
    inputs, expected = trial

    def observe(state: Array, x: Array) -> tuple[Array, Array]:
        _, after, statistic = advance(procedure, state, x)
        return flat(after), statistic

    statistics = jax.vmap(lambda run: jax.lax.scan(observe, first_state(procedure), run)[1])(inputs)
    # These inputs may be ones that no model gives, and that the chart cannot take.
    is_open = (
        jnp.cumsum(jnp.pad(expected, ((0, 0), (1, 0)))[:, :-1] | jnp.isnan(statistics), 1) == 0
    )
    return (is_open & (reaches(statistics, threshold) != expected)).any()
