"""Changes in the rate of counts: Poisson, binomial and negative binomial.

In all three, log Λ = unit · (X - k) for the count X, so the CUSUM is Page's with that k. For
Poisson counts, unit = log(ratio) and k = mean · (ratio - 1) / unit.
"""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import ArrayLike, Numbers, held, is_traced, namespace
from .._base.parameters import Parameter, default
from .._base.rules import Rule, whole_number
from .atoms import CountLaw
from .base import Sampling, ratio_rules
from .count_draws import CountTable, draw_on_host
from .from_k import MadeFromK, tidied
from .shapes import Actual, ActualLike

# Their laws are summed term by term, so the work grows with the spread and the tail's length.
MOST_COUNT = 1e9
_LONGEST_TAIL = 1e5


class CountModel(MadeFromK):
    """log Λ = unit · (X - k), where the change multiplies the `rate` of `CountLaw` by exp(unit)."""

    _unchanged: ClassVar[float] = 1.0
    _is_discrete: ClassVar[bool] = True

    def _panjer(self, ratio: Array | float) -> tuple[Array, Array | float, Array | float]:
        """Return the rate, base and slope of `CountLaw`, after a change by this ratio."""
        raise NotImplementedError

    def _reference(self, ratio: float) -> Any:
        """Return the same law from SciPy, so that a simulation shares nothing with the solver."""
        raise NotImplementedError

    def _ratio(self, changed: bool) -> Array | float:
        designed, actual = (getattr(self, name) for name in (*self._change_names(), "actual"))
        return 1.0 if not changed else designed if actual is None else actual

    def moments(self) -> tuple[Array, Array]:
        rate, base, slope = self._panjer(1.0)
        mean = rate * base / (1 - rate * slope)
        return mean, (mean / (1 - rate * slope)) ** 0.5

    def log_ratio(self, changed: bool) -> CountLaw:
        return CountLaw(*self._panjer(self._ratio(changed)), *self._line())

    def observation(self, changed: bool) -> CountLaw:
        return CountLaw(
            *self._panjer(self._ratio(changed)), offset=jnp.zeros(()), scale=jnp.ones(())
        )

    def draw(self, key: Array, runs: int, changed: Array, state: Any) -> tuple[Array, Any]:
        pairs: Iterator[tuple[Any, Any]] = zip(
            *(self._panjer(self._ratio(each)) for each in (True, False)), strict=True
        )
        return draw_on_host(key, runs, [jnp.where(changed, a, b) for a, b in pairs]), state

    def _k_and_h(self, threshold: Numbers) -> tuple[Numbers, Numbers]:
        k, h = super()._k_and_h(threshold)
        return (k, h) if namespace(h) is jnp else (tidied(k), tidied(h))

    def _as_calibrated(self, threshold: Numbers) -> Numbers:
        # h stays on its plateau, so the threshold moves with h's unit alone.
        if not is_traced((self, threshold)):
            return threshold
        is_known, (_, unit) = ~jnp.isnan(threshold), self._page_units()
        unit, known = jnp.where(is_known, unit, 1), jnp.where(is_known, held(threshold), 1)
        return jnp.where(is_known, known * known ** (unit / held(unit) - 1), np.nan)

    def _for_simulation(self, reads_log_ratio: bool) -> Sampling:
        if is_traced(self):
            return Sampling(self, self)
        laws = [self._reference(float(self._ratio(changed))) for changed in (False, True)]
        return Sampling(CountTable.of(laws), self)

    def _rules(self) -> Iterator[Rule]:
        yield from self._own_rules()
        (name,) = self._change_names()
        yield from ratio_rules(name, getattr(self, name), getattr(self, "actual"))  # noqa: B009


def _mean_rules(mean: Array) -> Iterator[Rule]:
    yield Rule("mean", mean, mean > 0, "must be positive")
    yield Rule("mean", mean, mean <= MOST_COUNT, "must be 1e9 or less; beyond, use GaussianMean")


def _changed_mean_rule(model: "Poisson | NegativeBinomial", most: Array | float) -> Rule:
    name, ratio = "ratio" if model.actual is None else "actual", model._ratio(True)
    return Rule(name, ratio, ratio <= most, "must be {:.4g} or less for this law", (most,))


