"""A Gaussian chart on data that are not Gaussian: an observation is its shift plus some noise.

The chart still scores X as θ (X - θ/2), so each step is the noise, moved and scaled.
"""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numeric
from .._base.library import Library, Lookup
from .._base.parameters import OptionalParameter, Parameter, default
from .._errors import InputError
from .base import Sampler
from .distribution import Law
from .gaussian_mean import GaussianMean
from .listed import Listed, in_parts, law_of
from .sample import Sample
from .tabulated import laws
from .tabulated.frozen import read_frozen


class NoisyMean(GaussianMean):
    """`GaussianMean` with a noise, for the solver."""

    theta: Parameter
    actual: OptionalParameter = default(None)
    entry: Any = None
    # None for a sample.
    kind: laws.Kind | None = None

    _settings: ClassVar[tuple[str, ...]] = ("noise", "kind")
    _is_centred: ClassVar[bool] = False
    _must_alarm: ClassVar[bool] = True

    def __str__(self) -> str:
        source = self.entry.source
        noise = source if self.kind is None else source.members[0]
        return f"GaussianMean(theta={self.theta!r}, actual={self.actual!r}, noise={noise})"

    @property
    def _is_tabulated(self) -> bool:  # type: ignore[override]
        return True

    @property
    def _is_discrete(self) -> bool:  # type: ignore[override]
        return self.kind is None

    @property
    def _is_rough(self) -> bool:  # type: ignore[override]
        return self.kind == "rough"

    @property
    def _name(self) -> str:
        return "GaussianMean"

    def log_ratio(self, changed: bool) -> Law:  # type: ignore[override]
        return self._noise(self.theta * (self._mean(changed) - self.theta / 2), self.theta)

    def _standardised(self, changed: bool) -> Law:  # type: ignore[override]
        return self._noise(self._mean(changed), jnp.ones_like(self.theta))

    def _noise(self, shift: Array, scale: Array) -> Law:
        if self.kind is None:
            return law_of(self.entry.entry, lambda part: Listed(shift + scale * part[0], part[1]))
        return laws.moved(laws.law_in(self.kind, self.entry.entry[0]), shift, scale)

    def _sampler(self) -> Sampler:
        source = self.entry.source
        noise = _Resampled(jnp.asarray(source)) if self.kind is None else laws.Inverse.of(source)
        return _Draws(GaussianMean(self.theta, self.actual), noise)


def with_noise(model: GaussianMean) -> NoisyMean:
    if isinstance(model.noise, Sample):
        library, kind = Library([in_parts(model.noise)], [model.noise]), None
    else:
        frozen = read_frozen("noise", model.noise)
        if any(values.size != 1 for values in frozen.parameters.values()):
            raise InputError(f"noise does not broadcast; give one distribution, not {frozen!r:.80}")
        source = laws.Source((frozen.member([v.item() for v in frozen.parameters.values()]),))
        kind, numbers = laws.tabulate(source)
        library = Library([numbers], [source])
    return NoisyMean(model.theta, model.actual, None, Lookup(np.zeros(()), library), kind)


class _Resampled(NamedTuple):
    values: Array

    def draw(self, key: Array, count: int) -> Array:
        return jax.random.choice(key, self.values, (count,))


class _Draws(NamedTuple):
    model: GaussianMean
    noise: _Resampled | laws.Inverse

    def _draw_standardised(self, key: Array, changed: Array, count: int) -> Array:
        return self.noise.draw(key, count) + jnp.where(changed, self.model._mean(True), 0)

    def _draw_log_ratio(self, key: Array, changed: Array, count: int) -> Array:
        theta = self.model.theta
        return theta * (self._draw_standardised(key, changed, count) - theta / 2)

    def _log_ratio_at(self, deviations: Numeric) -> Array:
        return self.model._log_ratio_at(deviations)

    def _mirrored(self) -> Sampler:
        return self._replace(model=self.model._mirrored())
