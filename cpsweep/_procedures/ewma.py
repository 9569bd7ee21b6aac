"""The exponentially weighted moving average, Z_n = (1 - λ) Z_{n-1} + λ X_n.

Z_n has the variance (1 - (1 - λ)^2n) λ / (2 - λ). Fixed limits take its limit in n, and exact
limits follow it.
"""

from collections.abc import Iterator
from typing import ClassVar, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.arrays import Numbers, Numeric, namespace
from .._base.extremes import largest, smallest
from .._base.parameters import OptionalParameter, Parameter, default
from .._base.rules import Rule
from .._chains.random_walk import RandomWalk, Sides
from .._chains.walk import Track, Widening
from .._errors import InputError, unknown
from .._models.base import Model
from .._models.distribution import Law
from . import large_deviations
from .display import Display, Smoothed
from .observations import ObservationChart

# Exact limits are followed until they move a run length by less than this.
_SETTLED = 1e-13
# That takes about 16 / smoothing steps, each with a matrix of its own.
_LEAST_EXACT_SMOOTHING = 0.001
_NEGLIGIBLE_DEVIATIONS = 8.6


class Ewma(ObservationChart):
    """The exponentially weighted moving average of the standardised observations Xₙ.

    Its statistic is Zₙ = (1 - smoothing) Zₙ₋₁ + smoothing · Xₙ, from Z₀ = 0. Its threshold is the
    limit L, in asymptotic standard deviations of Z. Its `sadd` is the delay after a change at the
    start; `worst_delay` gives the worst.

    Args:
        smoothing: the weight of the newest observation, in (0, 1].
        sides: "two", "upper" or "lower".
        limits: "fixed"; or "exact", for L standard deviations of Z_n itself at each step.
        reflect: whether a one-sided chart is kept from crossing 0.
        start: a head start Z₀, in the units of L, and inside the limits. A reflected lower chart
            can only start below 0, so it takes either sign for that.

    Example:
        >>> import cpsweep as cp
        >>> found = cp.evaluate(cp.Ewma(0.1), cp.GaussianMean(1.0), threshold=2.814)
        >>> print(found.arl.round(), found.sadd.round(2))
        500.0 10.33
    """

    smoothing: Parameter
    sides: Sides = "two"
    limits: Literal["fixed", "exact"] = "fixed"
    reflect: bool = True
    start: OptionalParameter = default(None)

    _settings: ClassVar[tuple[str, ...]] = ("sides", "limits", "reflect")
    _added: ClassVar[tuple[str, ...]] = ("limits", "reflect", "start")
    _short_title: ClassVar[str] = "EWMA"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.limits not in ("fixed", "exact"):
            raise unknown("limits", self.limits, ["fixed", "exact"])
        if not isinstance(self.reflect, bool | np.bool_):
            raise InputError(f"reflect must be True or False, got {self.reflect!r:.80}")

    @property
    def _variant(self) -> dict[str, str]:
        limits = {"limits": "exact"} if self.limits == "exact" else {}
        return limits | ({"reflect": "false"} if self._is_unbounded else {})

    @property
    def _is_unbounded(self) -> bool:
        return self.sides != "two" and not self.reflect

    @property
    def _is_reflected(self) -> bool:
        return self.sides != "two" and bool(self.reflect)

    @property
    def _first(self) -> Array | float:
        """Z₀ in the units of the limit, as the upper chart that it is run as has it."""
        if self.start is None:
            return 0.0
        is_held_below = self.sides == "lower" and self._is_reflected
        return abs(self.start) if is_held_below else self._sign * self.start

    @property
    def _is_lopsided(self) -> bool:
        return self.sides == "two" and self.start is not None

    def _least_threshold(self, model: Model) -> Numeric:
        first, xp = self._first, namespace(self)
        return xp.abs(first) if self.sides == "two" else xp.maximum(first, 0)

    def _threshold_rules(self, model: Model, threshold: Numbers, to_solve: bool) -> Iterator[Rule]:
        if self.start is not None:
            is_inside = self._least_threshold(model) < threshold
            yield Rule(
                "start", self.start, is_inside, "must be inside the limit, {:g}", (threshold,)
            )

    def _remedy(self, longer: bool) -> str | None:
        return None if longer or self.start is None else "a start nearer 0"

    def _rules(self) -> Iterator[Rule]:
        smoothing, least = self.smoothing, _LEAST_EXACT_SMOOTHING
        yield Rule("smoothing", smoothing, (smoothing > 0) & (smoothing <= 1), "must be in (0, 1]")
        if self.start is not None and self._is_reflected:
            requirement = "must not be negative, unless reflect is False"
            yield Rule("start", self.start, self._first >= 0, requirement)
        if self.limits == "exact":
            yield Rule(
                "smoothing",
                smoothing,
                smoothing >= least,
                f"must be {least} or more for exact limits",
            )

    def init(self) -> tuple[Array | float, float]:
        # The average, and the number of observations in it.
        return self._first * (self.smoothing / (2 - self.smoothing)) ** 0.5, 0.0

    def update(self, state: tuple[Array, Array], x: Array) -> tuple[Array, Array]:
        average = (1 - self.smoothing) * state[0] + self.smoothing * (self._sign * x)
        return jnp.maximum(average, 0) if self._is_reflected else average, state[1] + 1

    def statistic(self, state: tuple[Array, Array]) -> Array:
        average, n = state
        return (jnp.abs(average) if self.sides == "two" else average) / self._deviation_at(n)

    def dynamics(self, model: Model, threshold: Array) -> RandomWalk:
        # The walk is Z / smoothing, whose step is the observation itself.
        memory = 1 - self.smoothing
        deviation = 1 / jnp.sqrt(self.smoothing * (2 - self.smoothing))
        limit, behind = threshold * deviation, 1e300 if self._is_unbounded else 0.0
        bottom = -behind if self.sides == "upper" else -limit
        top = behind if self.sides == "lower" else limit
        first = self._first * deviation

        def lowest(step: Law) -> Array:
            low, _, centre, spread = step.outline
            reach = _NEGLIGIBLE_DEVIATIONS * spread
            long_tail = largest(centre - low - reach, 0)
            likely = smallest(centre, 0) / self.smoothing - reach * deviation - long_tail
            return largest(likely, smallest(low, 0) / self.smoothing) + handicap

        start = None if self.start is None else self._sign * memory * first
        handicap = 0 if self.start is None else smallest(first, 0)
        walk = RandomWalk(
            model.standardised, lambda y: memory * y, bottom, top, sides=self.sides, start=start
        )
        walk = walk._knowing(
            retreat=lambda w: w / largest(memory, 1e-30),
            origin=start if start is not None and self.sides == "two" else 0.0,
            has_delay_from_start=True,
            lowest=lowest if self._is_unbounded else None,
            scale=deviation / 2,
        )
        if self.limits == "fixed":
            return walk
        return walk._knowing(widening=self._widening(walk._recursion.track, threshold))

    def _widening(self, settled: Track, threshold: Array) -> Widening:
        sensitivity = 1 + jnp.minimum(threshold, 40) ** 2
        length = jnp.log(_SETTLED / sensitivity) / (2 * jnp.log1p(-self.smoothing))
        length = jnp.ceil(lax.stop_gradient(length))

        def track(n: Array) -> Track:
            top = settled.top * jnp.where(n < length, self._share(jnp.maximum(n, 1)), 1)
            return settled._replace(top=top, barrier=-top if settled.two_sided else settled.barrier)

        return Widening(length, track)

    def _deviation_at(self, n: Array) -> Array:
        """Return the standard deviation of Z_n that its limit is a multiple of."""
        deviation = jnp.sqrt(self.smoothing / (2 - self.smoothing))
        return deviation * self._share(jnp.maximum(n, 1)) if self.limits == "exact" else deviation

    def _share(self, n: Array) -> Array:
        """Return the standard deviation of Z_n over its limit."""
        return jnp.sqrt(-jnp.expm1(2 * n * jnp.log1p(-self.smoothing)))

    def _rate_function(self, model: Model, threshold: Array, offset: Array) -> Array:
        return large_deviations.of_ewma(self.smoothing, threshold, offset, self._is_reflected)

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        # An Ornstein-Uhlenbeck process passes a high L at the rate smoothing · L · φ(L) a side.
        # Sampled at whole steps, it misses some passages.
        sides = 2 if self.sides == "two" else 1.6 if self.reflect else 1
        spacing = jnp.sqrt(self.smoothing * (2 - self.smoothing))
        limit = jnp.full_like(arl, 2.5)
        for _ in range(3):
            rate = sides * 0.399 * limit * spacing**2 / 2 * jnp.exp(-0.583 * limit * spacing)
            limit = jnp.sqrt(2 * jnp.log1p(1.2 * rate * (arl - 1)))
        return jnp.log(jnp.maximum(limit, jnp.minimum(arl - 1, 1) * spacing / 2))

    def _display(self) -> Display:
        return Smoothed(self)
