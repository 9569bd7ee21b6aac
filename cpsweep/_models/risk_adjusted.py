"""Yes-or-no outcomes whose risk differs from case to case, after Steiner and others (2000).

For the risk p, the odds ratio R and the outcome Y, log Λ = Y log R - log(1 - p + pR).
"""

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import ArrayLike, as_floats, is_traced
from .._base.library import Library, Lookup
from .._base.parameters import Parameter, default
from .._base.rules import Rule, require
from .._errors import InputError
from .atoms import Atoms
from .base import Sampling, Variant, ratio_rules
from .counts import Binomial
from .listed import Listed, in_parts, law_of
from .shaped import Shapeable
from .shapes import Actual

MOST_RISKS = 1_000_000
# The grid follows the likeliest paths of so few distinct risks.
_FEW_RISKS = 30


class RiskAdjusted(Shapeable):
    """Each case fails with a chance that the chart knows, and the odds are multiplied.

    Args:
        risks: the case mix. Each case's chance of a failure before the change is drawn from these,
            all being equally likely. It does not broadcast.
        odds_ratio: the factor that the detector is built for; above or below 1.
        actual: the factor that really comes; by default `odds_ratio`.

    Example:
        A failure adds more to the statistic when it was less likely:

        >>> import cpsweep as cp
        >>> model = cp.RiskAdjusted(risks=[0.5, 0.01, 0.2], odds_ratio=2)
        >>> print(cp.monitor(cp.Cusum(), model, [1, 1, 0], threshold=20).statistic.values.round(2))
        [0.29 0.97 0.79]
    """

    risks: ArrayLike
    odds_ratio: Parameter
    actual: Actual = default(None)

    _settings: ClassVar[tuple[str, ...]] = ("risks",)
    _unchanged: ClassVar[float] = 1.0
    _is_discrete: ClassVar[bool] = True
    _refusals: ClassVar[dict[str, str]] = {
        **dict.fromkeys(
            ["observation", "moments", "_score_at"],
            "an EWMA or a Shewhart limit needs observations with one mean, but each case of "
            "RiskAdjusted has its own; use Cusum or ShiryaevRoberts with it",
        ),
        "_page_units": "RiskAdjusted has no k, and so no h in counts. For a limit h on the sum of "
        "the log likelihood ratios, give the threshold exp(h).",
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.risks, CaseMix):
            object.__setattr__(self, "risks", _checked(self.risks))

    def __str__(self) -> str:
        return repr(self).replace(repr(self.risks), f"<{np.array(self.risks).size:,} cases>")

    @classmethod
    def _change_names(cls) -> list[str]:
        return ["odds_ratio"]

    def _odds_ratio(self, changed: Array | bool) -> Array:
        return jnp.where(changed, self.odds_ratio if self.actual is None else self.actual, 1.0)

    def _chance(self, risks: Array | np.ndarray, changed: Array | bool) -> Array:
        odds = risks * self._odds_ratio(changed)
        return odds / (1 - risks + odds)

    def score(self, x: tuple[Array | bool, Array]) -> Array:
        # An observation is whether a case failed, and its risk.
        failed, risk = x
        return failed * jnp.log(self.odds_ratio) - jnp.log1p(risk * (self.odds_ratio - 1))

    @property
    def _cases(self) -> "CaseMix":
        return cast(CaseMix, self.risks)

    @property
    def _parts(self) -> Array:
        return jnp.asarray(_library(self._cases).entries[0])

    @property
    def _all_risks(self) -> Array:
        return jnp.asarray(np.array(self._cases))

    def _for_solver(self, reads_log_ratio: bool) -> list[Variant]:
        (model, valid), *_ = variants = super()._for_solver(reads_log_ratio)
        if not self._is_built_in():
            return variants
        mix = Lookup(np.zeros(()), _library(self._cases))
        return [Variant(LookedUp((), mix=mix, **model._numbers()), valid)]

    def log_ratio(self, changed: bool) -> Atoms:
        def listed(part: Array) -> Listed:
            risks, shares = part
            fails = self._chance(risks, changed)
            return Listed(
                jnp.concatenate([self.score((False, risks)), self.score((True, risks))]),
                jnp.concatenate([shares * (1 - fails), shares * fails]),
            )

        if (parts := self._parts).shape[-1] == 1:
            one_risk = Binomial(parts[0, 0, 0], self.odds_ratio, 1, self.actual).log_ratio(changed)
            return replace(one_risk, is_case_mix=True)
        return law_of(parts, listed)

    def draw(self, key: Array, runs: int, changed: Array, state: Any) -> tuple[Any, Any]:
        case_key, outcome_key = jax.random.split(key)
        risks = jax.random.choice(case_key, self._all_risks, (runs,))
        failed = jax.random.uniform(outcome_key, (runs,)) < self._chance(risks, changed)
        return (failed, risks), state

    def _direction(self) -> Array:
        return jnp.sign(self.odds_ratio - 1)

    def _rules(self) -> Iterator[Rule]:
        return ratio_rules("odds_ratio", self.odds_ratio, self.actual)


class LookedUp(RiskAdjusted):
    """The solver's form of `RiskAdjusted`, whose programs take the case mix as data."""

    mix: Any = None

    def __post_init__(self) -> None:
        """Do nothing, as its fields have been checked."""

    def __str__(self) -> str:
        return str(RiskAdjusted(self._cases, self.odds_ratio, self.actual))

    @property
    def _name(self) -> str:
        return "RiskAdjusted"

    @property
    def _cases(self) -> "CaseMix":
        return self.mix.library.sources[0]

    @property
    def _parts(self) -> Array:
        return self.mix.entry

    @property
    def _all_risks(self) -> Array:
        return self.mix

    def _with_own_arrays(self) -> "LookedUp":
        # Here the mix is the risk of every case.
        return self._replace(mix=np.array(self._cases))

    def _for_simulation(self, reads_log_ratio: bool) -> Sampling:
        return Sampling(self, self._replace(mix=None))


class CaseMix(tuple[float, ...]):
    """Risks that have been checked. Each call hashes them, so that is done once."""

    def __hash__(self) -> int:
        if "hash" not in vars(self):
            vars(self)["hash"] = super().__hash__()
        return vars(self)["hash"]


@functools.lru_cache(maxsize=4)
def _library(cases: CaseMix) -> Library:
    return Library([in_parts(np.array(cases), unpadded=_FEW_RISKS)], [cases])


def _checked(given: object) -> CaseMix:
    if is_traced(given):
        raise InputError("risks cannot be traced; keep them out of the arguments of jit or grad")
    risks = np.atleast_1d(as_floats("risks", given))
    if risks.ndim > 1:
        raise InputError(f"risks has shape {risks.shape}; give one case mix, as a 1-D list")
    if not 0 < risks.size <= MOST_RISKS:
        remedy = "give a sample of them" if risks.size else "give each case's chance of a failure"
        raise InputError(f"risks has {risks.size:,} cases, and takes 1 to {MOST_RISKS:,}; {remedy}")
    require(Rule("risks", risks, ~np.isnan(risks), "must be numbers; leave out the missing ones"))
    in_percent = "; these look like percentages, so divide them by 100" * bool(risks.max() > 1)
    require(Rule("risks", risks, (risks > 0) & (risks < 1), f"must be between 0 and 1{in_percent}"))
    return CaseMix(risks.tolist())
