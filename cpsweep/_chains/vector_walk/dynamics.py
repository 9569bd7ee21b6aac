"""The dynamics z′ = memory · z + X, for a standard Gaussian vector X, inside a ball."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from ..._errors import InputError
from ..._models.base import Model
from ..dynamics import Demand, Dynamics, Schedule, Structure, Use
from .half_disc import HalfDisc
from .line import Ball, Radial

# Six digits take half the unknowns of eight.
_RTOL = 1e-6
# A point takes milliseconds at least, so closely fitting programs soon repay their compiling.
_LARGE_JOB = 128
_LINES: Schedule = {
    Radial(12.5): Use.LARGE,
    Radial(25): Use.ALL,
    Radial(64): Use.ALL,
    Radial(160): Use.EAGER,
}
_DISCS: Schedule = {
    HalfDisc(5.5): Use.LARGE,
    HalfDisc(7): Use.LARGE,
    HalfDisc(8.5): Use.LARGE,
    HalfDisc(10): Use.ALL,
    HalfDisc(11.5): Use.LARGE,
    HalfDisc(13.5): Use.LARGE,
    HalfDisc(16): Use.ALL,
    HalfDisc(20): Use.LARGE,
    HalfDisc(25): Use.ALL,
    HalfDisc(32): Use.EAGER,
    # A larger ball still gets its ARL.
    Radial(64): Use.ALL,
    Radial(160): Use.EAGER,
}


class VectorWalk(Dynamics):
    """The dynamics z′ = memory · z + X of a vector, from 0. `Chart.dynamics` returns one.

    X is a standardised observation, and the chart alarms when the length of z reaches `radius`.
    `sadd` is the delay after a change at the start.

    Args:
        model: a `MultivariateMean`, as `dynamics` is given it.
        memory: the share of the state that is carried to the next step, from 0 to 1.
        radius: in standard deviations of one step. Delays are found up to 32, and ARLs up to 160.

    Example:
        A chart of the length of the sum of all the vectors so far:

        >>> import jax.numpy as jnp
        >>> import cpsweep as cp
        >>> class Sum(cp.Chart):
        ...     def init(self):
        ...         return 0.0
        ...
        ...     def update(self, state, x):
        ...         return state + x
        ...
        ...     def statistic(self, state):
        ...         return jnp.linalg.norm(state)
        ...
        ...     def dynamics(self, model, threshold):
        ...         return cp.VectorWalk(model, memory=1.0, radius=threshold)
        >>> print(cp.evaluate(Sum(), cp.MultivariateMean(1.0, 3), threshold=9).arl.round())
        31.0
    """

    def __init__(self, model: Model, memory: Array | float, radius: Array | float) -> None:
        if jnp.ndim(memory) or jnp.ndim(radius):
            raise InputError("a VectorWalk's memory and radius must each be one number")
        dimension, distance = model._dimension_and_distance()
        numbers = lax.stop_gradient(dimension), distance, memory, radius
        self._ball = Ball(*(jnp.asarray(each, float) for each in numbers))

    def _structure(self) -> Structure:
        return Structure(_DISCS, _DISCS, _RTOL, _LARGE_JOB, schedule_before_change=_LINES)

    def _prepared(self, with_change: bool) -> Ball:
        return self._ball

    def _suitable(self, discretisations: tuple[Any, ...], demand: Demand) -> Array:
        radius = self._ball.radius
        widest = max((d.reach for d in discretisations if isinstance(d, HalfDisc)), default=0)
        is_needed = (isinstance(d, HalfDisc) or radius > widest for d in discretisations)
        return jnp.stack(
            [(radius <= d.reach) & n for d, n in zip(discretisations, is_needed, strict=True)]
        )
