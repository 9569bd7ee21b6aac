"""Calibrating by simulation: one set of runs gives a criterion on a fine ladder of thresholds.

The rungs are values that the statistic really takes, so the ladder suits a chart of any scale.
"""

import math

import numpy as np

from ..._base.arrays import Numbers, put, repeated
from ..._measures.criteria import Criterion
from ..._monte_carlo.lanes import STEPS
from ..._monte_carlo.pace import Allowance
from ..._monte_carlo.simulator import Simulator
from ..._runtime.settings import own_settings
from ..._runtime.threads import overlapped
from ..calibration.search import NO_ROOT, Problem, Roots
from .measures import Asked
from .studies import DEVIATIONS, Study, Tallies, studies_of

_LADDER_RUNS = 2048
# If so many geometric runs outlast a target, their mean is safely beyond it.
_OUTLASTING = 0.42
# Where that was not enough, the ladder is built again for so many times the target.
_REACHES = (1, 1.5, 3, 16)
# Rungs are no further apart than this in the criterion, relative to `rtol`, but at a real jump.
_RUNG = 0.25
_MOST_RUNGS = 2**16
_LEAST_THRESHOLD = 1e-12


def search(problem: Problem) -> Roots:
    criterion, points, target = problem.criterion, problem.points, np.asarray(problem.target)
    groups = studies_of(points, ~np.isnan(target), by_argument=True)
    found = overlapped(lambda group: _roots(criterion, group[0], target[group[1]]), groups)
    roots = repeated(NO_ROOT, len(target))
    for (_, rows), own in zip(groups, found, strict=True):
        put(roots, rows, own)
    return roots


def miss(problem: Problem, reached: Numbers) -> Numbers:
    """Charge for no miss: the search has the same runs, and so the same error, as the results."""
    return 0 * reached


@own_settings(x64=True)
def _roots(criterion: Criterion, study: Study, targets: np.ndarray) -> Roots:
    argument = float(study.point.argument)
    if criterion.is_average:
        horizon, variance = targets.max(), 1.0
    else:
        horizon = argument if study.point.rho is None else 1 / argument
        variance = (1 - targets.min()) / targets.min()
    study.require_affordable(variance * (DEVIATIONS / study.rtol) ** 2, horizon + STEPS)
    for reach in _REACHES:
        ladder = _ladder(criterion, study, reach * horizon)
        values = _on_ladder(criterion, study, ladder, targets, argument)
        if (_crossings(criterion, values, targets) < len(ladder)).all():
            break
    return _interpolated(criterion, study, ladder, values, targets)


def _ladder(criterion: Criterion, study: Study, horizon: float) -> np.ndarray:
    """Return rising thresholds, from the highest statistics of some runs after various times."""
    endless, unlimited = np.array([np.inf]), Allowance(np.inf, str)
    simulator = Simulator(study.experiment, endless, np.arange(_LADDER_RUNS), unlimited)
    runs, seen = simulator.fresh, []
    for time in np.unique(np.ceil(horizon / 4.0 ** np.arange(math.log(horizon, 4) + 1))):
        runs, _ = simulator.run(runs, criterion.needs_change, limit=time)
        seen.append(runs.state[0])
    least = max(float(study.point.procedure._least_threshold(study.point.model)), _LEAST_THRESHOLD)
    rungs = np.unique([*np.concatenate(seen), least * (1 + 1e-9)])
    rungs, highest = rungs[(rungs > least) & (rungs < np.inf)], np.sort(seen[-1])
    if criterion.is_average:
        passed = np.searchsorted(rungs, highest[int(_OUTLASTING * _LADDER_RUNS)], side="right")
        rungs = rungs[: passed + 1]
    else:
        # These runs have an end, so it costs nothing to go on into the tail, at its last slope.
        span = max(np.log(rungs[-1] / rungs[-min(len(rungs), 200)]), 0.1)
        tail = np.log(rungs[-1]) + span * np.linspace(-1, 5, 3000)
        rungs = np.union1d(rungs, np.exp(tail[(tail > np.log(rungs[0])) & (tail < 700)]))
    # They are about 1% apart in the criterion.
    count = min(len(rungs) * math.ceil(0.01 / (_RUNG * study.rtol)), _MOST_RUNGS)
    between = np.interp(np.linspace(0, len(rungs) - 1, count), np.arange(len(rungs)), rungs)
    return np.union1d(rungs, between)


def _on_ladder(
    criterion: Criterion, study: Study, ladder: np.ndarray, targets: np.ndarray, argument: float
) -> np.ndarray:
    """Estimate the criterion at each rung, well enough where it meets the targets."""
    asked = Asked.of(criterion, study, ladder, np.arange(len(ladder)), np.array([argument]))

    def errors(tallies: Tallies, runs: int) -> np.ndarray:
        (values,), error = asked.read(tallies, runs)
        if not criterion.is_average:
            return DEVIATIONS * np.sqrt((1 - targets) / (targets * runs))
        if values[-1] * (1 + error[-1]) < targets.max():
            # More runs would not make this ladder reach.
            return np.zeros(1)
        return error[np.minimum(_crossings(criterion, values, targets), len(ladder) - 1)]

    return asked.read(*study.until_accurate(ladder, asked.tally, errors))[0][0]


def _crossings(criterion: Criterion, values: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the first rung at or past each target."""
    sign = 1 if criterion.is_average else -1
    return np.searchsorted(np.maximum.accumulate(sign * values), sign * targets)


@np.errstate(all="ignore")
def _interpolated(
    criterion: Criterion,
    study: Study,
    ladder: np.ndarray,
    values: np.ndarray,
    targets: np.ndarray,
) -> Roots:
    """Return the thresholds between the rungs. At a jump of the criterion, take its safe side."""
    crossing = _crossings(criterion, values, targets)
    low, high = np.clip([crossing - 1, crossing], 0, len(ladder) - 1)
    jump = values[high] - values[low]
    between = ladder[low] + (targets - values[low]) / jump * (ladder[high] - ladder[low])
    is_smooth = (jump != 0) & (abs(jump) < _RUNG * study.rtol * targets)
    threshold = np.where(is_smooth, between, ladder[high if criterion.easier_way > 0 else low])
    is_beyond = (low == high) & (abs(values[low] / targets - 1) > study.rtol)
    return Roots(threshold, ~is_beyond, is_beyond)
