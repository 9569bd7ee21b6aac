"""The paper's family of procedures, S_n = ξ(S_{n-1}) Λ_n, which users may extend.

CUSUM has ξ(s) = max(1, s), and Shiryaev-Roberts ξ(s) = 1 + s. On y = log S the recursion is the
random walk y' = log ξ(exp y) + log Λ, which is what the solver is given.
"""

import jax
import jax.numpy as jnp
from jax import Array

from .._base.bisection import bisect
from .._errors import InputError
from .._models.base import Model, Sampler
from .._models.distribution import Law
from .._models.options import Mirrorable
from .dynamics import Recursion, Track
from .options import Constrained, Runnable

# Below this log S, a smooth ξ equals ξ(0) to rounding error.
FLAT_BELOW = -30.0


class Procedure(Constrained, Runnable):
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

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A new ξ must not inherit the shortcuts that were written for a parent's.
        if "xi" in vars(cls):
            own = {"_track", "_tabular", "_label", "_title", "_readout", "_statistic_name"}
            for name in own - set(vars(cls)):
                setattr(cls, name, getattr(Procedure, name))

    def xi(self, s: Array) -> Array:
        """The function ξ, which must be positive and non-decreasing.

        Args:
            s: a JAX array of values of the statistic, from 0 up.

        Returns:
            ξ of each.
        """
        raise InputError(f"{type(self).__name__} has no xi(self, s); write one")

    def _dynamics(self, model: Model, threshold: Array) -> Recursion:
        before, after = model.log_ratio(False), model.log_ratio(True)
        for step in (before, after):
            if not isinstance(step, Law):
                raise InputError(
                    f"{type(model).__name__}.log_ratio must return a cpsweep.Distribution, "
                    f"got {step!r:.80}"
                )
        is_mirrored = isinstance(model, Mirrorable) and model._has_mirrored_steps
        return Recursion(self._track(threshold), before, (after,), is_mirrored)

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


def one_step_level(step: Law, arl: Array) -> Array:
    """Roughly the level that a single step passes once in `arl` times. No threshold is lower."""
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
