"""Each measure by simulation: the runs that it takes, and reading it off their tallies."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.arrays import put, repeated, take
from ..._base.rules import Mask
from ..._measures import averages, criteria, distribution
from ..._measures.base import Measure
from ..._monte_carlo import estimators
from ..._monte_carlo.simulator import Simulator
from ..._monte_carlo.tallies import Estimate, Frequencies
from ..._runtime.settings import own_settings
from ..._runtime.threads import overlapped
from ..job import Job
from ..point import Point, Solution
from .studies import DEVIATIONS, Study, Tallies, studies_of

# A survival probability below this is held to an absolute error, as every curve ends at 0.
LEAST_SURVIVAL = 0.01
# Something that none of n runs did has a chance under this over n, as surely as three deviations.
_NEVER_SEEN = 6
# The shortest ARL that is assumed before any run has been made.
_FIRST_STRETCH = 16


class Asked(NamedTuple):
    """A measure of one design at some points."""

    measure: Measure
    study: Study
    # Of each point: the place of its threshold among those simulated, and the measure's argument.
    level: np.ndarray
    at: np.ndarray
    # Of a cycle, where a change is slowest to be caught.
    row: int | None

    @staticmethod
    def of(
        measure: Measure, study: Study, thresholds: np.ndarray, level: np.ndarray, at: np.ndarray
    ) -> "Asked":
        has_sadd = isinstance(measure, averages.AllAverages | criteria.Delay)
        return Asked(
            measure, study, level, at, study.slowest_row(thresholds[-1]) if has_sadd else None
        )

    def tally(self, simulator: Simulator, known: Tallies) -> Tallies:
        """Make the runs. Each of the measure's values gets a tally, in their order."""
        point, fresh = self.study.point, simulator.fresh
        match self.measure:
            case averages.AllAverages():
                shortest = known["arl"].estimate().value[0] if known else _FIRST_STRETCH
                arl, stadd = estimators.arl_and_stadd(simulator, shortest)
                return {"arl": arl, "sadd": self._sadd(simulator), "stadd": stadd}
            case criteria.FalseAlarmArl():
                return {"arl": estimators.mean_length(simulator, fresh, changed=False)}
            case criteria.Delay():
                return {"sadd": self._sadd(simulator)}
            case averages.WorstDelay():
                return {"worst": estimators.delays_until_few_survive(simulator)}
            case averages.ConditionalDelay():
                return {"delays": estimators.conditional_delays(simulator, np.unique(self.at))}
            case averages.BothRisks():
                pfa, add = estimators.bayesian_risks(simulator, float(point.argument))
                return {"pfa": pfa, "add": add}
            case criteria.FalseAlarmRisk():
                limits = estimators.change_points(simulator, float(point.argument))
                return {"pfa": estimators.share_alarming(simulator, limits)[0]}
            case criteria.FalseAlarmProbability():
                return {"alpha": estimators.share_alarming(simulator, self.at[0])[0]}
        (runs,) = estimators.survivors(simulator, [float(point.change_point or 0)])
        has_limit = isinstance(self.measure, distribution.Survival | distribution.AlarmProbability)
        limit = self.at.max() if has_limit else np.inf
        _, found = simulator.run(runs, self.measure.is_of_changed_data, limit)
        return {"lengths": estimators.lengths(simulator, runs, found)}

    def _sadd(self, simulator: Simulator) -> object:
        if self.row is not None:
            return estimators.delay_from_row(simulator, self.row)
        if self.study.point.structure.has_head_start:
            return estimators.delays_until_few_survive(simulator)
        return estimators.mean_length(simulator, simulator.fresh, changed=True)

    @np.errstate(all="ignore")
    def read(self, tallies: Tallies, runs: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the values as (value, point), and the relative error of each point's worst."""
        scale: np.ndarray | None = None
        match self.measure:
            case averages.ConditionalDelay():
                delays = tallies["delays"].by_change_point
                found = self._by(
                    self.at, lambda nu, own: take(delays[nu].estimate(), self.level[own])
                )
            case distribution.Survival():
                found = self._by_level(tallies, Frequencies.share_beyond)
                scale = np.maximum(found.value, LEAST_SURVIVAL)
            case distribution.AlarmProbability():
                found = self._by_level(tallies, Frequencies.share_within)
                scale = np.where(self.at == 0, 1, found.value)
            case distribution.Quantile():
                found = self._by_level(tallies, lambda own, p: own.quantile(p, is_whole=False))
                scale = np.maximum(found.value, 1)
            case averages.StandardDeviation():
                found = self._by_level(tallies, lambda own, _: own.deviation())
            case _:
                each = [take(tally.estimate(), self.level) for tally in tallies.values()]
                found = Estimate(*np.stack(each, axis=1))
        values, deviations = np.atleast_2d(*found)
        errors = DEVIATIONS * deviations / (values if scale is None else scale)
        if isinstance(self.measure, distribution.Survival):
            errors = np.maximum(errors, _NEVER_SEEN / runs / np.maximum(values, LEAST_SURVIVAL))
        if isinstance(self.measure, averages.BothRisks):
            values[0] = values[0] / np.maximum(1 - values[0], 1e-300)
        error = np.maximum(errors.max(axis=0), _NEVER_SEEN / runs)
        return values, np.where(np.isnan(error), np.inf, error)

    def _by_level(
        self, tallies: Tallies, read: Callable[[Frequencies, np.ndarray], Estimate]
    ) -> Estimate:
        histograms = tallies["lengths"].histograms()
        return self._by(self.level, lambda level, own: read(histograms[level], self.at[own]))

    def _by(self, keys: np.ndarray, read: Callable[..., Estimate]) -> Estimate:
        """Read the points of each key together."""
        found = Estimate(*np.empty((2, len(keys))))
        for key in np.unique(keys):
            put(found, own := keys == key, read(key, own))
        return found


def solve(job: Job, points: Point, checked: Mask = True) -> Solution:
    """Estimate a measure at each point. The points of one design share their runs."""

    @own_settings(x64=True)
    def solved(group: tuple[Study, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        study, rows = group
        thresholds, level = np.unique(points.threshold[rows], return_inverse=True)
        asked = Asked.of(job.measure, study, thresholds, level, np.asarray(points.at[rows]))
        found = study.until_accurate(thresholds, asked.tally, lambda *now: asked.read(*now)[1])
        return asked.read(*found)

    is_criterion = isinstance(job.measure, criteria.Criterion)
    groups = studies_of(points, np.asarray(points.threshold > 0), by_argument=is_criterion)
    results = repeated(job.blank, len(points.rtol))
    for (_, rows), (values, error) in zip(groups, overlapped(solved, groups), strict=True):
        put(results, rows, [*values, error])
    return results
