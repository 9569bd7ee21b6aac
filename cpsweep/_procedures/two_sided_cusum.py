"""Two CUSUMs that watch for opposite shifts.

When one side alarms the other is at 0, unless the head start is very large. So the solver needs
only each side's own chain, and not the two-dimensional one; see `_chains/coupled.py`.
"""

from collections.abc import Iterator
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from .._base.arrays import Numbers, Numeric, namespace
from .._base.parameters import OptionalParameter, default
from .._base.rules import Rule
from .._chains.random_walk import RandomWalk
from .._models.base import Model
from .cusum import Cusum, PageChart, corrected_diffusion_level
from .display import Display, PageSums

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
    _keeps_page_sums: ClassVar[bool] = True

    def init(self) -> Array:
        return jnp.full(2, 1.0 if self.start is None else self.start)

    def update(self, state: Array, x: Array) -> Array:
        # x has log Λ for the model's change, and for its mirror image.
        return Cusum().update(state, x)

    def statistic(self, state: Array) -> Array:
        return state.max()

    def dynamics(self, model: Model, threshold: Array) -> RandomWalk:
        mirror = model._mirrored()
        walk = self._with_limit(Cusum(self.start)._walk(model.log_ratio, threshold), model)
        first_before = None if model._is_symmetric else mirror.log_ratio(False)
        after = mirror.log_ratio(True), model.log_ratio(True)
        return walk._knowing(after=after, first_before=first_before)

    def _scores(self, model: Model, observation: Any) -> Array:
        return jnp.stack(
            [each._method("score")(observation) for each in (model, model._mirrored())]
        )

    @property
    def _start(self) -> Array | None:
        return self.start

    @property
    def _label(self) -> str:
        return "cusum_two_sided"

    @property
    def _title(self) -> str:
        return "Two-sided CUSUM"

    def _least_threshold(self, model: Model) -> Numeric:
        if self.start is None:
            return 0.0
        xp = namespace(self, model)
        return xp.maximum(self.start, xp.exp(2 * xp.log(self.start) - _reference(model)))

    def _threshold_rules(self, model: Model, threshold: Numbers, to_solve: bool) -> Iterator[Rule]:
        yield from super()._threshold_rules(model, threshold, to_solve)
        if self.start is None or not to_solve:
            return
        xp = namespace(self, model, threshold)
        level = (xp.log(threshold) + _reference(model)) / 2
        yield Rule(
            "start",
            self.start,
            self.start <= xp.exp(level) * _ROUNDING,
            "must be at most {:.8g}, a head start of h/2 + k = {:.8g}: beyond that both sides can "
            "be far from 0 at an alarm, and only simulate applies",
            bounds=(xp.exp(level), level / model._page_units()[1]),
        )

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        return corrected_diffusion_level(model, 2 * arl)

    def _display(self) -> Display:
        return PageSums(self, sums=2)


def _reference(model: Model) -> Array:
    """Return 2k on the scale of log Λ.

    The sum of the sides falls by that while both are above 0.
    """
    k, unit = model._mirrored()._page_units()
    return 2 * k * unit
