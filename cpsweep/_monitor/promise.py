"""Each stream's threshold: the least that keeps the promise in all of that stream's cases."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from .._base.arrays import put, take
from .._calibrate import calibrate
from .._errors import ConvergenceWarning, InputError
from .._evaluate import evaluate
from .._models.gaussian_mean import Misjudged
from .._models.varying import Ragged
from .._procedures.chart import Chart
from .._result import warn_unconverged
from .data.observations import Observations
from .decisive import where_decisive
from .fit import Fit
from .processes.base import Cases, Process, Solved, numbers_of, of_streams

# On a cycle of counts. The search aims beyond the target by half of this, so the promise holds.
_CYCLE_RTOL = 0.04
_PROMISED_RTOL = 5e-4


def promised(process: Process, fit: Fit, monitored: Observations) -> Solved:
    """Return each stream's threshold, with the ARL that it keeps and the delay that it then has."""
    target, every = fit.target_arl, process.cases(fit, monitored)
    if process.is_simulated:
        every = [corner for cases in every for corner in _at_worst_errors(process.procedure, cases)]
    found = [_calibrated(process.procedure, each, target[each.streams]) for each in every]
    threshold = np.zeros(len(target))
    for cases, (own, _) in zip(every, found, strict=True):
        if np.isnan(own.threshold).any():
            longer = "a longer baseline, or a lower arl or confidence"
            remedy = longer if fit.confidence is not None else "a lower arl"
            raise InputError(f"no threshold could be found for that promise; try {remedy}")
        np.maximum.at(threshold, cases.streams, own.threshold)
    arl, sadd = np.full_like(threshold, np.inf), np.zeros_like(threshold)
    converged = np.ones(len(target), bool)
    for cases, (own, is_solved) in zip(every, found, strict=True):
        is_raised = (own.threshold < threshold[cases.streams]) & is_solved
        # Such a case's runs may be too long to simulate.
        if (raised := np.flatnonzero(is_raised)).size and not process.is_simulated:
            part = _some(cases, raised)
            again = _asked(evaluate, process.procedure, part, threshold[part.streams])
            # What held at the lower threshold still does.
            own.arl[raised] = np.fmax(own.arl[raised], again.arl)
            own.sadd[raised] = np.fmax(own.sadd[raised], again.sadd)
        np.minimum.at(arl, cases.streams, own.arl)
        np.maximum.at(sadd, cases.streams, own.sadd)
        np.logical_and.at(converged, cases.streams, own.converged)
    return Solved(threshold, arl, sadd, converged)


def as_known(process: Process, fit: Fit, monitored: Observations) -> Solved:
    """Return each stream's worst ARL and delay in its known cases, or NaN if out of reach."""
    arl, sadd = np.full_like(fit.threshold, np.inf), np.zeros_like(fit.threshold)
    procedure = process.procedure
    for cases in process.known_cases(fit, monitored):
        if _has_shape(cases) and procedure._display().has_moving_limit:
            # Exact limits take no profile, and are only quicker than fixed ones.
            procedure = procedure._replace(limits="fixed")
        try:
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                found = _asked(evaluate, procedure, cases, fit.threshold[cases.streams])
        except InputError:
            arl = sadd = sadd * np.nan
            break
        with np.errstate(invalid="ignore"):
            np.minimum.at(arl, cases.streams, np.where(found.converged, found.arl, np.nan))
            np.maximum.at(sadd, cases.streams, np.where(found.converged, found.sadd, np.nan))
    return Solved(fit.threshold, arl, sadd, ~np.isnan(arl))


def _at_worst_errors(procedure: Chart, cases: Cases) -> list[Cases]:
    """Replace a baseline by the errors of the estimates that give the most false alarms.

    The mean and the deviation are independent, and each is within its bound with the root of the
    confidence. That is on the safe side, as most errors beyond one bound are far inside the other.
    """
    if cases.baseline is None:
        return [cases]
    if cases.confidence is None:
        raise InputError(
            f"{procedure._label} is simulated, so with a baseline its ARL is promised only at a "
            "confidence; give one, such as 0.9"
        )
    model: Any = cases.model
    each, freedom = np.sqrt(cases.confidence), model._freedom(cases.baseline)
    sides = [side] if (side := procedure._watches(model)) else [1, -1]
    u = special.ndtri(1 - (1 - each) / len(sides)) / np.sqrt(cases.baseline)
    s = np.sqrt(special.chdtri(freedom, each) / freedom)
    # No delay is reported, and that of a large change costs nothing to simulate.
    corners = (Misjudged(model.theta, 10.0 * side, u=-side * u, s=s) for side in sides)
    return [Cases(cases.streams, corner) for corner in corners]


def _calibrated(procedure: Chart, cases: Cases, target: np.ndarray) -> tuple[Solved, np.ndarray]:
    """Return each case's answer, and whether the solver gave it and not a bound."""
    is_decisive, found = where_decisive(procedure, cases, target)
    if (rest := np.flatnonzero(~is_decisive)).size:
        put(found, rest, _asked(calibrate, procedure, _some(cases, rest), target[rest]))
    return found, ~is_decisive


def _has_shape(cases: Cases) -> bool:
    return cases.model._without_shape() is not cases.model


def _asked(verb: Callable[..., Any], procedure: Chart, cases: Cases, level: np.ndarray) -> Solved:
    """Calibrate or evaluate the cases at `level`, solving those that are the same only once."""
    procedure, back = of_streams(procedure, cases.streams), np.arange(len(level))
    if _has_shape(cases):
        found = verb(procedure, cases.model, level)
    elif cases.lengths is None:
        numbers = *numbers_of(procedure).values(), *numbers_of(cases.model).values(), *cases[2:]
        table = np.broadcast_arrays(level, *(each for each in numbers if each is not None))
        _, first, back = np.unique(table, axis=1, return_index=True, return_inverse=True)
        procedure, cases, level = of_streams(procedure, first), _some(cases, first), level[first]
        found = _over_estimates(verb, procedure, cases, level)
    else:
        model = Ragged(cases.model, cases.lengths)
        found = verb(procedure, model, level, rtol=_CYCLE_RTOL)
    return Solved(*(getattr(found, name)[back.ravel()] for name in Solved._fields))


def _over_estimates(
    verb: Callable[..., Any], procedure: Chart, cases: Cases, level: np.ndarray
) -> Any:
    if cases.confidence is None:
        return verb(procedure, cases.model, level, baseline=cases.baseline)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        found = verb(
            procedure, cases.model, level, baseline=cases.baseline, confidence=cases.confidence
        )
    # The shortest baselines do not reach the solver's six digits, and a promise shows three.
    converged = found.error <= _PROMISED_RTOL
    warn_unconverged(converged | np.isnan(found.threshold), found.error)
    return replace(found, converged=converged)


def _some(cases: Cases, chosen: np.ndarray) -> Cases:
    return Cases(cases.streams[chosen], of_streams(cases.model, chosen), *take(cases[2:], chosen))
