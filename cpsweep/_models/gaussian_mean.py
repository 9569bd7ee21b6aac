"""A shift in the mean of Gaussian observations, which is the paper's example.

From N(0, 1) to N(θ, 1), log Λ = θ (X - θ/2), so each step is Gaussian too.
"""

import functools
import inspect
import math
from collections.abc import Iterator
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import ArrayLike, Numbers, Numeric, as_floats, is_traced, namespace
from .._base.labels import labelled_like
from .._base.parameters import Parameter, default
from .._base.rules import Rule, require
from .._errors import InputError
from .base import Variant
from .normal import Normal
from .options import Drawable, Estimable, Mirrorable
from .sample import Sample
from .shaped import Shapeable
from .shapes import Actual, ActualLike, Profiles
from .tabulated.frozen import Frozen, FrozenDistribution, read_frozen

_SERIES_LIMIT = 3.0


class GaussianMean(Mirrorable, Estimable, Drawable, Shapeable):
    """A shift in the mean of Gaussian measurements: N(0, 1) turns into N(theta, 1).

    Args:
        theta: the shift that the detector is built for, in standard deviations, and not 0.
        actual: the shift that really happens; by default `theta`. It may be a `Drift` or a
            `Profile`.
        noise: what the data really have in place of N(0, 1): a frozen continuous SciPy
            distribution, or a 1-D sample. It is taken as given, and not standardised. It does not
            broadcast.

    Example:
        The delay of a chart that is built for a shift of 1, when other shifts come:

        >>> import cpsweep as cp
        >>> model = cp.GaussianMean(1.0, actual=[0.5, 1, 2])
        >>> print(cp.evaluate(cp.Cusum(), model, h=4).sadd.round(2))
        [26.68  8.38  3.34]
    """

    theta: Parameter
    actual: Actual = default(None)
    noise: FrozenDistribution | ArrayLike | None = None

    _settings: ClassVar[tuple[str, ...]] = ("noise",)
    _added: ClassVar[tuple[str, ...]] = ("noise",)
    _unchanged: ClassVar[float] = 0.0
    _units: ClassVar[tuple[str, ...]] = ("mean", "sd")

    def __init_subclass__(cls) -> None:
        # A user's own class takes no noise, and may mean something else by that name.
        if not cls.__module__.startswith("cpsweep."):
            cls._settings, cls._added = tuple(n for n in cls._settings if n != "noise"), ()
            cls.__annotations__ = {"noise": ClassVar} | inspect.get_annotations(cls)
        super().__init_subclass__()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self._has_noise or isinstance(self.noise, Sample):
            return
        if hasattr(self.noise, "rvs"):
            read_frozen("noise", self.noise)
        elif not isinstance(self.noise, Frozen):
            object.__setattr__(self, "noise", Sample("noise", self.noise))

    def __repr__(self) -> str:
        written = super().__repr__()
        if not self._has_noise:
            return written
        return written.replace(repr(self.noise), repr(self._noise_read))

    @classmethod
    def from_k(
        cls,
        k: ArrayLike,
        actual: ActualLike = None,
        noise: FrozenDistribution | ArrayLike | None = None,
    ) -> Self:
        """The model whose CUSUM has a given reference value.

        Args:
            k: Page's reference value, in standard deviations.
            actual, noise: as for the class.

        Returns:
            The model, with a `theta` of twice k.

        Example:
            >>> import cpsweep as cp
            >>> print(cp.GaussianMean.from_k(0.5).theta)
            1.0
        """
        given: dict[str, Any] = {} if noise is None else {"noise": noise}
        if is_traced(k):
            return cls(2 * jnp.asarray(k), actual, **given)
        value = as_floats("k", k)
        require(Rule("k", value, value > 0, "must be positive; for a fall, give a negative theta"))
        model = cls(labelled_like(k, 2 * value), actual, **given)
        if hasattr(k, "axes"):
            # pandas' labels, for `monitor`.
            vars(model)["_given_k"] = k
        return model

    @property
    def _has_noise(self) -> bool:
        return "noise" in self._settings and self.noise is not None

    @property
    def _is_tabulated(self) -> bool:  # type: ignore[override]
        return self._has_noise

    @property
    def _noise_read(self) -> Frozen | Sample:
        return self.noise if isinstance(self.noise, Sample) else read_frozen("noise", self.noise)

    @property
    def _is_plain(self) -> bool:
        return super()._is_plain and not self._has_noise

    def _noises(self) -> dict[str, Any]:
        return {repr(self._noise_read): self._noise_read} if self._has_noise else {}

    def _for_solver(self, uses_likelihood: bool) -> list[Variant]:
        if not self._has_noise:
            return super()._for_solver(uses_likelihood)
        if self._shape is not None:
            raise InputError("noise does not go with a Drift or a Profile; leave one of them out")
        # It is a subclass of this one.
        from .noise import with_noise

        return [Variant(with_noise(self))]

    def log_ratio(self, changed: bool) -> Normal:
        return Normal(self.theta * (self._mean(changed) - self.theta / 2), jnp.abs(self.theta))

    def _standardised(self, changed: bool) -> Normal:
        return Normal(self._mean(changed), jnp.ones_like(self.theta))

    def _log_ratio_at(self, deviations: Numeric) -> Array:
        return abs(self.theta) * deviations - self.theta**2 / 2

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
        return self._replace(theta=-self.theta, actual=self._mean(True))

    def _misjudged(self, u: Numbers, s: Numbers) -> "Misjudged":
        return Misjudged(self.theta, self.actual, u=u * self._direction, s=s)

    def _pooled(self, freedom: Numbers) -> "Pooled":
        return Pooled(self.theta, self.actual, freedom=freedom)

    def _seen_as(self, profiles: np.ndarray) -> Self:
        is_level = not np.ptp(profiles, axis=-1).any()
        return self._replace(actual=profiles[..., 0] if is_level else Profiles(profiles))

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


class Pooled(GaussianMean):
    """Its deviation was estimated with so many degrees of `freedom`, whatever the baseline."""

    theta: Parameter
    freedom: Parameter = default(1.0)

    def _freedom(self, baseline: Numbers) -> Numbers:
        return self.freedom


@functools.cache
def _zeta_series() -> np.ndarray:
    """Coefficients of log v(θ) / θ in powers of θ²."""
    terms = [_zeta_below(n) / (math.factorial(n) * (2 * n + 1) * (-8.0) ** n) for n in range(24)]
    return np.array(terms) / math.sqrt(2 * math.pi)


def _zeta_below(n: int) -> float:
    """Return ζ(1/2 - n). SciPy's would take a tenth of a first answer's time to import."""
    # By the functional equation, from Euler's transformation of the alternating series at s.
    s, sums = n + 0.5, np.cumsum((-1.0) ** np.arange(64) / np.arange(1.0, 65) ** (n + 0.5))
    eta = sum(math.comb(63, k) / 2**63 * total for k, total in enumerate(sums))
    return 2 * math.cos(math.pi * s / 2) * math.gamma(s) / math.tau**s * eta / (1 - 2 ** (1 - s))
