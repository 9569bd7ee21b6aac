"""Thresholds for given false-alarm targets."""

import dataclasses
from typing import Any

import numpy as np

from ._arguments import describe_point, exactly_one, require_sound
from ._engine.devices import placed
from ._engine.job import Job
from ._engine.point import Grid, make_grid
from ._engine.solve import solve
from ._engine.thresholds import find_thresholds
from ._errors import InputError
from ._evaluate import UNCONVERGED, characteristics
from ._measures.averages import FalseAlarmArl
from ._measures.distribution import FalseAlarmProbability
from ._models.base import Model
from ._parameters import Numeric, Rule
from ._procedures.base import Detector
from ._procedures.two_sided_cusum import TwoSidedCusum
from ._result import Characteristics, warn_unconverged
from ._run_length import require_one_statistic, whole_number
from ._validation import held, namespace


def calibrate(
    procedure: Detector,
    model: Model,
    arl: Numeric = None,
    *,
    alpha: Numeric = None,
    within: Numeric = None,
    rtol: Numeric = 1e-8,
    device: Any = None,
    memory: int | str | None = None,
) -> Characteristics:
    """The threshold that meets a false-alarm target, and the characteristics there.

    Args:
        arl: the target mean number of observations to a false alarm, above 1.
        alpha, within: instead, a false alarm in the first `within` observations is to have
            probability `alpha`.

    The other arguments are those of `evaluate`.
    """
    with placed(device, memory):
        grid = target_grid(procedure, model, arl, alpha, within, rtol)
        result = calibrated(grid, by_probability=alpha is not None)
    if not grid.traced:
        warn_unconverged(result.converged, result.error, UNCONVERGED)
    return result


def target_grid(
    procedure: Detector, model: Model, arl: Numeric, alpha: Numeric, within: Numeric, rtol: Numeric
) -> Grid:
    """A checked grid that holds the target in place of the threshold."""
    name = exactly_one(arl=arl, alpha=alpha)
    if (alpha is None) != (within is None):
        raise InputError("alpha and within go together: P(a false alarm within n steps) = alpha")
    if name == "arl":
        grid = make_grid(procedure, model, rtol, ("arl", arl))
        arl = grid.point.threshold
        grid = grid.keeping(Rule("arl", arl, arl > 1, "must be above 1"))
    else:
        grid = make_grid(procedure, model, rtol, ("alpha", alpha), ("within", within))
        require_one_statistic(procedure, "a false-alarm probability")
        alpha = grid.point.threshold
        grid = grid.keeping(
            Rule("alpha", alpha, (alpha > 0) & (alpha < 1), "must be between 0 and 1"),
            whole_number("within", grid.point.at, least=1),
        )
    return require_sound(grid)


def target_job(grid: Grid, by_probability: bool) -> Job:
    sides = 2 if isinstance(grid.point.procedure, TwoSidedCusum) else 1
    return Job(FalseAlarmProbability() if by_probability else FalseAlarmArl(sides), grid.layout)


def calibrated(grid: Grid, by_probability: bool) -> Characteristics:
    job, columns = target_job(grid, by_probability), grid.columns()
    threshold, unreachable = find_thresholds(job, columns)
    if not grid.traced and unreachable.any():
        raise _out_of_reach(job, grid, columns, threshold, int(unreachable.argmax()))
    return verified(
        grid, namespace(threshold).where(unreachable, np.nan, threshold), by_probability
    )


def verified(grid: Grid, threshold: Numeric, by_probability: bool) -> Characteristics:
    """The characteristics at these thresholds. Any miss of the target counts as error."""
    xp = namespace(threshold)
    point = grid.point._replace(threshold=threshold.reshape(grid.shape))
    result = characteristics(grid._replace(point=point))
    error, reached = result.error, result.arl
    if by_probability:
        solved = solve(target_job(grid, True), held([*grid.columns()[:-1], threshold]))
        error = xp.maximum(error, solved[:, 0].reshape(grid.shape))
        reached = solved[:, 1].reshape(grid.shape)
    miss = held(abs(reached / grid.point.threshold - 1))
    error = xp.where(xp.isnan(miss), np.inf, xp.maximum(error, miss))
    return dataclasses.replace(result, error=error, converged=xp.asarray(error <= grid.point.rtol))


def _out_of_reach(
    job: Job, grid: Grid, columns: list[Numeric], threshold: Numeric, row: int
) -> InputError:
    nearest = solve(job, [column[row : row + 1] for column in [*columns[:-1], threshold]])[0, 1]
    name = "alpha" if isinstance(job.measure, FalseAlarmProbability) else "arl"
    return InputError(
        f"no threshold gives {name} = {columns[-1][row]:.12g} for {describe_point(grid, row)}; "
        f"the nearest that any gives is {nearest:.6g}. Choose a target beyond that"
        + ("." if grid.point.procedure._start is None else ", or a lower start.")
    )
