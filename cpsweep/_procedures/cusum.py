"""Page's (1954) cumulative sum: S_n = max(1, S_{n-1}) Λ_n.

Where log Λ is linear in the observation X, this is the tabular W_n = max(0, W_{n-1} + X_n - k),
with an alarm at h. On the log scale it is a random walk that is reflected at 0.
"""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.parameters import OptionalParameter, default
from .._base.rules import Rule
from .._chains.random_walk import RandomWalk
from .._chains.walk import Window
from .._models.atoms import TIE
from .._models.base import Model
from .._models.distribution import Law
from . import large_deviations
from .base import Procedure, one_step_level
from .chart import Chart
from .display import Display, PageSums


class PageChart(Chart):
    """What the one- and the two-sided CUSUM share: a Shewhart limit beside Page's sums."""

    if TYPE_CHECKING:
        # A field of each subclass, which chooses its place.
        @property
        def shewhart(self) -> Array | None: ...

    reads_log_ratio: ClassVar[bool] = True
    _first_tried: ClassVar[dict[str, float]] = {"shewhart": 4.0}

    def _rules(self) -> Iterator[Rule]:
        yield from super()._rules()
        if self.shewhart is not None:
            yield Rule("shewhart", self.shewhart, self.shewhart > 0, "must be positive")

    def _remedy(self, longer: bool) -> str | None:
        limits = longer and self.shewhart is not None
        return "a wider shewhart limit" if limits else super()._remedy(longer)

    def _rate_function(self, model: Model, threshold: Array, offset: Array) -> Array:
        k, unit = model._page_units()
        cost = large_deviations.of_cusum(k, jnp.log(threshold) / unit, offset)
        if self.shewhart is None:
            return cost
        return jnp.minimum(cost, large_deviations.of_one_step(self.shewhart, offset))

    def _scores(self, model: Model, observation: Any) -> Array:
        """Return log Λ of one observation, for each of its sums."""
        return model._method("score")(observation)

    def _input(self, model: Model, observation: Any) -> Array:
        scores = self._scores(model, observation)
        if self.shewhart is None:
            return scores
        # An observation past the Shewhart limit is infinite evidence.
        return jnp.where(scores >= model._score_at(self.shewhart) - TIE, np.inf, scores)

    def _with_limit(self, walk: RandomWalk, model: Model) -> RandomWalk:
        """Return the walk with any Shewhart limit, as a window on its steps."""
        if self.shewhart is None:
            return walk
        # A count on the limit is an alarm.
        tie = TIE * walk._laws()[0].is_discrete
        low = model._score_at(-self.shewhart) + tie if self._sides == "two" else None
        window = Window(low, model._score_at(self.shewhart) - tie)
        return walk._knowing(window=window, mirrored=False)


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
    _keeps_page_sums: ClassVar[bool] = True

    @property
    def _title(self) -> str:
        return "CUSUM"

    def xi(self, s: Array) -> Array:
        return jnp.where(s >= 1, s, 1.0)

    def dynamics(self, model: Model, threshold: Array) -> RandomWalk:
        return self._with_limit(super().dynamics(model, threshold), model)

    def _walk(self, step: Callable[[bool], Law], threshold: Array) -> RandomWalk:
        walk = self._upper_walk(step, lambda y: jnp.where(y >= 0, y, 0.0), 0.0, threshold)
        return walk._knowing(retreat=lambda w: w, origin=0.0, steady_drift=True)

    def _display(self) -> Display:
        return PageSums(self, sums=1)

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        return corrected_diffusion_level(model, arl)


def corrected_diffusion_level(model: Model, arl: Array) -> Array:
    """Solve Siegmund's formula, drift · ARL = eˣ - x - 1 with x = log(A / v²), for log A."""
    step = model.log_ratio(False)
    excess = jnp.abs(step.outline.centre) * arl
    x = jnp.log1p(excess + jnp.sqrt(2 * excess))
    for _ in range(2):
        x -= (jnp.expm1(x) - x - excess) / jnp.expm1(x)
    geometric = one_step_level(step, arl)
    diffusion = x + 2 * jnp.log(model._renewal_constant())
    return jnp.where(geometric <= 0, geometric, jnp.maximum(geometric, diffusion))
