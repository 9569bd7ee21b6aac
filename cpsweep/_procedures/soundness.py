"""Checks on the functions of a user's own model or procedure, at one point.

The error estimate compares two resolutions of the same equations, so it cannot notice that a cdf is
no distribution, or that ξ falls. Those would give a wrong number marked converged.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._models.base import Model
from .._models.distribution import Distribution, Law
from .base import Procedure
from .detector import Detector
from .dynamics import Recursion

_DISTRIBUTION_FAULTS = (
    "its cdf and sf are not probabilities that sum to 1",
    "its cdf does not rise from 0 to 1 between its lower and upper ends",
    "it has an atom, and a model of your own must be continuous (for counts, see Poisson)",
    "its pdf is not the derivative of its cdf",
)
FAULTS = (
    *(
        f"the distribution of log Λ {when} the change is not valid: {fault}"
        for when in ("before", "after")
        for fault in _DISTRIBUTION_FAULTS
    ),
    "log Λ must have the same lower and upper ends before and after the change",
    "xi must be positive, finite and non-decreasing from 0 to the threshold",
)


def faults(procedure: Detector, model: Model, threshold: Array) -> Array:
    """Which of `FAULTS` the design has."""
    dynamics = procedure._dynamics(model._typical(), threshold)
    if not isinstance(dynamics, Recursion):
        return jnp.zeros(len(FAULTS), bool)
    steps = dynamics.before, dynamics.after[0]
    found = [fault for step in steps for fault in _distribution_faults(step)]
    return jnp.stack([*found, _ends_differ(*steps), _xi_fault(procedure, threshold)])


def _distribution_faults(step: Law) -> list[Array]:
    if not isinstance(step, Distribution):
        return [jnp.asarray(False)] * len(_DISTRIBUTION_FAULTS)
    below = np.r_[1e-4, (np.arange(64) + 0.5) / 64, 1 - 1e-4]
    z = step.quantile(jnp.asarray(below), jnp.asarray(1 - below))
    even = jnp.linspace(z[0], z[-1], 256)
    cdf, sf = step.cdf(even), step.sf(even)
    sums_to_one = (jnp.abs(cdf + sf - 1) < 1e-9) & (cdf > -1e-12) & (sf > -1e-12)
    has_atom = (jnp.abs(step.cdf(z) - below) > 1e-5).any()
    points, weights = np.polynomial.legendre.leggauss(8)
    halves = jnp.diff(z[8:-8])[:, None] / 2
    mass = (step.pdf(z[8:-9, None] + halves * (1 + points)) * halves * weights).sum(axis=1)
    integrates = jnp.abs(jnp.median(mass) * 64 - 1) < 1e-4
    return [~sums_to_one.all(), ~_rises(step), has_atom, ~integrates]


def _rises(step: Distribution) -> Array:
    even = jnp.linspace(step.outline.low - 1e-6, step.outline.high + 1e-6, 256)
    cdf = step.cdf(even)
    return (cdf[0] < 1e-9) & (cdf[-1] > 1 - 1e-9) & (jnp.diff(cdf) > -1e-12).all()


def _ends_differ(before: Law, after: Law) -> Array:
    differ = jnp.asarray(False)
    if isinstance(before, Distribution):
        for mine, theirs in ((before.lower, after.lower), (before.upper, after.upper)):
            if mine is None or theirs is None:
                differ |= mine is not theirs
            else:
                differ |= ~(jnp.abs(mine - theirs) < 1e-13)
    return differ


def _xi_fault(procedure: Detector, threshold: Array) -> Array:
    if not isinstance(procedure, Procedure):
        return jnp.asarray(False)
    s = jnp.append(0, threshold ** np.linspace(0, 1, 128) * np.geomspace(1e-6, 1, 128))
    xi = procedure.xi(jnp.sort(s))
    return ~((xi[0] > 0) & jnp.isfinite(xi).all() & (jnp.diff(xi) >= -1e-12 * xi[1:]).all())
