"""Two CUSUMs that watch for opposite shifts.

When one side alarms the other is at 0, unless the head start is very large. So the solver needs
only each side's own chain, and not the two-dimensional one; see `_chains/coupled.py`.
"""

from collections.abc import Iterator
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from .._base.arrays import Numbers, Numeric, namespace
from .._base.options import require_option
from .._base.parameters import OptionalParameter, default
from .._base.rules import Rule
from .._models.atoms import TIE
from .._models.base import Model, Sampler
from .._models.options import Mirrorable
from .cusum import PageChart, corrected_diffusion_level, reflected_track
from .dynamics import Recursion, Window
from .options import Readout, reaches

# A head start of exactly h/2 + k must pass, whatever `exp` has rounded.
_ROUNDING = 1 + 1e-12


class TwoSidedCusum(PageChart):
    """One CUSUM for `theta` and one for `-theta`, with a common threshold. Either may alarm.

    Args:
        start: a head start S_0 for both, on the scale of the threshold. In Page's units it may be
            up to h/2 + k.
        shewhart: also alarm when one standardised observation passes this, either way.

    Example:
        >>> import cpsweep as cp
        >>> found = cp.evaluate(cp.TwoSidedCusum(), cp.GaussianMean.from_k(0.5), h=5)
        >>> print(found.arl.round(), found.sadd.round(1))
        465.0 10.4
    """

    start: OptionalParameter = default(None)
    shewhart: OptionalParameter = default(None)

    _added: ClassVar[tuple[str, ...]] = ("start", "shewhart")

    @property
    def _label(self) -> str:
        return "cusum_two_sided"

    @property
    def _title(self) -> str:
        return "Two-sided CUSUM"

    @property
    def _sides(self) -> str:
        return "two"

    def _least_threshold(self, model: Model) -> Numeric:
        if self.start is None:
            return 0.0
        xp = namespace(self, model)
        return xp.maximum(self.start, xp.exp(2 * xp.log(self.start) - _reference(model)))

    def _solver_rules(self, model: Model, threshold: Numbers) -> Iterator[Rule]:
        if self.start is None:
            return
        xp = namespace(self, model, threshold)
        level = (xp.log(threshold) + _reference(model)) / 2
        yield Rule(
            "start",
            self.start,
            self.start <= xp.exp(level) * _ROUNDING,
            "must be at most {:.8g}, a head start of h/2 + k = {:.8g}: beyond that both sides can "
            "be far from 0 at an alarm, and only simulate applies",
            bounds=(xp.exp(level), level / require_option(model, Mirrorable)._page_units()[1]),
        )

    def _dynamics(self, model: Model, threshold: Array) -> Recursion:
        model = require_option(model, Mirrorable)
        after = model._mirrored().log_ratio(True), model.log_ratio(True)
        start = None if self.start is None else jnp.log(jnp.where(self.start >= 1, self.start, 1))
        window = None
        if self.shewhart is not None:
            low, high = (model._log_ratio_at(sign * self.shewhart) for sign in (-1, 1))
            # A value of a sample that is on the limit is an alarm.
            window = Window(low + TIE * model._is_discrete, high - TIE * model._is_discrete)
        track = reflected_track(threshold, start)
        first = None if model._is_centred else model._mirrored().log_ratio(False)
        return Recursion(track, model.log_ratio(False), after, window=window, first_before=first)

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        return corrected_diffusion_level(model, 2 * arl)

    def _first_statistic(self, count: int) -> Array:
        return jnp.full((2, count), 1.0 if self.start is None else self.start)

    def _observe(self, statistic: Array, model: Sampler, key: Array, changed: Array) -> Array:
        # One key, so both sides see the same observation.
        sides = (model, model._mirrored())
        log_ratios = [side._draw_log_ratio(key, changed, statistic.shape[-1]) for side in sides]
        return jnp.maximum(1, statistic) * self._ratio(model, jnp.stack(log_ratios))

    def _alarms(self, statistic: Array, threshold: Array) -> Array:
        return reaches(statistic.max(axis=0), threshold)

    def _readout(self, before: Array, after: Array, source: Sampler, threshold: Array) -> Readout:
        sums = self._sums(before, [source, source._mirrored()])
        return Readout(sums, jnp.log(threshold), jnp.where(after[0] >= after[1], 1, -1))


def _reference(model: Model) -> Array:
    """2k on the scale of log Λ: by so much the sum of the sides falls while both are above 0."""
    k, unit = require_option(model, Mirrorable)._page_units()
    return 2 * k * unit
