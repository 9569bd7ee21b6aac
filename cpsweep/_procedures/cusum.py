"""Page's (1954) cumulative sum: S_n = max(1, S_{n-1}) Λ_n.

Where log Λ is linear in the observation X, this is the tabular W_n = max(0, W_{n-1} + X_n - k),
with an alarm at h. On the log scale it is a random walk that is reflected at 0.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.options import require_option
from .._base.parameters import OptionalParameter, default
from .._base.rules import Rule
from .._models.atoms import TIE
from .._models.base import Model, Sampler
from .._models.options import Observed, PageUnits
from . import large_deviations
from .base import Procedure, one_step_level
from .dynamics import Recursion, Track, Window
from .options import AllowsBaseline, Constrained, Readout, Runnable, Tunable


class PageChart(Constrained, Runnable, AllowsBaseline, Tunable):
    """What the one- and the two-sided CUSUM share: Page's units, and a Shewhart limit."""

    if TYPE_CHECKING:
        # A field of each subclass, which chooses its place.
        @property
        def shewhart(self) -> Array | None: ...

    _tabular: ClassVar[bool] = True
    _statistic_name: ClassVar[str] = "Cumulative sum"
    _first_tried: ClassVar[dict[str, float]] = {"shewhart": 4.0}

    def _rules(self) -> Iterator[Rule]:
        yield from super()._rules()
        if self.shewhart is not None:
            yield Rule("shewhart", self.shewhart, self.shewhart > 0, "must be positive")

    def _remedy(self, longer: bool) -> str | None:
        limits = longer and self.shewhart is not None
        return "a wider shewhart limit" if limits else super()._remedy(longer)

    def _rate_function(self, model: Model, threshold: Array, offset: Array) -> Array:
        k, unit = require_option(model, PageUnits)._page_units()
        cost = large_deviations.of_cusum(k, jnp.log(threshold) / unit, offset)
        if self.shewhart is None:
            return cost
        return jnp.minimum(cost, large_deviations.of_one_step(self.shewhart, offset))

    def _sums(self, before: Array, sides: list[Sampler]) -> Array:
        """On the log scale, where no outlier overflows."""
        unused = jnp.zeros((), bool)
        steps = jnp.stack(
            [side._draw_log_ratio(unused, unused, before.shape[-1]) for side in sides]
        )
        return jnp.maximum(jnp.log(jnp.maximum(before, 1)) + steps, 0)

    def _ratio(self, model: Sampler, log_ratio: Array) -> Array:
        """Λ, made infinite where the observation is past the Shewhart limit."""
        limit = np.inf if self.shewhart is None else model._log_ratio_at(self.shewhart)
        return jnp.where(log_ratio >= limit - TIE, np.inf, jnp.exp(log_ratio))


class Cusum(PageChart, Procedure):
    """Page's one-sided CUSUM, which has the least worst-case delay for the change it is built for.

    Its statistic is Sₙ = max(1, Sₙ₋₁) Λₙ, where Λₙ is the likelihood ratio of observation n. Its
    threshold is on that scale, or is given in Page's units as `h`.

    Args:
        start: a head start S_0, on the scale of the threshold and below it.
        shewhart: also alarm when one standardised observation passes this, in the direction of the
            change that the model is built for.

    Example:
        >>> import cpsweep as cp
        >>> found = cp.evaluate(cp.Cusum(), cp.GaussianMean.from_k(0.5), h=4)
        >>> print(found.arl.round(2), found.sadd.round(2))
        335.37 8.38
    """

    start: OptionalParameter = default(None)
    shewhart: OptionalParameter = default(None)

    _added: ClassVar[tuple[str, ...]] = ("shewhart",)
    # Again, as a class with its own ξ inherits neither.
    _tabular: ClassVar[bool] = True
    _statistic_name: ClassVar[str] = PageChart._statistic_name

    @property
    def _title(self) -> str:
        return "CUSUM"

    def xi(self, s: Array) -> Array:
        return jnp.where(s >= 1, s, 1.0)

    def _track(self, threshold: Array) -> Track:
        return reflected_track(threshold, self._carried_start())

    def _dynamics(self, model: Model, threshold: Array) -> Recursion:
        recursion = super()._dynamics(model, threshold)
        if self.shewhart is None:
            return recursion
        # A count on the limit is an alarm.
        limit = require_option(model, Observed)._log_ratio_at(self.shewhart)
        window = Window(None, limit - TIE * model._is_discrete)
        return recursion._replace(window=window, mirrored=False)

    def _observe(self, statistic: Array, model: Sampler, key: Array, changed: Array) -> Array:
        log_ratio = model._draw_log_ratio(key, changed, len(statistic))
        return self.xi(statistic) * self._ratio(model, log_ratio)

    def _readout(self, before: Array, after: Array, source: Sampler, threshold: Array) -> Readout:
        return Readout(self._sums(before, [source]), jnp.log(threshold))

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        return corrected_diffusion_level(model, arl)


def reflected_track(threshold: Array, start: Array | None) -> Track:
    def carry(y: Array) -> Array:
        return jnp.where(y >= 0, y, 0.0)

    top = jnp.log(threshold)
    return Track(carry, lambda w: w, top, barrier=0.0, origin=0.0, start=start, steady_drift=True)


def corrected_diffusion_level(model: Model, arl: Array) -> Array:
    """Siegmund's formula, drift · ARL = eˣ - x - 1 with x = log(A / v²), solved for log A."""
    step = model.log_ratio(False)
    excess = jnp.abs(step.outline.centre) * arl
    x = jnp.log1p(excess + jnp.sqrt(2 * excess))
    for _ in range(2):
        x -= (jnp.expm1(x) - x - excess) / jnp.expm1(x)
    geometric = one_step_level(step, arl)
    diffusion = x + 2 * jnp.log(model._renewal_constant())
    return jnp.where(geometric <= 0, geometric, jnp.maximum(geometric, diffusion))