class Poisson(CountModel):
    """Poisson counts whose mean is multiplied by `ratio`.

    Args:
        mean: the mean count before the change.
        ratio: the factor that the detector is built for; above or below 1.
        actual: the factor that really comes; by default `ratio`.

    Example:
        >>> import cpsweep as cp
        >>> found = cp.evaluate(cp.Cusum(), cp.Poisson(mean=0.5, ratio=2), h=4)
        >>> print(found.k.round(4), found.arl.round(1))
        0.7213 174.9
    """

    mean: Parameter
    ratio: Parameter
    actual: Actual = default(None)

    @classmethod
    def from_k(cls, mean: ArrayLike, k: ArrayLike, actual: ActualLike = None) -> Self:
        """The model whose CUSUM has a given reference value.

        Args:
            k: Page's reference value, in counts. Below the mean count, it is for a fall.
            mean, actual: as for the class.

        Returns:
            The model, with the `ratio` that gives this k.

        Example:
            >>> import cpsweep as cp
            >>> print(f"{cp.Poisson.from_k(mean=4, k=4.9).ratio:.2f}")
            1.48
        """
        return cls._with_k(k, actual, mean=mean)

    @classmethod
    def _change_names(cls) -> list[str]:
        return ["ratio"]

    def _panjer(self, ratio: Array | float) -> tuple[Array, float, float]:
        return self.mean * ratio, 1.0, 0.0

    def _line(self) -> tuple[Array, Array]:
        unit = namespace(self).log(self.ratio)
        return self.mean * (self.ratio - 1) / unit, unit

    def _reference(self, ratio: float) -> Any:
        from scipy.stats import poisson

        return poisson(self.mean * ratio)

    def _own_rules(self) -> Iterator[Rule]:
        return _mean_rules(self.mean)

    def _rules(self) -> Iterator[Rule]:
        yield from super()._rules()
        yield _changed_mean_rule(self, 10 * MOST_COUNT / self.mean)


class NegativeBinomial(CountModel):
    """Counts that vary more than Poisson's, and whose mean is multiplied by `ratio`.

    Args:
        mean: the mean count before the change.
        ratio: the factor that the detector is built for; above or below 1.
        dispersion: the variance is mean + dispersion · mean². It is 0 or more, and the same after
            the change. With 0 the counts are Poisson.
        actual: the factor that really comes; by default `ratio`.

    Example:
        A 3-sigma limit gives far more false alarms here than one in 740, as on Gaussian data:

        >>> import cpsweep as cp
        >>> model = cp.NegativeBinomial(mean=4, ratio=2, dispersion=0.25)
        >>> print(cp.evaluate(cp.Shewhart("upper"), model, threshold=3).arl.round(1))
        94.0
    """

    mean: Parameter
    ratio: Parameter
    dispersion: Parameter
    actual: Actual = default(None)

    @classmethod
    def from_k(
        cls, mean: ArrayLike, k: ArrayLike, dispersion: ArrayLike, actual: ActualLike = None
    ) -> Self:
        """The model whose CUSUM has a given reference value.

        Args:
            k: Page's reference value, in counts. Below the mean count, it is for a fall.
            mean, dispersion, actual: as for the class.

        Returns:
            The model, with the `ratio` that gives this k.

        Example:
            >>> import cpsweep as cp
            >>> print(f"{cp.NegativeBinomial.from_k(mean=4, k=5, dispersion=0.25).ratio:.2f}")
            1.57
        """
        return cls._with_k(k, actual, mean=mean, dispersion=dispersion)

    @classmethod
    def _change_names(cls) -> list[str]:
        return ["ratio"]

    def _panjer(self, ratio: Array | float) -> tuple[Array, float, Array]:
        mean = self.mean * ratio
        return mean / (1 + self.dispersion * mean), 1.0, self.dispersion

    def _line(self) -> tuple[Array, Array]:
        xp, excess = namespace(self), self.dispersion * self.mean
        unit = _log_quotient(self.ratio * (1 + excess), 1 + excess * self.ratio, self.ratio - 1)
        rise = self.mean * (self.ratio - 1) / (1 + excess)
        # With no dispersion the logarithm gives way to its series.
        is_slight = abs(self.dispersion * rise) < 1e-9
        dispersion = xp.where(is_slight, 1, self.dispersion)
        top, bottom = 1 + excess * self.ratio, 1 + excess
        whole = _log_quotient(top, bottom, excess * (self.ratio - 1)) / dispersion
        return xp.where(is_slight, rise * (1 - self.dispersion * rise / 2), whole) / unit, unit

    def _reference(self, ratio: float) -> Any:
        from scipy.stats import nbinom, poisson

        excess = self.dispersion * self.mean * ratio
        if excess < 1e-8:
            return poisson(self.mean * ratio)
        return nbinom(1 / self.dispersion, 1 / (1 + excess))

    def _own_rules(self) -> Iterator[Rule]:
        yield from _mean_rules(self.mean)
        holds, most = self.dispersion >= 0, _LONGEST_TAIL / self.mean
        yield Rule("dispersion", self.dispersion, holds, "must not be negative; 0 is Poisson")
        requirement = "must be {:.4g} or less for this mean"
        yield Rule("dispersion", self.dispersion, self.dispersion <= most, requirement, (most,))

    def _rules(self) -> Iterator[Rule]:
        yield from super()._rules()
        spread = self.mean * (self.dispersion / _LONGEST_TAIL + 1 / MOST_COUNT)
        yield _changed_mean_rule(self, 10 / spread)


