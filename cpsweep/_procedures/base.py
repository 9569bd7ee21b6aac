"""The paper's family of procedures, S_n = ξ(S_{n-1}) Λ_n, which users may extend.

CUSUM has ξ(s) = max(1, s), and Shiryaev-Roberts ξ(s) = 1 + s. On y = log S the recursion is the
random walk y' = log ξ(exp y) + log Λ, which is what the solver is given.
"""

from collections.abc import Callable
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from .._base.bisection import bisect, inverse
from .._chains.random_walk import RandomWalk
from .._errors import InputError
from .._models.base import Model
from .._models.distribution import Law
from .chart import Chart
from .display import Display, Ratio

# Below this log S, a smooth ξ equals ξ(0) to rounding error.
FLAT_BELOW = -30.0


class Procedure(Chart):
    """The base of the charts Sₙ = ξ(Sₙ₋₁) Λₙ, which alarm at the first Sₙ >= threshold.

    Λₙ is the likelihood ratio of observation n. To add a chart, subclass this, annotate its
    parameters as in a dataclass, and write `xi`. It starts from S₀ = 0, or from a field named
    `start` if it has one.

    Example:
        Shiryaev-Roberts, written out:

        >>> import cpsweep as cp
        >>> class Summed(cp.Procedure):
        ...     def xi(self, s):
        ...         return 1 + s
        >>> print(cp.evaluate(Summed(), cp.GaussianMean(1.0), threshold=28.02).arl.round(4))
        50.7876
    """

    reads_log_ratio: ClassVar[bool] = True

    def xi(self, s: Array) -> Array:
        """Return ξ(s), which must be positive and non-decreasing.

        Args:
            s: a JAX array of values of the statistic, from 0 up.

        Returns:
            ξ of each.
        """
        raise InputError(f"{type(self).__name__} has no xi(self, s); write one")

    def init(self) -> Array | float:
        return 0.0 if self._start is None else self._start

    def update(self, state: Array, x: Array) -> Array:
        return self.xi(state) * jnp.exp(x)

    def statistic(self, state: Array) -> Array:
        return state

    def dynamics(self, model: Model, threshold: Array) -> RandomWalk:
        walk = self._walk(model.log_ratio, threshold)
        return walk._knowing(mirrored=model._has_mirrored_steps)

    def _walk(self, step: Callable[[bool], Law], threshold: Array) -> RandomWalk:
        """Return the walk of log S. A procedure that knows its ξ may write it in closed form."""

        def carry(y: Array) -> Array:
            return jnp.log(self.xi(jnp.exp(y)))

        def retreat(w: Array) -> Array:
            return inverse(carry, w, FLAT_BELOW, 700)

        origin = jnp.log(self.xi(jnp.zeros_like(threshold)))
        walk = self._upper_walk(step, carry, retreat(origin + 1e-14), threshold)
        return walk._knowing(retreat=retreat, origin=origin)

    def _upper_walk(
        self,
        step: Callable[[bool], Law],
        carry: Callable[[Array], Array],
        bottom: Array | float,
        threshold: Array,
    ) -> RandomWalk:
        start = None if self._start is None else jnp.log(self.xi(self._start))
        return RandomWalk(step, carry, bottom, jnp.log(threshold), sides="upper", start=start)

    @property
    def _start(self) -> Array | None:
        return getattr(self, "start", None)

    @property
    def _sides(self) -> str:
        return "one"

    def _display(self) -> Display:
        return Ratio(self)

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        return jnp.log(arl * model._renewal_constant())


def one_step_level(step: Law, arl: Array) -> Array:
    """Estimate the level that a single step passes once in `arl` times. No threshold is lower."""
    outline = step.outline
    if step.is_tabulated:
        # Its tails may reach very far.
        def level(u: Array) -> Array:
            return outline.centre + outline.spread * jnp.sinh(u)

        low, high = jnp.arcsinh((jnp.stack(outline[:2]) - outline.centre) / outline.spread)
        return level(bisect(lambda u: step.sf(level(u)) * arl < 1, low, high, steps=24))
    if step.edge_count or not step.trusted:
        return bisect(lambda z: step.sf(z) * arl < 1, outline.low, outline.high, steps=24)
    # Through single precision: only a guess, and a tenth of the code to compile.
    deviations = jax.lax.erf_inv(jnp.clip(1 - 2 / arl, -1 + 1e-7, 1 - 1e-7).astype(jnp.float32))
    return outline.centre + outline.spread * 2**0.5 * deviations
