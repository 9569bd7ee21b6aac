"""Changes of scale in gamma data: sample variances and exponential waiting times.

For the shape a and a mean that goes from 1 to r, log Λ = a (X (1 - 1/r) - log r). As X >= 0, the
step's density has an edge, which collocation has to follow.
"""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array

from .._base.arrays import ArrayLike, Numeric, namespace
from .._base.parameters import Parameter, default
from .._base.rules import Rule
from .base import ratio_rules
from .from_k import MadeFromK
from .gamma import Gamma
from .shapes import Actual, ActualLike

MAX_DF = 10_000


class ScaleChange(MadeFromK):
    """Gamma observations of mean 1, whose mean is multiplied at the change."""

    _unchanged: ClassVar[float] = 1.0
    _mean_name: ClassVar[str] = "mean in control"
    _largest_log: ClassVar[float] = 300.0

    def _gamma(self) -> tuple[Array | float, Array]:
        """Return the shape, and the mean that the detector is built for."""
        raise NotImplementedError

    def _changed_mean(self) -> Array:
        """Return the mean that really comes after the change."""
        raise NotImplementedError

    def _mean(self, changed: bool) -> Array | float:
        return self._changed_mean() if changed else 1.0

    def _edge_and_slope(self) -> tuple[Array, Array]:
        """Return log Λ of an observation of 0, and its slope by the observation."""
        shape, ratio = self._gamma()
        return -shape * namespace(ratio).log(ratio), shape * (ratio - 1) / ratio

    def _line(self) -> tuple[Array, Array]:
        edge, slope = self._edge_and_slope()
        return -edge / slope, slope

    def log_ratio(self, changed: bool) -> Gamma:
        (shape, _), (edge, slope) = self._gamma(), self._edge_and_slope()
        return Gamma(edge, jnp.sign(slope), jnp.abs(slope) / shape * self._mean(changed), shape)

    def observation(self, changed: bool) -> Gamma:
        shape, _ = self._gamma()
        return Gamma(jnp.zeros(()), 1.0, jnp.asarray(self._mean(changed) / shape), shape)

    def moments(self) -> tuple[float, Numeric]:
        return 1.0, self._gamma()[0] ** -0.5

    def draw(self, key: Array, runs: int, changed: Array, state: Any) -> tuple[Array, Any]:
        means = jnp.where(changed, self._mean(True), self._mean(False))
        return self._draw_gamma(key, runs) / self._gamma()[0] * means, state

    def _draw_gamma(self, key: Array, count: int) -> Array:
        """Draw by Marsaglia and Tsang's method; JAX's own takes one value at a time on a CPU."""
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


class GaussianVariance(ScaleChange):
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

    @classmethod
    def from_k(cls, k: ArrayLike, df: ArrayLike = 1, actual: ActualLike = None) -> Self:
        """The model whose CUSUM has a given reference value.

        Args:
            k: Page's reference value, over the variance in control. Below 1, it is for a fall.
            df, actual: as for the class.

        Returns:
            The model, with the `sd_ratio` that gives this k.

        Example:
            >>> import cpsweep as cp
            >>> print(f"{cp.GaussianVariance.from_k(1.46, df=4).sd_ratio:.2f}")
            1.50
        """
        return cls._with_k(k, actual, df=df)

    def _gamma(self) -> tuple[Array | float, Array]:
        return self.df / 2, self.sd_ratio**2

    def _changed_mean(self) -> Array:
        return (self.sd_ratio if self.actual is None else self.actual) ** 2

    def _rules(self) -> Iterator[Rule]:
        yield from ratio_rules("sd_ratio", self.sd_ratio, self.actual)
        yield from self._own_rules()

    def _own_rules(self) -> Iterator[Rule]:
        yield Rule("df", self.df, (self.df >= 1) & (self.df <= MAX_DF), f"must be 1 to {MAX_DF}")


class Exponential(ScaleChange):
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

    @classmethod
    def from_k(cls, k: ArrayLike, actual: ActualLike = None) -> Self:
        """The model whose CUSUM has a given reference value.

        Args:
            k: Page's reference value, over the mean in control. Below 1, it is for a fall.
            actual: as for the class.

        Returns:
            The model, with the `mean_ratio` that gives this k.

        Example:
            >>> import cpsweep as cp
            >>> print(f"{cp.Exponential.from_k(1.386).mean_ratio:.2f}")
            2.00
        """
        return cls._with_k(k, actual)

    def _gamma(self) -> tuple[Array | float, Array]:
        return 1.0, self.mean_ratio

    def _changed_mean(self) -> Array:
        return self.mean_ratio if self.actual is None else self.actual

    def _draw_gamma(self, key: Array, count: int) -> Array:
        return jax.random.exponential(key, (count,))

    def _rules(self) -> Iterator[Rule]:
        return ratio_rules("mean_ratio", self.mean_ratio, self.actual)
