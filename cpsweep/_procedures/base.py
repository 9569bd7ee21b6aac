"""What a procedure is."""

import re
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._base.arrays import Numbers, Numeric
from .._base.bisection import bisect
from .._base.parameters import Parameterised
from .._base.rules import Rule
from .._errors import InputError
from .._models.atoms import TIE
from .._models.base import Model, Sampler
from .._models.distribution import Law
from .dynamics import Dynamics, Recursion, Track

# Below this log S, a smooth ξ equals ξ(0) to rounding error.
FLAT_BELOW = -30.0


class Readout(NamedTuple):
    """What `monitor` shows of a statistic."""

    # With a first axis for a two-sided CUSUM's sides: the model's change, then its mirror image.
    sums: Array
    limit: Array
    # Of any alarm: 1 for a rise, or for the model's change where the chart is built for one.
    side: Array | float = 1.0


class Detector(Parameterised):
    """Any procedure: a statistic, updated by each observation and compared with a threshold.

    All that other packages may know of a chart is what it says here.
    """

    # Whether it keeps Page's sums, and so has a k and an h.
    _tabular: ClassVar[bool] = False
    # Whether it is built for the model's change. If not, it reads the observations themselves,
    # and its threshold is called its limit.
    _uses_likelihood: ClassVar[bool] = True
    # If not, `sadd` is only the delay from a fresh start.
    _sadd_is_worst_case: ClassVar[bool] = True
    # Whether, with a start, its delays bound those of every procedure from below.
    _gives_lower_bound: ClassVar[bool] = False
    # Whether it has `_escape_cost`; if so, whether overestimating the deviation always slows it.
    _takes_baseline: ClassVar[bool] = False
    _slows_with_deviation: ClassVar[bool] = True
    _statistic_name: ClassVar[str] = "Statistic"
    # Where `tune` begins an optional field that is unset, if not at 1.
    _first_tried: ClassVar[dict[str, float]] = {}

    @property
    def _label(self) -> str:
        """The name in datasets and files."""
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", type(self).__name__).lower()

    @property
    def _variant(self) -> dict[str, str]:
        """The settings that the label does not tell, as a file would give them."""
        return {}

    def _label_with(self, *fields: str) -> str:
        """What tells it from any other procedure of a sweep."""
        parts = [*(f"{name}={value}" for name, value in self._variant.items()), *fields]
        return f"{self._label}({', '.join(parts)})" if parts else self._label

    @property
    def _title(self) -> str:
        """The name in figures and reports."""
        return self._label

    @property
    def _sides(self) -> str:
        return "one"

    @property
    def _start(self) -> Array | None:
        return getattr(self, "start", None)

    def _rules(self) -> Iterator[Rule]:
        if self._start is not None:
            yield Rule("start", self._start, self._start >= 0, "must not be negative")

    def _threshold_rules(self, model: Model, threshold: Numbers) -> Iterator[Rule]:
        if self._start is not None:
            yield Rule("start", self._start, self._start < threshold, "must be below the threshold")

    def _solver_rules(self, model: Model, threshold: Numbers) -> Iterator[Rule]:
        """What `_dynamics` needs beyond that, and a simulation does not."""
        return iter(())

    def _least_threshold(self, model: Model) -> Numeric:
        """Where both kinds of rule begin to hold."""
        return 0.0 if self._start is None else self._start

    def _remedy(self, longer: bool) -> str | None:
        """What would allow longer runs than any threshold does, or shorter ones."""
        return None if longer or self._start is None else "a lower start"

    def _is_exact_on(self, model: Model) -> bool:
        """For discrete data: whether its states can be listed, and need no grid."""
        return False

    def _dynamics(self, model: Model, threshold: Array) -> Dynamics:
        raise NotImplementedError

    def _escape_cost(self, model: Model, threshold: Array, offset: Array) -> Array:
        """See escapes.py. A two-sided chart gives that of one side."""
        raise NotImplementedError

    def _renewal_arl(self, threshold: Numbers, theta: Array, v: Numbers) -> Numbers | None:
        """The ARL for a large threshold and a Gaussian mean, where there is a formula."""
        return None

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        """A guess at the log threshold for this ARL."""
        raise NotImplementedError

    def _first_statistic(self, count: int) -> Array:
        """The statistic of `count` simulated runs at their start; runs are the last axis."""
        raise NotImplementedError

    def _settling_steps(self, model: Model, threshold: Array) -> int:
        """If it starts from its quasi-stationary law, how long a simulation takes to find that."""
        return 0

    def _observe(self, statistic: Array, model: Sampler, key: Array, changed: Array) -> Array:
        """The statistic after one more simulated observation."""
        raise NotImplementedError

    def _alarms(self, statistic: Array, threshold: Array) -> Array:
        return reaches(statistic, threshold)

    def _readout(self, before: Array, after: Array, source: Sampler, threshold: Array) -> Readout:
        """Of the statistic that the observation from `source` has moved."""
        return Readout(after[None], threshold)

    @property
    def _has_moving_limit(self) -> bool:
        return False


class Procedure(Detector):
    """The recursion S_n = ξ(S_{n-1}) Λ_n, with an alarm at the first S_n >= threshold.

    To add one, subclass this, annotate its parameters as in a dataclass, and write `xi`.
    It starts from S_0 = 0, or from a field named `start` if it has one.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A new ξ must not inherit the shortcuts that were written for a parent's.
        if "xi" in vars(cls):
            for name in {
                "_track",
                "_tabular",
                "_label",
                "_title",
                "_renewal_arl",
                "_readout",
                "_statistic_name",
            } - set(vars(cls)):
                setattr(cls, name, getattr(Procedure, name))

    def xi(self, s: Array) -> Array:
        """ξ(s), elementwise in JAX: positive and non-decreasing for s >= 0."""
        raise InputError(f"{type(self).__name__} has no xi(self, s); write one")

    def _dynamics(self, model: Model, threshold: Array) -> Recursion:
        before, after = model.log_ratio(False), model.log_ratio(True)
        for step in (before, after):
            if not isinstance(step, Law):
                raise InputError(
                    f"{type(model).__name__}.log_ratio must return a cpsweep.Distribution, "
                    f"got {step!r:.80}"
                )
        return Recursion(self._track(threshold), before, (after,), model._has_mirrored_steps)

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

    def _observe(self, statistic: Array, model: Sampler, key: Array, changed: Array) -> Array:
        return self.xi(statistic) * jnp.exp(model._draw_log_ratio(key, changed, len(statistic)))


def reaches(statistic: Array, limit: Array) -> Array:
    """A tie is an alarm, whichever way it was rounded."""
    return statistic >= limit * (1 - TIE)


def one_step_level(step: Law, arl: Array) -> Array:
    """Roughly the level that a single step passes once in `arl` times. No threshold is lower."""
    outline = step.outline
    if step.edge_count or not step.trusted:
        return bisect(lambda z: step.sf(z) * arl < 1, outline.low, outline.high, steps=24)
    # Through single precision: only a guess, and a tenth of the code to compile.
    deviations = jax.lax.erf_inv(jnp.clip(1 - 2 / arl, -1 + 1e-7, 1 - 1e-7).astype(jnp.float32))
    return outline.centre + outline.spread * 2**0.5 * deviations
