"""Trying each designed chart on its own baseline: as a test of the promise, and to widen it."""

import numpy as np
from scipy import special

from .._base.arrays import take
from .._runtime.settings import own_settings
from . import diagnostics
from .data.observations import Observations
from .fit import Fit
from .processes.base import Process
from .readings import FittedChart

# The factor that `auto` takes, and that warnings suggest.
WIDEN = 1.1
_BROKEN = (
    "the promise about false alarms does not hold: run over its own baseline, the chart alarms "
    "{:,.0f} times, where the promise is for {:.2g}. Changes that it reports may well be false."
)


@own_settings(x64=True)
def alarms_in(process: Process, fit: Fit, baseline: Observations) -> np.ndarray:
    """Count each chart's alarms on its own baseline; beside a chart of the spread, the larger."""
    chart, start = FittedChart.of(process, fit), np.zeros(len(fit.threshold), int)
    readings, _ = chart.read(baseline, chart.fresh(), start, start)
    counts = [readings[name].sum(axis=1) for name in ("alarm", "spread_alarm") if name in readings]
    return np.max(counts, axis=0)


@own_settings(x64=True)
def can_alarm(process: Process, fit: Fit, baseline: Observations) -> np.ndarray:
    """Tell which charts have a limit that their data could reach."""
    (least, most), start = process.extremes(baseline), np.zeros(len(fit.threshold), int)
    is_bounded = process.procedure._display().is_in_data_units and least > -np.inf
    if not is_bounded or getattr(process.procedure, "rules", False):
        return np.ones(len(start), bool)
    chart = FittedChart.of(process, fit)
    limits, _ = chart.read(baseline, chart.fresh(), start, start)
    falls, rises = limits.get("lower_limit", least) > least, limits.get("upper_limit", most) < most
    return (falls | rises).any(axis=1)


def broken_promises(fit: Fit, among: int) -> list[diagnostics.Failure]:
    """Return the streams that had more alarms than a Poisson count of the promised mean would."""
    alarms, due = fit.baseline_alarms, fit.baseline_size / fit.target_arl
    chance = np.where(alarms > 0, special.gammainc(alarms, due), 1)
    return [
        diagnostics.Failure(
            at, chance[at], diagnostics.PROMISE, _BROKEN, _BROKEN.format(alarms[at], due[at])
        )
        for at in np.flatnonzero(chance < diagnostics.LEVEL / among).tolist()
    ]


@own_settings(x64=True)
def with_wider_limits(process: Process, fit: Fit, baseline: Observations) -> Fit:
    """Raise each limit to `widen` times the highest that the unrestarted statistic gets in an ARL.

    For a likelihood ratio that is on the log scale. `widening` is the factor on the limit. Where
    that is raised, the delay is NaN until `with_delays` has found it. Where it would be out of
    the data's reach, it is left alone and `widen` becomes 0.
    """
    if fit.widen is None:
        return fit
    threshold, sadd, widen = fit.threshold.copy(), fit.sadd.copy(), fit.widen.copy()
    widening = np.ones(len(threshold))
    if (streams := np.flatnonzero((fit.widen > 0) & (threshold > 0))).size:
        own, display = take(fit, streams), process.procedure._display()
        heights = FittedChart.of(process.of(streams), own).heights(take(baseline, streams))
        highest = [_typical_peak(*pair) for pair in zip(heights, own.target_arl, strict=True)]
        limit, wider = display.level(own.threshold), display.threshold_at(own.widen * highest)
        # A limit that nothing could reach would keep any promise, and catch nothing.
        widened = own._replace(threshold=np.maximum(wider, own.threshold))
        is_possible = can_alarm(process.of(streams), widened, take(baseline, streams))
        wider = np.where(is_possible, wider, own.threshold)
        is_wider, widen[streams[~is_possible]] = wider > own.threshold, 0
        threshold[streams[is_wider]] = wider[is_wider]
        sadd[streams[is_wider]] = np.nan
        # Under 1, a limit on the log scale is too near 0 to divide by.
        widening[streams] = np.maximum(display.level(wider) / np.maximum(limit, 1), 1)
    return fit._replace(threshold=threshold, widening=widening, sadd=sadd, widen=widen)


def _typical_peak(heights: np.ndarray, arl: float) -> float:
    """Return the highest height; or in a baseline of several ARLs, the median of their highest."""
    heights = heights[~np.isnan(heights)]
    starts = np.linspace(0, len(heights), max(int(len(heights) // arl), 1), endpoint=False)
    return float(np.median(np.maximum.reduceat(heights, starts.astype(int))))
