"""Counts with a season: each phase of the cycle has its own factor on the stream's rate."""

from typing import ClassVar

import numpy as np
from scipy import special

from ..._procedures.display import Readings
from .. import diagnostics
from ..baseline import padded
from ..data.observations import Observations
from ..fit import Fit
from ..forecasts.forecaster import totals_by_phase, why_too_short
from ..forecasts.precision import window_of
from .base import Cases, InControl
from .counts import Counts, Proportions, freedom_of

# Jeffreys's, added to each phase's events, so that none is taken to be impossible.
_HALF = 0.5


class SeasonalCounts(Counts):
    sets_threshold = ("centre", "dispersion", "factors")
    counts_rows = True
    # What the halves add to a phase's size.
    added_size: ClassVar[float] = 0.0

    @property
    def has_one_law(self) -> bool:
        return False

    def why_unusable(self, fit: Fit, baseline: Observations) -> dict[int, str]:
        reasons = {
            stream: why_too_short(places[~np.isnan(places)], int(fit.season[stream]))
            for stream, places in enumerate(baseline.elapsed)
        }
        return super().why_unusable(fit, baseline) | {s: r for s, r in reasons.items() if r}

    def _with_rates(self, fit: Fit, baseline: Observations) -> Fit:
        sizes, rates, centres = self._sizes(baseline), [], []
        for stream, season in enumerate(fit.season.astype(int)):
            at = stream, ~np.isnan(baseline.observation[stream])
            events, room = (
                totals_by_phase(each[at], baseline.elapsed[at], season)
                for each in (baseline.observation, sizes)
            )
            own = (events + _HALF) / (room + self.added_size)
            # The halves must not raise the rate, which would hide rises and feign falls.
            lowered = min(events.sum() / (own @ room), 1) if season > 1 else events / room / own
            rates.append(own * lowered)
            centres.append(events.sum() / room.sum())
        centre = np.array(centres)
        return fit._replace(centre=centre, factors=padded(rates, np.nan) / centre[:, None])

    def _factors(self, fit: Fit, rows: Observations) -> np.ndarray:
        phases = np.nan_to_num(rows.elapsed) % fit.season[:, None]
        return np.take_along_axis(fit.factors, phases.astype(int), axis=1)

    def _rates(self, fit: Fit, rows: Observations) -> np.ndarray:
        return fit.centre[:, None] * self._factors(fit, rows)

    def _precision(
        self, fit: Fit, baseline: Observations, chance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the part of the baseline that a bound rests on, and the chance that it is passed.

        A false alarm comes from a few phases, whose rate is known less well than the whole's.
        """
        means, variances = (np.nanmean(each, axis=1) for each in self._moments(fit, baseline))
        (factor,) = (np.asarray(getattr(self.model, name)) for name in self.model._change_names())
        shift = 2 * np.abs(np.sqrt(factor) - 1) * means / np.sqrt(variances)
        window = window_of(self.procedure, shift, fit.target_arl)
        share = np.minimum(window / fit.season, 1)
        # Even at no confidence the errors do harm, as the worse phases count for more. `error` is
        # in standard deviations of the window's sum, of which the limit is `limit`.
        error = np.sqrt(window / share / (~np.isnan(baseline.observation)).sum(axis=1))
        limit, sure = np.sqrt(2 * np.log(fit.target_arl)), -special.ndtri(chance)
        harm = limit * error * (1 - share) / 2 + sure * np.sqrt(share)
        return share, special.ndtr(-np.maximum(sure, harm))

    def tests(self, fit: Fit, baseline: Observations) -> list[diagnostics.Test]:
        means, variances = self._as_fitted(fit, baseline)
        # The season has taken up some of the noise.
        left = freedom_of(fit, baseline) / (baseline.observation.shape[1] - 1)
        errors = (baseline.observation - means) / np.sqrt(left)[:, None]
        return diagnostics.of_unequal_counts(means + errors, means, variances, baseline.elapsed)

    def in_control(self, fit: Fit, rows: Observations) -> InControl:
        usual = super().in_control(fit, rows)
        return usual if usual.rate is None else usual._replace(centre=self._rates(fit, rows))

    def more_readings(self, fit: Fit, rows: Observations, readings: Readings) -> Readings:
        return {"seasonal_factor": self._factors(fit, rows)}

    def known_cases(self, fit: Fit, monitored: Observations) -> list[Cases]:
        """Return the known cases.

        With no column one cycle stands for all rows, a later call's too.
        """
        if not self.columns:
            places = np.arange(fit.season.max())
            counts = np.where(places < fit.season[:, None], 0.0, np.nan)
            monitored = Observations(counts, elapsed=np.broadcast_to(places, counts.shape))
        return super().known_cases(fit, monitored)

    def caveat(self, fit: Fit, rows: Observations) -> str:
        return "the season is fitted"


class SeasonalProportions(SeasonalCounts, Proportions):
    added_size = 2 * _HALF

    def _fields(self, fit: Fit, rows: Observations) -> dict[str, np.ndarray]:
        sizes = self._sizes(rows)
        return {"p": self._rates(fit, rows) + 0 * sizes, "trials": sizes}