class Binomial(CountModel):
    """The number of failures in `trials`, whose odds are multiplied by `odds_ratio`.

    Args:
        p: each trial's chance of a failure before the change.
        odds_ratio: the factor that the detector is built for; above or below 1.
        trials: in each observation. With 1, each observation is a yes or a no.
        actual: the factor that really comes; by default `odds_ratio`.

    Example:
        An np chart with a 3-sigma limit, which alarms at 12 failures in 100:

        >>> import cpsweep as cp
        >>> model = cp.Binomial(p=0.05, odds_ratio=2, trials=100)
        >>> print(cp.evaluate(cp.Shewhart("upper"), model, threshold=3).arl.round(1))
        234.0
    """

    p: Parameter
    odds_ratio: Parameter
    trials: Parameter = default(1)
    actual: Actual = default(None)

    @classmethod
    def from_k(
        cls, p: ArrayLike, k: ArrayLike, trials: ArrayLike = 1, actual: ActualLike = None
    ) -> Self:
        """The model whose CUSUM has a given reference value.

        Args:
            k: Page's reference value, in counts. Below the mean count, it is for a fall.
            p, trials, actual: as for the class.

        Returns:
            The model, with the `odds_ratio` that gives this k.

        Example:
            >>> import cpsweep as cp
            >>> print(f"{cp.Binomial.from_k(p=0.05, k=7, trials=100).odds_ratio:.2f}")
            1.98
        """
        return cls._with_k(k, actual, p=p, trials=trials)

    @classmethod
    def _change_names(cls) -> list[str]:
        return ["odds_ratio"]

    def _panjer(self, ratio: Array | float) -> tuple[Array, Array, float]:
        return self.p / (1 - self.p) * ratio, held(self.trials), -1.0

    def _line(self) -> tuple[Array, Array]:
        p, ratio = self.p, self.odds_ratio
        unit = namespace(self).log(ratio)
        return held(self.trials) * _log_quotient(1 - p + p * ratio, 1, p * (ratio - 1)) / unit, unit

    def _reference(self, ratio: float) -> Any:
        from scipy.stats import binom

        return binom(int(self.trials), self.p * ratio / (1 - self.p + self.p * ratio))

    def _own_rules(self) -> Iterator[Rule]:
        requirement = "must be between 0 and 1, as in 0.05 for 5%"
        yield Rule("p", self.p, (self.p > 0) & (self.p < 1), requirement)
        yield whole_number("trials", self.trials, least=1)
        yield Rule("trials", self.trials, self.trials <= MOST_COUNT, "must be 1e9 or less")


def _log_quotient(top: Array, bottom: Array | float, difference: Array) -> Array:
    """Return log(top / bottom), to full precision near 1 too."""
    xp = namespace(top, bottom)
    is_near = abs(difference) < bottom / 2
    return xp.where(
        is_near, xp.log1p(xp.where(is_near, difference / bottom, 0)), xp.log(top / bottom)
    )
