"""Choosing the adjustments from the baseline, for `auto` and for the remedies of warnings."""

import functools
from typing import Any

import numpy as np

from .._questions.estimation import allows_baseline
from . import diagnostics
from .adjustments import NEUTRAL, Adjustments, each_stream
from .data.observations import Observations
from .fit import Fit
from .fitting import estimated, failed_tests
from .forecasts import choice, transforms
from .forecasts.transforms import series_of
from .processes import adjusted
from .processes.base import Process
from .processes.counts import Counts


def chosen(
    process: Process, fit: Fit, baseline: Observations, fixed: Adjustments
) -> tuple[Process, Fit]:
    """Choose each stream's adjustments, but for `widen`.

    Return the process and the fit they make.
    """
    count = len(baseline.observation)
    names = [name for name in NEUTRAL if name != "widen" and not process.why_not(name)]
    if "autoregress" in names:
        found = [_for_measurements(baseline, stream, fixed) for stream in range(count)]
        parts = {n: np.concatenate([each_stream(f[n], 1) for f in found]) for n in found[0]}
        fit = fit._replace(**parts)
    elif isinstance(process, Counts) and not fixed.overdispersed:
        if "season" in names and fixed.season is None:
            fit = fit._replace(season=_seasons_of_counts(process, baseline))
        is_share = (
            "overdispersed" in names
            and np.all(fit.phases == 1)
            and allows_baseline(process.procedure)
        )
        could = process.could_disperse or is_share
        if could and _is_overdispersed(adjusted(process, fit), fit, baseline):
            part = (
                {"overdispersed": np.ones(count)} if is_share else {"dispersion": np.zeros(count)}
            )
            fit = fit._replace(**part)
    return adjusted(process, fit), fit


def _for_measurements(baseline: Observations, stream: int, fixed: Adjustments) -> dict[str, Any]:
    floor = np.nan if fixed.floor is None else fixed.floor

    @functools.cache
    def structure_under(transform: str) -> tuple[int, int, np.ndarray]:
        _, places, values, _ = series_of(baseline, stream, transform, floor)
        return choice.structure_of(values, places, fixed.season, fixed.autoregress)

    if (transform := fixed.transform) is None:
        places = series_of(baseline, stream, transforms.NONE).places
        columns = (each for each in (baseline.observation, baseline.expected) if each is not None)
        least = min(np.nanmin(each[stream]) for each in columns)
        transform = choice.transform_for(least, places, lambda name: structure_under(name)[2])
        # Later values may be any at all.
        floor = {"log": float(f"{least / 2:.1g}"), "sqrt": 0.0}.get(transform, np.nan)
    season, order, _ = structure_under(transform)
    return {"season": season, "autoregress": order, "transform": transform, "floor": floor}


def _seasons_of_counts(process: Counts, baseline: Observations) -> np.ndarray:
    pairs = zip(process.residuals(baseline), baseline.elapsed, strict=True)
    found = [choice.season_in(own[~np.isnan(own)], at[~np.isnan(own)]) for own, at in pairs]
    return np.array(found, float)


def _is_overdispersed(process: Process, fit: Fit, baseline: Observations) -> bool:
    """Tell whether any stream's counts are overdispersed, as all share one model."""
    if process.why_unusable(fit, baseline):
        return False
    failures = failed_tests(process, estimated(process, fit, baseline), baseline)
    return any(failure.kind == diagnostics.SPREAD for failure in failures)
