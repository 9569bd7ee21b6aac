"""Counts, of which each row may have its own denominator, expected count or risk.

A stream's `centre` is then its rate, or the factor on what the caller expects; for risks, on the
odds. With none of those it is the mean count.
"""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import jax
import numpy as np
from scipy import special

from ..._base.rules import Rule
from ..._errors import InputError
from ..._models.base import Model
from .. import diagnostics
from ..data.observations import Observations
from ..fit import ABSENT, Fit
from . import dispersion
from .base import LEAST_FOR_A_PROMISE, SKIP, Cases, InControl, where
from .cycles import cycles_of
from .dispersion import root_of
from .rates import RateProcess

_DENOMINATORS, _EXPECTATIONS = {"exposure", "trials"}, {"expected", "risk"}
_OF_POISSON = {"mean", "ratio", "actual"}
_CONSTANT = "the baseline is constant: {}, which gives no rate to compare with. Take a longer one."


class Counts(RateProcess):
    """Poisson and negative binomial counts."""

    takes_columns: ClassVar[tuple[str, ...]] = ("exposure", "expected")
    least_baseline = LEAST_FOR_A_PROMISE
    # The model's field for the rate in control.
    rate: ClassVar[str] = "mean"
    sets_threshold: ClassVar[tuple[str, ...]] = ("centre", "dispersion")

    @property
    def has_one_law(self) -> bool:
        return not self.columns

    @property
    def has_given_rate(self) -> bool:
        return not self.has_baseline

    def require_applies(self) -> None:
        self.require_plain_rows()

    def rules(self, rows: Observations) -> Iterator[Rule]:
        for name, sizes in ("exposure", rows.exposure), ("expected", rows.expected):
            if sizes is not None:
                yield Rule(name, sizes, (sizes > 0) & (sizes < np.inf), f"must be above 0{SKIP}")
        counts = rows.observation
        is_count = (counts >= 0) & (counts == np.floor(counts))
        yield Rule("observation", counts, is_count, "must be counts: whole numbers from 0")

    @property
    def _lacks_dispersion(self) -> bool:
        return "dispersion" in self.model._number_names() and self.model.dispersion is None

    @property
    def could_disperse(self) -> bool:
        """Whether they are Poisson counts, which might be negative binomial ones."""
        return self.model._is_built_in() and set(self.model._as_given()) <= _OF_POISSON

    def as_given(self, fit: Fit, units: Mapping[Any, Any], rows: Observations) -> Fit:
        unknown = [name for name, value in self.model._numbers().items() if value is None]
        for name in {self.rate, "dispersion"}.intersection(unknown):
            if name != self.rate or not self.columns & _EXPECTATIONS:
                raise InputError(
                    f"{name} is not given, so it needs a baseline to be estimated from"
                )
        if self.has_one_law:
            return super().as_given(fit, units, rows)
        self.checked_units(units)
        centre = 1.0 if self.columns & _EXPECTATIONS else getattr(self.model, self.rate)
        return fit._replace(centre=np.asarray(centre, float), deviation=np.ones(()))

    def why_not(self, adjustment: str) -> str:
        if adjustment == "overdispersed":
            is_share = self.rate == "p" and "risk" not in self.columns
            return "" if is_share else "is for failures in trials, with no risk; leave it out"
        if adjustment != "season":
            return "is for measurements; for counts, give season, a dispersion, or widen=1.1"
        if "risk" in self.columns:
            return "does not go with risk; put the season into the risks, or leave it out"
        return ""

    def why_unusable(self, fit: Fit, baseline: Observations) -> dict[int, str]:
        total = np.nansum(baseline.observation, axis=1)
        return where(total == 0, _CONSTANT.format("every count is 0"), total)

    def estimates(self, fit: Fit, baseline: Observations) -> Fit:
        fit = self._with_rates(fit, baseline)
        fit = fit._replace(deviation=np.ones_like(fit.centre))
        if self._lacks_dispersion:
            counts, means = baseline.observation, self._fields(fit, baseline)["mean"]
            given = counts, means, freedom_of(fit, baseline), fit.confidence
            estimate, bound = dispersion.estimates(*given)
            fit = fit._replace(dispersion=estimate, dispersion_bound=bound)
        if self.has_one_law:
            fit = fit._replace(deviation=np.asarray(self.design_model(fit)._moments()[1]))
        return self.with_bounds(fit, baseline)

    def bounds(self, fit: Fit, baseline: Observations, chance: np.ndarray) -> list[np.ndarray]:
        # Garwood's, for the Poisson total that is as precise as this one.
        part, chance = self._precision(fit, baseline, chance)
        means, variances = (np.nansum(each, axis=1) for each in self._moments(fit, baseline))
        events = part * means**2 / variances
        ends = (events, chance), (events + 1, 1 - chance)
        return [special.gammaincinv(*end) / events for end in ends]

    def tests(self, fit: Fit, baseline: Observations) -> list[diagnostics.Test]:
        means, variances = self._as_fitted(fit, baseline)
        if self.has_one_law:
            return diagnostics.of_counts(baseline.observation, variances[:, 0], baseline.elapsed)
        return diagnostics.of_unequal_counts(
            baseline.observation, means, variances, baseline.elapsed
        )

    def residuals(self, baseline: Observations) -> np.ndarray:
        """Return residuals from one rate for each stream, in proportion to Pearson's."""
        counts, sizes = baseline.observation, self._sizes(baseline)
        rates = np.nansum(counts, axis=1, keepdims=True) / np.nansum(sizes, axis=1, keepdims=True)
        return (counts - rates * sizes) / np.sqrt(sizes)

    def design_model(self, fit: Fit) -> Any:
        if self.has_one_law and not self.has_baseline:
            return self.model
        # A k that the model was made from stays, unless each row has a k of its own.
        given = self.model._as_given() if self.has_one_law else self.model._numbers()
        if self._lacks_dispersion:
            bound = fit.dispersion_bound
            given["dispersion"] = fit.dispersion if bound is None else bound
        return self.model._made_from(given | {self.rate: self._model_rate(fit)})

    def in_control(self, fit: Fit, rows: Observations) -> InControl:
        if self.has_one_law:
            return super().in_control(fit, rows)
        (means, variances), fields = self._moments(fit, rows), self._fields(fit, rows)
        if not self.columns & _DENOMINATORS:
            return InControl(means, np.sqrt(variances), fields)
        sizes = self._sizes(rows)
        centre = fields["p"] if "risk" in self.columns else fit.centre
        return InControl(centre, np.sqrt(variances) / sizes, fields, rows.observation / sizes)

    def known_cases(self, fit: Fit, monitored: Observations) -> list[Cases]:
        if self.has_one_law:
            return super().known_cases(fit, monitored)
        fields, means = self._fields(fit, monitored), self._moments(fit, monitored)[0]
        return cycles_of(self.design_model(fit), fields, means, fit.target_arl)

    def sizes(self, rows: Observations) -> np.ndarray | None:
        risks = 1 if rows.risk is None else rows.risk
        return None if self.has_one_law else self._sizes(rows) * risks

    def caveat(self, fit: Fit, rows: Observations) -> str:
        if self._lacks_dispersion:
            return "the dispersion is estimated"
        if "dispersion" in self.model._number_names():
            return "the rate's bound for overdispersed counts is not exact"
        return "the bound on the odds for unequal risks is not exact" * ("risk" in self.columns)

    def _model_rate(self, fit: Fit) -> np.ndarray:
        return fit.centre

    def _with_rates(self, fit: Fit, baseline: Observations) -> Fit:
        if self.has_one_law:
            return fit._replace(centre=np.nanmean(baseline.observation, axis=1))
        total, size = (np.nansum(v, axis=1) for v in (baseline.observation, self._sizes(baseline)))
        return fit._replace(centre=total / size)

    def _precision(
        self, fit: Fit, baseline: Observations, chance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the part of the baseline that a bound rests on, and the chance of passing it."""
        return np.ones(()), chance

    def _as_fitted(self, fit: Fit, rows: Observations) -> tuple[np.ndarray, np.ndarray]:
        """Return the moments at the estimates, and not at a bound."""
        return self._moments(fit._replace(dispersion_bound=ABSENT), rows)

    def _sizes(self, rows: Observations) -> np.ndarray:
        """Return what the rate multiplies, for each row that is present."""
        given = [each for each in (rows.exposure, rows.trials, rows.expected) if each is not None]
        sizes = given[0] if given else np.reshape(getattr(self.model, "trials", 1.0), (-1, 1))
        return np.where(np.isnan(rows.observation), np.nan, sizes)

    def _fields(self, fit: Fit, rows: Observations) -> dict[str, np.ndarray]:
        """Return the model's fields that differ from row to row."""
        return {"mean": self._rates(fit, rows) * self._sizes(rows)}

    def _rates(self, fit: Fit, rows: Observations) -> np.ndarray:
        return fit.centre[:, None]

    def _moments(self, fit: Fit, rows: Observations) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's mean count and its variance, in control."""
        model = self.design_model(fit)._as_designed()
        by_stream = jax.tree.map(lambda leaf: np.reshape(leaf, (-1, 1)), model)
        mean, deviation = by_stream._replace(**self._fields(fit, rows))._moments()
        return mean, deviation**2


class Proportions(Counts):
    """Binomial counts."""

    takes_columns = ("trials", "risk")
    rate = "p"

    @classmethod
    def settled(cls, model: Any, columns: dict[str, Any]) -> tuple[Model, dict[str, Any]]:
        if np.isscalar(columns.get("trials")):
            model = model._replace(trials=columns.pop("trials"))
        return super().settled(model, columns)

    def rules(self, rows: Observations) -> Iterator[Rule]:
        if (trials := rows.trials) is None:
            trials = np.asarray(self.model.trials)[..., None]
        else:
            is_whole = (trials >= 1) & (trials == np.floor(trials)) & (trials < np.inf)
            yield Rule("trials", trials, is_whole, f"must be a whole number from 1{SKIP}")
        if rows.risk is not None:
            yield risk_rule(rows.risk)
        yield from super().rules(rows)
        counts = rows.observation
        yield Rule(
            "observation", counts, counts <= trials, "must not exceed {:g} trials", (trials,)
        )

    def why_unusable(self, fit: Fit, baseline: Observations) -> dict[int, str]:
        total = np.nansum(baseline.observation, axis=1)
        is_full = total == np.nansum(self._sizes(baseline), axis=1)
        full = where(is_full, _CONSTANT.format("every count is as high as its trials"), total)
        return super().why_unusable(fit, baseline) | full

    def bounds(self, fit: Fit, baseline: Observations, chance: np.ndarray) -> list[np.ndarray]:
        # Clopper and Pearson's, for the binomial total that is as precise as this one.
        part, chance = self._precision(fit, baseline, chance)
        means, variances = (np.nansum(each, axis=1) for each in self._moments(fit, baseline))
        share = means / np.nansum(self._sizes(baseline), axis=1)
        failures, others = part * variances / (1 - share), part * variances / share
        betas = (failures, others + 1, chance), (failures + 1, others, 1 - chance)
        return [p / (1 - p) * others / failures for p in (special.betaincinv(*b) for b in betas)]

    def extremes(self, rows: Observations) -> tuple[Any, Any]:
        return 0.0, 1.0 if "trials" in self.columns else self._sizes(rows)

    def _model_rate(self, fit: Fit) -> np.ndarray:
        if self.has_one_law:
            return fit.centre / np.asarray(self.model.trials)
        return fit.centre / (1 + fit.centre) if "risk" in self.columns else fit.centre

    def _with_rates(self, fit: Fit, baseline: Observations) -> Fit:
        if baseline.risk is None:
            return super()._with_rates(fit, baseline)
        total, sizes = np.nansum(baseline.observation, axis=1), self._sizes(baseline)

        def excess(odds: np.ndarray) -> np.ndarray:
            return np.nansum(sizes * _chances(baseline.risk, odds), axis=1) - total

        return fit._replace(centre=root_of(excess, len(total)))

    def _fields(self, fit: Fit, rows: Observations) -> dict[str, np.ndarray]:
        sizes = self._sizes(rows)
        if rows.risk is None:
            return {"trials": sizes}
        return {"p": _chances(rows.risk + 0 * sizes, fit.centre), "trials": sizes}


def risk_rule(risks: np.ndarray) -> Rule:
    holds = (risks > 0) & (risks < 1)
    return Rule("risk", risks, holds, "must be between 0 and 1, as in 0.05 for 5%")


def freedom_of(fit: Fit, baseline: Observations) -> np.ndarray:
    return (~np.isnan(baseline.observation)).sum(axis=1) - fit.phases


def _chances(risks: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Return the risks with each stream's odds multiplied by its factor."""
    odds = risks * factor[:, None]
    return odds / (1 - risks + odds)
