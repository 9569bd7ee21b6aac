"""A shift in the mean of Gaussian observations, which is the paper's example.

From N(0, 1) to N(θ, 1), log Λ = θ (X - θ/2), so each step is Gaussian too.
"""

import functools
import math
from collections.abc import Iterator
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import ArrayLike, Numbers, Numeric, as_floats, is_traced, namespace
from .._base.labels import labelled_like
from .._base.parameters import OptionalParameter, Parameter, default
from .._base.rules import Rule, require
from .normal import Normal
from .options import Drawable, Estimable, Mirrorable

_SERIES_LIMIT = 3.0


class GaussianMean(Mirrorable, Estimable, Drawable):
    """N(0, 1) turns into N(theta, 1).

    Args:
        theta: the shift that the detector is built for; any sign, but not 0.
        actual: the shift that really happens; by default `theta`.
    """

    theta: Parameter
    actual: OptionalParameter = default(None)

    _unchanged: ClassVar[float] = 0.0
    _units: ClassVar[tuple[str, ...]] = ("mean", "sd")

    @classmethod
    def from_k(cls, k: ArrayLike, actual: ArrayLike | None = None) -> Self:
        """The model for Page's reference value `k`, which is half the shift."""
        if is_traced(k):
            return cls(2 * jnp.asarray(k), actual)
        value = as_floats("k", k)
        require(Rule("k", value, value > 0, "must be positive; for a fall, give a negative theta"))
        model = cls(labelled_like(k, 2 * value), actual)
        if hasattr(k, "axes"):
            # pandas' labels, for `monitor`.
            vars(model)["_given_k"] = k
        return model

    def log_ratio(self, changed: bool) -> Normal:
        return Normal(self.theta * (self._mean(changed) - self.theta / 2), jnp.abs(self.theta))

    def _standardised(self, changed: bool) -> Normal:
        return Normal(self._mean(changed), jnp.ones_like(self.theta))

    def _log_ratio_at(self, deviations: Numeric) -> Array:
        return jnp.abs(self.theta) * deviations - self.theta**2 / 2

    @property
    def _direction(self) -> Array:
        return namespace(self).sign(self.theta)

    def _in_control(self, **units: Numbers) -> tuple[Numeric, Numeric]:
        return units.get("mean", 0.0), units.get("sd", 1.0)

    def _mean(self, changed: bool) -> Array:
        if not changed:
            return jnp.zeros_like(self.theta)
        return self.theta if self.actual is None else self.actual

    def _mirrored(self) -> Self:
        return type(self)(-self.theta, self._mean(True))

    def _misjudged(self, u: Numbers, s: Numbers) -> "Misjudged":
        return Misjudged(self.theta, self.actual, u * self._direction, s)

    @property
    def _has_mirrored_steps(self) -> bool:
        return self.actual is None and self._is_built_in() and self._is_centred

    def _rules(self) -> Iterator[Rule]:
        requirement = "must not be 0 (for data that stay in control, set actual=0)"
        yield Rule("theta", self.theta, self.theta != 0, requirement)

    def _page_units(self) -> tuple[Array, Array]:
        return abs(self.theta) / 2, abs(self.theta)

    def _draw_standardised(self, key: Array, changed: Array, count: int) -> Array:
        return jax.random.normal(key, (count,)) + jnp.where(changed, self._mean(True), 0)

    def _draw_log_ratio(self, key: Array, changed: Array, count: int) -> Array:
        return self.theta * (self._draw_standardised(key, changed, count) - self.theta / 2)

    def _renewal_constant(self) -> Array:
        # The defining sum needs about 300 / θ² terms, so small shifts take its expansion in θ.
        shift = jnp.abs(self.theta)
        small, large = jnp.minimum(shift, _SERIES_LIMIT), jnp.maximum(shift, 1.0)
        expanded = small * (_zeta_series() * small ** np.arange(0.0, 48, 2)).sum()
        k = np.arange(1.0, 41)
        summed = jnp.log(2 / large**2) - (jax.lax.erfc(large * np.sqrt(k / 8)) / k).sum()
        return jnp.exp(jnp.where(shift < _SERIES_LIMIT, expanded, summed))


class Misjudged(GaussianMean):
    """The same data, standardised with a wrong mean `u` and a wrong deviation `s`."""

    theta: Parameter
    u: Parameter = default(0.0)
    s: Parameter = default(1.0)

    _is_centred: ClassVar[bool] = False

    def log_ratio(self, changed: bool) -> Normal:
        seen = self._standardised(changed)
        return Normal(self.theta * (seen.mean - self.theta / 2), jnp.abs(self.theta) * seen.sd)

    def _standardised(self, changed: bool) -> Normal:
        return Normal((self._mean(changed) - self.u) / self.s, 1 / self.s)

    def _mirrored(self) -> Self:
        return self._replace(theta=-self.theta, actual=self._mean(True))


@functools.cache
def _zeta_series() -> np.ndarray:
    """Coefficients of log v(θ) / θ in powers of θ²."""
    from scipy.special import zeta

    terms = [zeta(0.5 - n) / (math.factorial(n) * (2 * n + 1) * (-8.0) ** n) for n in range(24)]
    return np.array(terms) / math.sqrt(2 * math.pi)
