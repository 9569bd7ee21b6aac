"""What a procedure is."""

import re
from collections.abc import Callable, Iterator
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._bisection import bisect
from .._errors import InputError
from .._models.base import Model
from .._models.distribution import Law
from .._parameters import Numeric, Parameterised, Rule

# Below this log S, a smooth ξ equals ξ(0) to rounding error.
FLAT_BELOW = -30.0


class Track(NamedTuple):
    """A recursion as a random walk: the next position is `carry(position) + step`."""

    carry: Callable[[Array], Array]
    # The inverse of `carry`, above `origin`.
    retreat: Callable[[Array], Array]
    # An alarm sounds at or above `top`.
    top: Array
    # Below `barrier` the walk carries `origin`; on a two-sided track it sounds an alarm.
    barrier: Numeric
    # What a fresh walk carries, and what one with a head start does.
    origin: Numeric
    start: Array | None = None
    two_sided: bool = False
    # Whether the barrier is a corner of `carry`, which gives the solutions a boundary layer.
    cornered: bool = True
    # Whether the drift is the same at every position.
    steady_drift: bool = False
    # The distance over which the solutions change by a factor e, away from the ends.
    scale: Numeric = 1.0


class Detector(Parameterised):
    """Any procedure: a statistic, updated by each observation and compared with a threshold."""

    # Whether it keeps Page's sums, and so has a k and an h.
    _tabular: ClassVar[bool] = False

    @property
    def _label(self) -> str:
        """The name in datasets and files."""
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", type(self).__name__).lower()

    @property
    def _sides(self) -> str:
        return "one"

    @property
    def _start(self) -> Numeric:
        return getattr(self, "start", None)

    def _track(self, threshold: Array) -> Track:
        raise NotImplementedError

    def _steps(self, model: Model) -> tuple[Law, ...]:
        """The law of a step before the change, then after it (for each side that has its own)."""
        raise NotImplementedError

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        """A guess at the log threshold for this ARL."""
        raise NotImplementedError

    def _first_statistic(self, count: int) -> Array:
        """The statistic of `count` simulated runs at their start; runs are the last axis."""
        raise NotImplementedError

    def _observe(self, statistic: Array, model: Model, key: Array, changed: Array) -> Array:
        """The statistic after one more simulated observation."""
        raise NotImplementedError

    def _alarms(self, statistic: Array, threshold: Array) -> Array:
        return statistic >= threshold


class Procedure(Detector):
    """The recursion S_n = ξ(S_{n-1}) Λ_n, with an alarm at the first S_n >= threshold.

    To add one, subclass this, annotate its parameters as in a dataclass, and write `xi`.
    It starts from S_0 = 0, or from a field named `start` if it has one.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A new ξ must not inherit the shortcuts that were written for a parent's.
        if "xi" in vars(cls):
            for name in {"_track", "_tabular", "_label"} - set(vars(cls)):
                setattr(cls, name, getattr(Procedure, name))

    def xi(self, s: Array) -> Array:
        """ξ(s), elementwise in JAX: positive and non-decreasing for s >= 0."""
        raise InputError(f"{type(self).__name__} has no xi(self, s); write one")

    def _rules(self) -> Iterator[Rule]:
        if self._start is not None:
            yield Rule("start", self._start, self._start >= 0, "must not be negative")

    def _steps(self, model: Model) -> tuple[Law, ...]:
        return model.log_ratio(False), model.log_ratio(True)

    def _carried_start(self) -> Array | None:
        return None if self._start is None else jnp.log(self.xi(self._start))

    def _track(self, threshold: Array) -> Track:
        def carry(y: Array) -> Array:
            return jnp.log(self.xi(jnp.exp(y)))

        def retreat(w: Array) -> Array:
            far = jnp.ones_like(w)
            y = bisect(lambda y: carry(y) > w, FLAT_BELOW * far, 700 * far)
            # A Newton step of length zero gives the root its derivative.
            value, slope = jax.jvp(carry, (y + 1e-9,), (far,))
            miss = value - w
            slope = jnp.maximum(jax.lax.stop_gradient(slope), 1e-3)
            return y - (miss - jax.lax.stop_gradient(miss)) / slope

        origin = jnp.log(self.xi(jnp.zeros_like(threshold)))
        barrier = retreat(origin + 1e-14)
        return Track(carry, retreat, jnp.log(threshold), barrier, origin, self._carried_start())

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        return jnp.log(arl * model._renewal_constant())

    def _first_statistic(self, count: int) -> Array:
        return jnp.full(count, 0.0 if self._start is None else self._start)

    def _observe(self, statistic: Array, model: Model, key: Array, changed: Array) -> Array:
        return self.xi(statistic) * jnp.exp(model._draw_log_ratio(key, changed, len(statistic)))


def one_step_level(step: Law, arl: Array) -> Array:
    """Roughly the level that a single step passes once in `arl` times. No threshold is lower."""
    outline = step.outline
    if step.edge_count or not step.trusted:
        return bisect(lambda z: step.sf(z) * arl < 1, outline.low, outline.high, steps=24)
    # Through single precision: only a guess, and a tenth of the code to compile.
    deviations = jax.lax.erf_inv(jnp.clip(1 - 2 / arl, -1 + 1e-7, 1 - 1e-7).astype(jnp.float32))
    return outline.centre + outline.spread * 2**0.5 * deviations
