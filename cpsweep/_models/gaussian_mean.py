"""A shift in the mean of Gaussian observations, which is the paper's example.

From N(0, 1) to N(θ, 1), log Λ = θ (X - θ/2), so each step is Gaussian too.
"""

import functools
import inspect
import math
from collections.abc import Iterator
from typing import Any, ClassVar, Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import ArrayLike, Numbers, as_floats, is_traced
from .._base.labels import labelled_like
from .._base.parameters import OptionalParameter, Parameter, default
from .._base.rules import Rule, require
from .._errors import InputError
from .autocorrelated import Autocorrelated
from .base import Estimable, Sampling, Variant
from .distribution import Law
from .noise import NoiseKind, moved_noise, shifted_noise, tabulated_noise
from .normal import Normal
from .sample import Sample
from .shaped import Linear
from .shapes import Actual, ActualLike
from .tabulated.frozen import Frozen, FrozenDistribution, read_frozen

_SERIES_LIMIT = 3.0


class GaussianMean(Linear):
    """A shift in the mean of Gaussian measurements: N(0, 1) turns into N(theta, 1).

    Args:
        theta: the shift that the detector is built for, in standard deviations, and not 0.
        actual: the shift that really happens; by default `theta`. It may be a `Drift` or a
            `Profile`.
        noise: what the data really have in place of N(0, 1): a continuous SciPy distribution, or a
            1-D sample. It is taken as given, and not standardised. It does not broadcast.
        autocorrelation: of each observation with the last, between -1 and 1. The noise is then a
            stationary AR(1) of variance 1, under a chart that is still built for independent data.
            Unless it is 0, the measures are simulated.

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
    autocorrelation: OptionalParameter = default(None)

    _settings: ClassVar[tuple[str, ...]] = ("noise",)
    _added: ClassVar[tuple[str, ...]] = ("noise", "autocorrelation")
    _unchanged: ClassVar[float] = 0.0

    def __init_subclass__(cls) -> None:
        # A user's own class takes neither of the added fields, and may mean other things by them.
        if not cls.__module__.startswith("cpsweep."):
            cls._settings, cls._added = tuple(n for n in cls._settings if n != "noise"), ()
            hidden = dict.fromkeys(GaussianMean._added, ClassVar)
            cls.__annotations__ = hidden | inspect.get_annotations(cls)
        super().__init_subclass__()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self._has_noise or isinstance(self.noise, Sample):
            return
        if hasattr(self.noise, "cdf"):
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
        autocorrelation: ArrayLike | None = None,
    ) -> Self:
        """The model whose CUSUM has a given reference value.

        Args:
            k: Page's reference value, in standard deviations.
            actual, noise, autocorrelation: as for the class.

        Returns:
            The model, with a `theta` of twice k.

        Example:
            >>> import cpsweep as cp
            >>> print(cp.GaussianMean.from_k(0.5).theta)
            1.0
        """
        given: dict[str, Any] = {"noise": noise, "autocorrelation": autocorrelation}
        given = {name: value for name, value in given.items() if value is not None}
        if is_traced(k):
            return cls(2 * jnp.asarray(k), actual, **given)
        value = as_floats("k", k)
        require(Rule("k", value, value > 0, "must be positive; for a fall, give a negative theta"))
        # `monitor` pairs pandas' labels with the streams.
        theta = 2.0 * cast(Any, k) if hasattr(k, "axes") else labelled_like(k, 2 * value)
        return cls(theta, actual, **given)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Earlier releases kept pandas' labels beside the fields.
        if (k := state.pop("_given_k", None)) is not None:
            state["theta"] = 2.0 * k
        vars(self).update(state)

    @property
    def _has_noise(self) -> bool:
        return "noise" in self._settings and self.noise is not None

    @property
    def _noise_read(self) -> Frozen | Sample:
        return self.noise if isinstance(self.noise, Sample) else read_frozen("noise", self.noise)

    @property
    def _has_autocorrelation(self) -> bool:
        return "autocorrelation" in self._added and self.autocorrelation is not None

    @property
    def _has_state(self) -> bool:
        return self._has_autocorrelation or super()._has_state

    @property
    def _is_plain(self) -> bool:
        return super()._is_plain and not (self._has_noise or self._has_autocorrelation)

    @property
    def _has_designed_change(self) -> bool:
        return super()._has_designed_change and not self._has_autocorrelation

    def _noises(self) -> dict[str, Any]:
        return {repr(self._noise_read): self._noise_read} if self._has_noise else {}

    def _for_solver(self, reads_log_ratio: bool) -> list[Variant]:
        if self._has_autocorrelation:
            return self._by_autocorrelation(reads_log_ratio)
        if not self._has_noise:
            return super()._for_solver(reads_log_ratio)
        if self._shape is not None:
            raise InputError("noise does not go with a Drift or a Profile; leave one of them out")
        return [
            Variant(
                NoisyMean(self.theta, self.actual, None, None, *tabulated_noise(self._noise_read))
            )
        ]

    def _by_autocorrelation(self, reads_log_ratio: bool) -> list[Variant]:
        """Return it for the points that are simulated, and without it for those where it is 0."""
        if self._has_noise:
            raise InputError("noise does not go with an autocorrelation; leave one of them out")
        ((model, valid),) = super()._for_solver(reads_log_ratio)
        if is_traced(self.autocorrelation):
            return [Variant(model, valid)]
        is_zero = as_floats("autocorrelation", self.autocorrelation) == 0
        independent = Variant(model._replace(autocorrelation=None), valid & is_zero)
        if not is_zero.any():
            return [Variant(model, valid)]
        return [Variant(model, valid & ~is_zero), independent] if is_zero.ndim else [independent]

    def _for_simulation(self, reads_log_ratio: bool) -> Sampling:
        if not self._has_autocorrelation:
            return super()._for_simulation(reads_log_ratio)
        return Sampling(Autocorrelated(self._mean(True), cast(Array, self.autocorrelation)), self)

    def log_ratio(self, changed: bool) -> Law:
        return Normal(self.theta * (self._mean(changed) - self.theta / 2), jnp.abs(self.theta))

    def observation(self, changed: bool) -> Law:
        return Normal(self._mean(changed), jnp.ones_like(self.theta))

    def moments(self) -> tuple[float, float]:
        return 0.0, 1.0

    def draw(self, key: Array, runs: int, changed: Array, state: Any) -> tuple[Array, Any]:
        return jax.random.normal(key, (runs,)) + jnp.where(changed, self._mean(True), 0), state

    def _line(self) -> tuple[Array, Array]:
        return self.theta / 2, self.theta

    def _mean(self, changed: bool) -> Array:
        if not changed:
            return jnp.zeros_like(self.theta)
        return self.theta if self.actual is None else self.actual

    def _mirrored(self) -> Self:
        return self._replace(theta=-self.theta, actual=self._mean(True))

    def _estimated(self) -> Estimable:
        if not self._is_built_in():
            return super()._estimated()
        if not self._is_plain:
            raise InputError(
                "baseline does not go with a noise, an autocorrelation, a Drift or a Profile; "
                "leave it out, which takes the in-control parameters as known"
            )
        return self

    def _misjudged(self, u: Numbers, s: Numbers) -> "Misjudged":
        return Misjudged(self.theta, self.actual, u=u * self._direction(), s=s)

    def _freedom(self, baseline: Numbers) -> Numbers:
        return baseline - 1

    @property
    def _is_symmetric(self) -> bool:
        return type(self) in (GaussianMean, Pooled)

    @property
    def _has_mirrored_steps(self) -> bool:
        return self.actual is None and self._is_symmetric

    def _rules(self) -> Iterator[Rule]:
        requirement = "must not be 0 (for data that stay in control, set actual=0)"
        yield Rule("theta", self.theta, self.theta != 0, requirement)
        if self._has_autocorrelation:
            memory: Any = self.autocorrelation
            yield Rule("autocorrelation", memory, abs(memory) < 1, "must be between -1 and 1")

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

    def log_ratio(self, changed: bool) -> Normal:
        seen = self.observation(changed)
        return Normal(self.score(seen.mean), jnp.abs(self.theta) * seen.sd)

    def observation(self, changed: bool) -> Normal:
        return Normal((self._mean(changed) - self.u) / self.s, 1 / self.s)

    def draw(self, key: Array, runs: int, changed: Array, state: Any) -> tuple[Array, Any]:
        return (super().draw(key, runs, changed, state)[0] - self.u) / self.s, state


class Pooled(GaussianMean):
    """A Gaussian mean whose deviation has so many degrees of `freedom`, whatever the baseline."""

    theta: Parameter
    freedom: Parameter = default(1.0)

    def _freedom(self, baseline: Numbers) -> Numbers:
        return self.freedom


class NoisyMean(GaussianMean):
    """The solver's form of `GaussianMean` with a noise. The chart still scores X as θ (X - θ/2)."""

    theta: Parameter
    actual: OptionalParameter = default(None)
    entry: Any = None
    kind: NoiseKind = None

    _settings: ClassVar[tuple[str, ...]] = ("noise", "kind")

    def __str__(self) -> str:
        source = self.entry.source
        named = source if self.kind is None else source.members[0]
        return f"GaussianMean(theta={self.theta!r}, actual={self.actual!r}, noise={named})"

    @property
    def _name(self) -> str:
        return "GaussianMean"

    def log_ratio(self, changed: bool) -> Law:
        return moved_noise(self.entry, self.kind, self.score(self._mean(changed)), self.theta)

    def observation(self, changed: bool) -> Law:
        return moved_noise(self.entry, self.kind, self._mean(changed), jnp.ones_like(self.theta))

    def _for_simulation(self, reads_log_ratio: bool) -> Sampling:
        source = shifted_noise(self._mean(True), self.entry, self.kind)
        return Sampling(source, GaussianMean(self.theta))


@functools.cache
def _zeta_series() -> np.ndarray:
    """Return coefficients of log v(θ) / θ in powers of θ²."""
    terms = [_zeta_below(n) / (math.factorial(n) * (2 * n + 1) * (-8.0) ** n) for n in range(24)]
    return np.array(terms) / math.sqrt(2 * math.pi)


def _zeta_below(n: int) -> float:
    """Return ζ(1/2 - n). SciPy's would take a tenth of a first answer's time to import."""
    # By the functional equation, from Euler's transformation of the alternating series at s.
    s, sums = n + 0.5, np.cumsum((-1.0) ** np.arange(64) / np.arange(1.0, 65) ** (n + 0.5))
    eta = sum(math.comb(63, k) / 2**63 * total for k, total in enumerate(sums))
    return 2 * math.cos(math.pi * s / 2) * math.gamma(s) / math.tau**s * eta / (1 - 2 ** (1 - s))
