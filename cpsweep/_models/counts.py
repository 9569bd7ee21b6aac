"""Changes in the rate of counts: Poisson, binomial and negative binomial.

In all three, log Λ = unit · (X - k) for the count X, so the CUSUM is Page's with that k. For
Poisson counts, unit = log(ratio) and k = mean · (ratio - 1) / unit.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import ArrayLike, Numbers, Numeric, held, is_traced, namespace, to_float64
from .._base.labels import labelled_like, warn_if_paired_against_labels
from .._base.parameters import Parameter, default
from .._base.rules import Rule, check, common_shape, finite, whole_number
from .atoms import Counts
from .base import Sampler, ratio_rules
from .count_draws import Draws, OnHost, Tabulated
from .count_tails import tail
from .options import PageUnits, Rated
from .shaped import Shapeable
from .shapes import Actual, ActualLike

# Their laws are summed term by term, so the work grows with the spread and the tail's length.
MOST_COUNT = 1e9
_LONGEST_TAIL = 1e5
# Of a ratio that a float can hold, with room to spare.
_LARGEST_LOG = 600.0


class _CountModel(Rated, PageUnits, Shapeable):
    """log Λ = unit · (X - k), where the change multiplies the `rate` of `Counts` by exp(unit)."""

    _unchanged: ClassVar[float] = 1.0
    _is_discrete: ClassVar[bool] = True
    _is_counts: ClassVar[bool] = True

    def _panjer(self, ratio: Array | float) -> tuple[Array, Array | float, Array | float]:
        """The rate, base and slope of `Counts`, after a change by this ratio."""
        raise NotImplementedError

    def _line(self) -> tuple[Array, Array]:
        """k, and the unit with its sign."""
        raise NotImplementedError

    def _reference(self, ratio: float) -> Any:
        """The same law from SciPy, so that a simulation shares nothing with the solver."""
        raise NotImplementedError

    def _ratio(self, changed: bool) -> Array | float:
        designed, actual = (getattr(self, name) for name in (*self._change_names(), "actual"))
        return self._factor_in_control if not changed else designed if actual is None else actual

    def _as_given(self) -> dict[str, Any]:
        # The ratio for one k differs from mean to mean, so it would be no axis.
        k, change = vars(self).get("_given_k"), self._change_names()
        pairs = self._numbers().items()
        return dict(
            ("k", k) if name in change and k is not None else (name, v) for name, v in pairs
        )

    def _at(self, values: Mapping[str, Any]) -> Self:
        model: Any = super()._at(values)
        if "k" not in values:
            return model
        others = {n: v for n, v in model._numbers().items() if n not in self._change_names()}
        return model.from_k(k=values["k"], **others)

    def _with_mean(self, mean: np.ndarray) -> Self:
        """For counts that have this mean in control. A k that it was made from stays."""
        model: Any = self
        given = self._as_given()
        given |= {"p": mean / np.asarray(given["trials"])} if "p" in given else {"mean": mean}
        return model.from_k(**given) if "k" in given else self._replace(**given)

    def _moments(self) -> tuple[Array, Array]:
        """The mean and the standard deviation before the change."""
        rate, base, slope = self._panjer(1.0)
        mean = rate * base / (1 - rate * slope)
        return mean, (mean / (1 - rate * slope)) ** 0.5

    def log_ratio(self, changed: bool) -> Counts:
        return Counts(*self._panjer(self._ratio(changed)), *self._line())

    def _standardised(self, changed: bool) -> Counts:
        mean, deviation = self._moments()
        return Counts(*self._panjer(self._ratio(changed)), mean, 1 / deviation)

    def _log_ratio_at(self, deviations: Numeric) -> Array:
        (mean, deviation), (k, unit) = self._moments(), self._line()
        return unit * (mean - k) + abs(unit) * deviation * deviations

    @property
    def _direction(self) -> Array:
        return namespace(self).sign(self._line()[1])

    def _in_control(self, **units: Numbers) -> tuple[Numeric, Numeric]:
        return self._moments()

    def _data_rules(self, data: np.ndarray) -> Iterator[Rule]:
        is_count = (data >= 0) & (data == np.floor(data))
        yield Rule("data", data, is_count, "must be counts: whole numbers from 0")

    def _chance_over(self, step: float, changed: bool) -> np.ndarray:
        """That log Λ reaches `step`, for concrete fields."""
        k, unit = self._line()
        return tail(*self._panjer(self._ratio(changed)), k + step / unit, unit > 0)

    def _page_units(self) -> tuple[Array, Array]:
        k, unit = self._line()
        return k, abs(unit)

    def _sampler(self) -> Sampler:
        laws = [self._reference(float(self._ratio(changed))) for changed in (False, True)]
        firsts = np.array([max(law.ppf(1e-16), 0) for law in laws])
        length = max(law.isf(1e-15) - first for law, first in zip(laws, firsts, strict=True))
        # Few sizes, as each is compiled.
        counts = np.arange(4 ** np.ceil(np.log2(max(length + 2, 256)) / 2))
        cdfs = [law.cdf(first + counts) for law, first in zip(laws, firsts, strict=True)]
        return Draws(self, Tabulated(jnp.asarray(firsts), jnp.asarray(np.stack(cdfs))))

    def _moving_sampler(self) -> Sampler:
        return Draws(
            self, OnHost(*(self._panjer(self._ratio(changed)) for changed in (False, True)))
        )

    def _rules(self) -> Iterator[Rule]:
        yield from self._own_rules()
        (name,) = self._change_names()
        yield from ratio_rules(name, getattr(self, name), getattr(self, "actual"))  # noqa: B009

    def _own_rules(self) -> Iterator[Rule]:
        """On the law before the change."""
        raise NotImplementedError

    @classmethod
    def _with_k(cls, k: ArrayLike, actual: ActualLike, **fields: ArrayLike) -> Self:
        given = fields | {"k": k}
        warn_if_paired_against_labels(given.items())
        numbers = {name: to_float64(name, value) for name, value in given.items()}
        shape, traced = common_shape(numbers.items()), is_traced(numbers)
        wanted, xp, (name,) = numbers.pop("k"), namespace(k, numbers), cls._change_names()

        def k_at(log_ratio: Numeric) -> Array:
            return cls(**numbers, **{name: xp.exp(log_ratio)})._line()[0]

        def rules() -> Iterator[Rule]:
            plain = cls(**numbers, **{name: 2.0})
            yield from (finite(*pair) for pair in [*numbers.items(), ("k", wanted)])
            yield from plain._own_rules()
            mean, low, high = plain._moments()[0], k_at(-_LARGEST_LOG), k_at(_LARGEST_LOG)
            differs = "must differ from the mean count, {:.8g}: above for a rise, below for a fall"
            yield Rule("k", wanted, xp.abs(wanted / mean - 1) > 1e-9, differs, (mean,))
            is_inside = xp.greater(wanted, low) & xp.less(wanted, high)
            yield Rule("k", wanted, is_inside, "must be between {:.4g} and {:.4g}", (low, high))

        with np.errstate(all="ignore"):
            valid = check(rules(), traced)
            ratio = xp.where(valid, xp.exp(_inverse(k_at, wanted, shape)), np.nan)
        if not traced:
            labelled = next((v for v in given.values() if getattr(v, "shape", ()) == shape), None)
            ratio = labelled_like(labelled, ratio) if shape else float(ratio)
        model = cls(**fields, **{name: ratio, "actual": actual})
        vars(model)["_given_k"] = k
        return model


def _inverse(rising: Callable[[Numeric], Array], value: Numbers, shape: tuple[int, ...]) -> Any:
    """To the last digit, so that a k which was typed as a decimal keeps its ties."""
    xp = namespace(rising(1.0), value)
    reach = np.arcsinh(_LARGEST_LOG / 1e-6)
    middle = xp.full(shape, 1e-3)
    for _ in range(26):
        reach /= 2
        middle = middle + xp.where(rising(1e-6 * xp.sinh(middle)) < value, reach, -reach)
    x = 1e-6 * xp.sinh(middle)
    # Newton's steps give the root its derivatives too.
    for _ in range(3):
        ends = x + np.reshape([-1, 1], (2,) + (1,) * len(shape)) * (1e-5 * abs(x) + 1e-5)
        low, high = rising(ends)
        x = x - (rising(x) - value) * (ends[1] - ends[0]) / (high - low)
    return x


def _mean_rules(mean: Array) -> Iterator[Rule]:
    yield Rule("mean", mean, mean > 0, "must be positive")
    yield Rule("mean", mean, mean <= MOST_COUNT, "must be 1e9 or less; beyond, use GaussianMean")


def _changed_mean_rule(model: "Poisson | NegativeBinomial", most: Array | float) -> Rule:
    name, ratio = "ratio" if model.actual is None else "actual", model._ratio(True)
    return Rule(name, ratio, ratio <= most, "must be {:.4g} or less for this law", (most,))


class Poisson(_CountModel):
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


class NegativeBinomial(_CountModel):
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


class Binomial(_CountModel):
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

    def _data_rules(self, data: np.ndarray) -> Iterator[Rule]:
        yield from super()._data_rules(data)
        yield Rule("data", data, data <= self.trials, "must not exceed {:g} trials", (self.trials,))

    def _own_rules(self) -> Iterator[Rule]:
        requirement = "must be between 0 and 1, as in 0.05 for 5%"
        yield Rule("p", self.p, (self.p > 0) & (self.p < 1), requirement)
        yield whole_number("trials", self.trials, least=1)
        yield Rule("trials", self.trials, self.trials <= MOST_COUNT, "must be 1e9 or less")


def _log_quotient(top: Array, bottom: Array | float, difference: Array) -> Array:
    """log(top / bottom), to full precision near 1 too."""
    xp = namespace(top, bottom)
    is_near = abs(difference) < bottom / 2
    return xp.where(
        is_near, xp.log1p(xp.where(is_near, difference / bottom, 0)), xp.log(top / bottom)
    )
