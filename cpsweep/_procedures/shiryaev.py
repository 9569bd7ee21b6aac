"""Shiryaev's (1963) procedure: R_n = (1 + R_{n-1}) Λ_n / (1 - ρ).

Under the prior P(ν = k) = ρ (1 - ρ)^k, the odds that the change has come are ρ R_n. It has the
least mean delay for its probability of a false alarm, and becomes Shiryaev-Roberts as ρ goes to 0.
"""

from collections.abc import Callable, Iterator

import jax.numpy as jnp
from jax import Array

from .._base.parameters import Parameter
from .._base.rules import Rule, probability
from .._chains.random_walk import RandomWalk
from .._models.distribution import Law
from .base import FLAT_BELOW, Procedure


class Shiryaev(Procedure):
    """Shiryaev's procedure, which has the least mean delay when the change point is geometric.

    Its statistic is Rₙ = (1 + Rₙ₋₁) Λₙ / (1 - rho), from 0, where Λₙ is the likelihood ratio of
    observation n. Its threshold is on that scale. The posterior probability that the change has
    come is rho · R / (1 + rho · R).

    Args:
        rho: the prior chance of the change at each observation, between 0 and 1. It is also the
            default `rho` of `bayesian` and `calibrate`.

    Example:
        >>> import cpsweep as cp
        >>> found = cp.bayesian(cp.Shiryaev(0.05), cp.GaussianMean(1.0), threshold=300)
        >>> print(found.pfa.round(4), found.add.round(2))
        0.0356 7.95
    """

    rho: Parameter

    @property
    def _title(self) -> str:
        return "Shiryaev"

    @property
    def _prior(self) -> Array:
        return self.rho

    def _rules(self) -> Iterator[Rule]:
        yield from super()._rules()
        yield probability("rho", self.rho)

    def xi(self, s: Array) -> Array:
        return (1 + s) / (1 - self.rho)

    def _walk(self, step: Callable[[bool], Law], threshold: Array) -> RandomWalk:
        lift = -jnp.log1p(-self.rho)
        walk = self._upper_walk(step, lambda y: lift + jnp.log1p(jnp.exp(y)), FLAT_BELOW, threshold)
        return walk._knowing(
            retreat=lambda w: jnp.log(jnp.expm1(w - lift)), origin=lift, has_boundary_layer=False
        )
