"""Changes of scale in gamma data: sample variances and exponential waiting times.

For the shape a and a mean that goes from 1 to r, log Λ = a (X (1 - 1/r) - log r). As X >= 0, the
step's density has an edge, which collocation has to follow.
"""

from collections.abc import Iterator
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numbers, Numeric, namespace
from .._base.parameters import Parameter, default
from .._base.rules import Rule
from .base import ratio_rules
from .gamma import Gamma
from .options import Drawable, Observed, PageUnits, Rated
from .shaped import Shapeable
from .shapes import Actual

MAX_DF = 10_000


class _ScaleChange(Observed, PageUnits, Drawable, Shapeable):
    """Gamma observations of mean 1, whose mean is multiplied at the change."""

    _unchanged: ClassVar[float] = 1.0

    def _gamma(self) -> tuple[Array | float, Array]:
        """The shape, and the mean that the detector is built for."""
        raise NotImplementedError

    def _changed_mean(self) -> Array:
        """The one that really comes."""
        raise NotImplementedError

    def _mean(self, changed: bool) -> Array | float:
        return self._changed_mean() if changed else 1.0

    def _line(self) -> tuple[Array, Array]:
        """log Λ is linear in the observation: its intercept and its slope."""
        shape, ratio = self._gamma()
        return -shape * namespace(ratio).log(ratio), shape * (ratio - 1) / ratio

    def log_ratio(self, changed: bool) -> Gamma:
        (shape, _), (intercept, slope) = self._gamma(), self._line()
        scale = jnp.abs(slope) / shape * self._mean(changed)
        return Gamma(intercept, jnp.sign(slope), scale, shape)

    def _standardised(self, changed: bool) -> Gamma:
        shape, _ = self._gamma()
        root = jnp.sqrt(shape)
        return Gamma(-root, 1.0, self._mean(changed) / root, shape)

    def _log_ratio_at(self, deviations: Numeric) -> Array:
        intercept, slope = self._line()
        return intercept + slope + abs(slope) * deviations / self._gamma()[0] ** 0.5

    @property
    def _direction(self) -> Array:
        return namespace(self).sign(self._line()[1])

    def _in_control(self, **units: Numbers) -> tuple[Numeric, Numeric]:
        mean = units.get("mean", units.get("sd", 1.0) ** 2)
        return mean, mean / self._gamma()[0] ** 0.5

    def _data_rules(self, data: np.ndarray) -> Iterator[Rule]:
        yield Rule("data", data, data >= 0, "must be variances or waiting times, so not negative")

    def _page_units(self) -> tuple[Array, Array]:
        intercept, slope = self._line()
        return -intercept / slope, abs(slope)

    def _draw(self, key: Array, changed: Array, count: int) -> Array:
        (shape, _), actual = self._gamma(), self._changed_mean()
        return self._draw_gamma(key, count) / shape * jnp.where(changed, actual, 1)

    def _draw_gamma(self, key: Array, count: int) -> Array:
        """Marsaglia and Tsang's rejection method; JAX's own draws one value at a time on a CPU."""
        shape = self._gamma()[0]
        offset = shape + 2 / 3

        def redraw(state: tuple[Array, Array]) -> tuple[Array, Array]:
            key, normal_key, uniform_key = jax.random.split(state[0], 3)
            normal = jax.random.normal(normal_key, (count,))
            cube = (1 + normal / jnp.sqrt(9 * offset)) ** 3
            bound = normal**2 / 2 + offset * (1 - cube + jnp.log(cube))
            accepted = jnp.log(jax.random.uniform(uniform_key, (count,))) < bound
            return key, jnp.where(accepted & (state[1] == 0), offset * cube, state[1])

        key, thinning_key = jax.random.split(key)
        first = (key, jnp.zeros(count))
        _, draws = jax.lax.while_loop(lambda state: (state[1] == 0).any(), redraw, first)
        # Those have shape + 1, as the method needs a shape of 1 or more.
        return draws * jax.random.uniform(thinning_key, (count,)) ** (1 / shape)

    def _draw_log_ratio(self, key: Array, changed: Array, count: int) -> Array:
        intercept, slope = self._line()
        return intercept + slope * self._draw(key, changed, count)

    def _draw_standardised(self, key: Array, changed: Array, count: int) -> Array:
        return (self._draw(key, changed, count) - 1) * jnp.sqrt(self._gamma()[0])


class GaussianVariance(_ScaleChange):
    """Sample variances of Gaussian data whose standard deviation goes from 1 to `sd_ratio`.

    Args:
        sd_ratio: the deviation that the detector is built for; above or below 1.
        df: degrees of freedom of each sample variance, from 1.
        actual: the deviation that really comes; by default `sd_ratio`.

    Example:
        The delay when the deviation doubles, from subgroups of five:

        >>> import cpsweep as cp
        >>> print(cp.evaluate(cp.Cusum(), cp.GaussianVariance(2.0, df=4), h=2.33).sadd.round(3))
        2.229
    """

    sd_ratio: Parameter
    df: Parameter = default(1)
    actual: Actual = default(None)

    _units: ClassVar[tuple[str, ...]] = ("sd",)

    def _gamma(self) -> tuple[Array | float, Array]:
        return self.df / 2, self.sd_ratio**2

    def _changed_mean(self) -> Array:
        return (self.sd_ratio if self.actual is None else self.actual) ** 2

    def _rules(self) -> Iterator[Rule]:
        yield from ratio_rules("sd_ratio", self.sd_ratio, self.actual)
        yield Rule("df", self.df, (self.df >= 1) & (self.df <= MAX_DF), f"must be 1 to {MAX_DF}")


class Exponential(_ScaleChange, Rated):
    """Exponential observations whose mean goes from 1 to `mean_ratio`.

    Args:
        mean_ratio: the mean that the detector is built for; above or below 1.
        actual: the mean that really comes; by default `mean_ratio`.

    Example:
        Here the ARL has the closed form `mean_ratio * threshold`:

        >>> import cpsweep as cp
        >>> print(cp.evaluate(cp.ShiryaevRoberts(), cp.Exponential(2.0), threshold=10).arl.round(6))
        20.0
    """

    mean_ratio: Parameter
    actual: Actual = default(None)

    _units: ClassVar[tuple[str, ...]] = ("mean",)

    def _gamma(self) -> tuple[Array | float, Array]:
        return 1.0, self.mean_ratio

    def _changed_mean(self) -> Array:
        return self.mean_ratio if self.actual is None else self.actual

    def _mean(self, changed: bool) -> Array | float:
        return self._changed_mean() if changed else self._factor_in_control

    def _draw_gamma(self, key: Array, count: int) -> Array:
        return jax.random.exponential(key, (count,))

    def _rules(self) -> Iterator[Rule]:
        return ratio_rules("mean_ratio", self.mean_ratio, self.actual)
