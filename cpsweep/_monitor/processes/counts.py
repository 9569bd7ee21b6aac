"""Counts, of which each row may have its own denominator, expected count or risk.

A stream's `centre` is then its rate, or the factor on what the caller expects; for risks, on the
odds. With none of those it is the mean count.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import numpy as np
from scipy import special

from ..._errors import InputError
from .. import diagnostics
from ..data.observations import Observations
from . import dispersion
from .base import Cases, Fit, InControl, checked_units, where
from .cycles import cycles_of
from .rates import RateProcess
from .roots import root_of

_DENOMINATORS, _EXPECTATIONS = {"exposure", "trials"}, {"expected", "risk"}
_OF_POISSON = {"mean", "ratio", "actual"}


@dataclass(frozen=True)
class Counts(RateProcess):
    model: Any
    # Which of exposure, trials, expected and risk each row has.
    columns: frozenset[str]

    sets_threshold: ClassVar[tuple[str, ...]] = ("centre", "dispersion")

    @property
    def has_one_law(self) -> bool:
        return not self.columns

    @property
    def _is_binomial(self) -> bool:
        return "trials" in self.model._number_names()

    @property
    def _lacks_dispersion(self) -> bool:
        return "dispersion" in self.model._number_names() and self.model.dispersion is None

    @property
    def could_disperse(self) -> bool:
        """Whether they are Poisson counts, which might be negative binomial ones."""
        return self.model._is_built_in() and set(self.model._as_given()) <= _OF_POISSON

    def as_given(self, units: Mapping[Any, Any], rows: Observations) -> Fit:
        rate = "p" if self._is_binomial else "mean"
        unknown = [name for name, value in self.model._numbers().items() if value is None]
        for name in {rate, "dispersion"}.intersection(unknown):
            if name != rate or not self.columns & _EXPECTATIONS:
                raise InputError(
                    f"{name} is not given, so it needs a baseline to be estimated from"
                )
        if self.has_one_law:
            return super().as_given(units, rows)
        checked_units(self.model, units)
        centre = 1.0 if self.columns & _EXPECTATIONS else getattr(self.model, rate)
        return {"centre": np.asarray(centre, float), "deviation": np.ones(())}

    def why_not(self, adjustment: str) -> str:
        if adjustment != "season":
            return "is for measurements; for counts, give season, a dispersion, or widen=1.1"
        if "risk" in self.columns:
            return "does not go with risk; put the season into the risks, or leave it out"
        return ""

    def why_unusable(self, fit: Fit, baseline: Observations) -> dict[int, str]:
        total = np.nansum(baseline.observation, axis=1)
        remedy = "which gives no rate to compare with. Take a longer one."
        none = where(total == 0, f"the baseline is constant: every count is 0, {remedy}", total)
        is_full = self._is_binomial & (total == np.nansum(self._sizes(baseline), axis=1))
        return none | where(
            is_full, f"the baseline is constant: every trial failed, {remedy}", total
        )

    def estimates(self, fit: Fit, baseline: Observations) -> Fit:
        fit = fit | self._rates(fit, baseline)
        fit["deviation"] = np.ones_like(fit["centre"])
        if self._lacks_dispersion:
            counts, means = baseline.observation, self._fields(fit, baseline)["mean"]
            given = counts, means, freedom_of(fit, baseline), fit.get("confidence")
            fit |= dispersion.estimates(*given)
        if self.has_one_law:
            fit["deviation"] = np.asarray(self.design_model(fit)._in_control()[1])
        return self.with_bounds(fit, baseline)

    def bounds(self, fit: Fit, baseline: Observations, chance: np.ndarray) -> list[np.ndarray]:
        """Garwood's, and Clopper and Pearson's, for the total that is as precise as this one."""
        part, chance = self._precision(fit, baseline, chance)
        means, variances = (np.nansum(each, axis=1) for each in self._moments(fit, baseline))
        if not self._is_binomial:
            events = part * means**2 / variances
            ends = (events, chance), (events + 1, 1 - chance)
            return [special.gammaincinv(*end) / events for end in ends]
        share = means / np.nansum(self._sizes(baseline), axis=1)
        failures, others = part * variances / (1 - share), part * variances / share
        betas = (failures, others + 1, chance), (failures + 1, others, 1 - chance)
        return [p / (1 - p) * others / failures for p in (special.betaincinv(*b) for b in betas)]

    def tests(self, fit: Fit, baseline: Observations) -> list[diagnostics.Test]:
        means, variances = self._as_fitted(fit, baseline)
        if self.has_one_law:
            return diagnostics.of_counts(baseline.observation, variances[:, 0], baseline.elapsed)
        return diagnostics.of_unequal_counts(
            baseline.observation, means, variances, baseline.elapsed
        )

    def residuals(self, baseline: Observations) -> np.ndarray:
        """From one rate for each stream, in proportion to Pearson's."""
        counts, sizes = baseline.observation, self._sizes(baseline)
        rates = np.nansum(counts, axis=1, keepdims=True) / np.nansum(sizes, axis=1, keepdims=True)
        return (counts - rates * sizes) / np.sqrt(sizes)

    def design_model(self, fit: Fit) -> Any:
        model, centre = self.model, fit["centre"]
        if self._lacks_dispersion:
            model = model._replace(dispersion=fit.get("dispersion_bound", fit["dispersion"]))
        if self.has_one_law:
            return model._with_mean(centre) if self.has_baseline else model
        if not self._is_binomial:
            return model._replace(mean=centre)
        return model._replace(p=centre / (1 + centre) if "risk" in self.columns else centre)

    def in_control(self, fit: Fit, rows: Observations) -> InControl:
        if self.has_one_law:
            return super().in_control(fit, rows)
        (means, variances), fields = self._moments(fit, rows), self._fields(fit, rows)
        if not self.columns & _DENOMINATORS:
            return InControl(means, np.sqrt(variances), fields)
        sizes = self._sizes(rows)
        centre = fields["p"] if "risk" in self.columns else fit["centre"]
        return InControl(centre, np.sqrt(variances) / sizes, fields, rows.observation / sizes)

    def known_cases(self, fit: Fit, monitored: Observations) -> list[Cases]:
        if self.has_one_law:
            return super().known_cases(fit, monitored)
        fields, means = self._fields(fit, monitored), self._moments(fit, monitored)[0]
        return cycles_of(self.design_model(fit), fields, means, fit["target_arl"])

    def sizes(self, rows: Observations) -> np.ndarray | None:
        risks = 1 if rows.risk is None else rows.risk
        return None if self.has_one_law else self._sizes(rows) * risks

    def caveat(self, fit: Fit, rows: Observations) -> str:
        if self._lacks_dispersion:
            return "the dispersion is estimated"
        if "dispersion" in self.model._number_names():
            return "the rate's bound for overdispersed counts is not exact"
        return "the bound on the odds for unequal risks is not exact" * ("risk" in self.columns)

    def _rates(self, fit: Fit, baseline: Observations) -> Fit:
        counts, sizes = baseline.observation, self._sizes(baseline)
        total = np.nansum(counts, axis=1)
        if self.has_one_law:
            return {"centre": np.nanmean(counts, axis=1)}
        if baseline.risk is None:
            return {"centre": total / np.nansum(sizes, axis=1)}

        def excess(odds: np.ndarray) -> np.ndarray:
            return np.nansum(sizes * _chances(baseline.risk, odds), axis=1) - total

        return {"centre": root_of(excess, len(total))}

    def _precision(
        self, fit: Fit, baseline: Observations, chance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The part of the baseline that a bound rests on, and the chance that it is passed."""
        return np.ones(()), chance

    def _as_fitted(self, fit: Fit, rows: Observations) -> tuple[np.ndarray, np.ndarray]:
        """The moments at the estimates, and not at a bound."""
        return self._moments({n: v for n, v in fit.items() if n != "dispersion_bound"}, rows)

    def _sizes(self, rows: Observations) -> np.ndarray:
        """What the rate multiplies, for each row that is present."""
        given = [each for each in (rows.exposure, rows.trials, rows.expected) if each is not None]
        sizes = given[0] if given else np.reshape(getattr(self.model, "trials", 1.0), (-1, 1))
        return np.where(np.isnan(rows.observation), np.nan, sizes)

    def _fields(self, fit: Fit, rows: Observations) -> dict[str, np.ndarray]:
        sizes, centre = self._sizes(rows), fit["centre"][:, None]
        if not self._is_binomial:
            return {"mean": centre * sizes}
        if rows.risk is not None:
            return {"p": _chances(rows.risk + 0 * sizes, fit["centre"]), "trials": sizes}
        return {"trials": sizes}

    def _moments(self, fit: Fit, rows: Observations) -> tuple[np.ndarray, np.ndarray]:
        """Each row's mean count and its variance, in control."""
        model = self.design_model(fit)._as_designed()
        by_stream = jax.tree.map(lambda leaf: np.reshape(leaf, (-1, 1)), model)
        mean, deviation = by_stream._replace(**self._fields(fit, rows))._in_control()
        return mean, deviation**2


def freedom_of(fit: Fit, baseline: Observations) -> np.ndarray:
    return (~np.isnan(baseline.observation)).sum(axis=1) - fit.get("season", 1)


def _chances(risks: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """With each stream's odds multiplied."""
    odds = risks * factor[:, None]
    return odds / (1 - risks + odds)
