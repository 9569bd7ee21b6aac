"""Computing any set of a sweep's points."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base.arrays import take
from .._calibrate import Goal, Target, calibrated, make_goal
from .._errors import InputError
from .._evaluate import characteristics
from .._lower_bound import bound_goal, highest_bound
from .._models.base import Model
from .._procedures.chart import Chart
from .._questions.estimation import Estimation
from .._questions.grid import NO_ARGUMENT, Grid, Named, found_grid, threshold_grid
from .._questions.measures import Measured
from .._questions.page import from_page, has_page_units
from .._result import VARIABLES
from .._runtime.threads import overlapped
from .definition import COLUMN_OF, TARGETS, Entry, Results, Sweep

Values = dict[str, np.ndarray]
Members = np.ndarray | slice

_ANY_ARL = 2.0


def compute(sweep: Sweep, points: np.ndarray) -> Results:
    def solved(group: tuple[Entry, Members, Values]) -> tuple[Members, Results]:
        entry, members, values = group
        return members, _compute_group(sweep, entry, points[members], values)

    results = sweep.empty_results(len(points))
    for members, found in overlapped(solved, groups(sweep, points)):
        for name, values in found.items():
            results[name][members] = values
    return results


def groups(sweep: Sweep, points: np.ndarray) -> Iterator[tuple[Entry, Members, Values]]:
    """Yield the points that have one procedure and the same columns given, with those columns."""
    values = sweep.values_at(points)
    kinds = values["procedure"]
    if sweep.noises:
        kinds = kinds * len(sweep.noises) + values["noise"]
    for column in values.values():
        missing = np.isnan(column)
        if missing.any():
            kinds = 2 * kinds + missing
    for members in _members_of_each(kinds):
        given = {name: v[members] for name, v in values.items()}
        given = {name: v for name, v in given.items() if not np.isnan(v[0])}
        yield sweep.entries[given["procedure"][0]], members, given


def _members_of_each(kinds: np.ndarray) -> list[Members]:
    if (kinds[1:] < kinds[:-1]).any():
        return [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
    # As on any grid, where slices spare a copy of every column.
    ends = [0, *np.flatnonzero(kinds[1:] > kinds[:-1]) + 1, len(kinds)]
    return [slice(start, stop) for start, stop in itertools.pairwise(ends) if start < stop]


def check_designs(sweep: Sweep, entry: Entry, values: Values, to_solve: bool = True) -> Grid | Goal:
    """Return the checked grid of thresholds or targets."""
    (procedure, model), rtol = design(sweep, entry, values), sweep.given_rtol
    delays = {"change_point", "target_sadd", "worst_delay", "lower_bound"} & {*values, *sweep.also}
    if not sweep.model._has_change(values) and (sweep.changed or delays):
        main = sweep.model._change_names()[0]
        raise InputError(f"a measure after the change needs that change; give {main} or actual")
    if "limit" in values and procedure.reads_log_ratio:
        raise InputError(
            f"limit belongs to EWMA and Shewhart charts, not to {entry.label}; give the threshold"
        )
    own = {*entry.fields, *model._axis_names()}
    estimation = Estimation(
        *(None if name in own else values.get(name) for name in Estimation._fields)
    )
    if sweep.assume_gaussian:
        estimation.require_applies(procedure, model)
    if sweep.measures and estimation.baseline is not None:
        raise InputError(
            f"{sweep.measures[0]} is for known parameters; leave out baseline, or that measure"
        )
    for question in sweep.questions(values) * to_solve:
        question.checked(question.grid_at(procedure, model, np.ones(()), rtol))
    if "lower_bound" in sweep.also:
        bound_goal(model, _ANY_ARL, rtol)
    keys = "arl", "alpha", "within", "sadd", "pfa"
    target: dict[str, Any] = {name: values.get(COLUMN_OF.get(name, name)) for name in keys}
    if sweep.local or any(value is not None for value in target.values()):
        if "target_pfa" in values and sweep.prior:
            target["rho"] = values.get(sweep.prior)
        if sweep.local and "alpha" not in values:
            raise InputError("local goes with alpha and within; give those, or leave it out")
        model = model._replace(noise=None, autocorrelation=None) if sweep.assume_gaussian else model
        return make_goal(procedure, model, Target(**target, local=sweep.local), rtol, estimation)
    threshold = values.get("threshold", values.get("limit"))
    return threshold_grid(
        procedure, model, threshold, values.get("h"), rtol, to_solve=to_solve, estimation=estimation
    )


def design(sweep: Sweep, entry: Entry, values: Values) -> tuple[Chart, Model]:
    model = sweep.model_at(values)
    fields: dict[str, Any] = {name: values[name] for name in entry.fields if name in values}
    if "head_start" in fields:
        fields["start"] = from_page("head_start", fields.pop("head_start"), entry.template, model)
    return entry.template._replace(**fields), model


def page_units_at(sweep: Sweep, thresholds: np.ndarray, points: np.ndarray) -> Values:
    """Return k and h, with NaN where a point has none; or nothing if no point has them."""
    units, is_any = {name: np.full(len(points), np.nan) for name in "kh"}, False
    for entry, members, values in groups(sweep, points):
        units["k"][members] = values.get("k", np.nan)
        if has_page_units(entry.template, sweep.model):
            with np.errstate(all="ignore"):
                k, h = design(sweep, entry, values)[1]._k_and_h(thresholds[members])
            units["k"][members], units["h"][members] = values.get("k", k), values.get("h", h)
            is_any = True
    return units if is_any else {}


def require_reachable(sweep: Sweep) -> None:
    """Try a long grid's extreme targets first, so that an impossible run fails at once."""
    axis = next((name for name in TARGETS if name in sweep.axes), None)
    # With no field set, a likelihood-ratio procedure can meet any target but a pfa.
    can_miss = any(each.fields or not each.template.reads_log_ratio for each in sweep.entries)
    can_miss |= axis == "target_pfa"
    # A simulated curve costs no more than its extremes.
    if axis is None or not can_miss or sweep.axes[axis] < 16 or sweep.is_simulated:
        return
    targets = sweep.columns[axis].values
    extremes = [targets.argmin(), targets.argmax()]
    along = [extremes if name == axis else range(size) for name, size in sweep.axes.items()]
    points = np.ravel_multi_index(np.ix_(*along), sweep.shape).ravel()
    for part in np.array_split(points, len(points) // 100_000 + 1):
        compute(sweep, part)


def _compute_group(sweep: Sweep, entry: Entry, points: np.ndarray, values: Values) -> Results:
    first, spread = _distinct(sweep, points, "threshold")
    asked = check_designs(sweep, entry, take(values, first))
    if isinstance(asked, Goal):
        found = calibrated(asked._replace(grid=asked.grid._replace(job_size=sweep.job_size)))
    else:
        found = characteristics(asked._replace(job_size=sweep.job_size))
    # A row of a table may have no prior.
    results: dict[str, Any] = dict.fromkeys(sweep.measures, np.full(len(points), np.nan))
    names = [*VARIABLES, *["simulated"] * sweep.is_simulated]
    results |= {name: getattr(found, name)[spread] for name in names}

    def at_thresholds(rows: Members, at: Named = NO_ARGUMENT, **further: Any) -> Grid:
        own = design(sweep, entry, take(values, rows))
        grid = found_grid(*own, results["threshold"][rows], sweep.given_rtol, at, **further)
        return grid._replace(job_size=sweep.job_size)

    def include(found: Measured, spread: Members) -> None:
        _, variables, error, converged = take(found, spread)
        error, converged = np.maximum(results["error"], error), results["converged"] & converged
        results.update(variables, error=error, converged=converged)

    if sweep.assume_gaussian:
        true = characteristics(at_thresholds(first))
        averages = {name: getattr(true, name) for name in ("arl", "sadd", "stadd")}
        averages |= {"simulated": true.simulated} if sweep.is_simulated else {}
        include(Measured(true.threshold, averages, true.error, true.converged), spread)
    if "lower_bound" in sweep.also:
        # It is that of each point's own ARL, which may be 1, or unknown.
        arl, model = results["arl"][first], design(sweep, entry, take(values, first))[1]
        goal = bound_goal(model, np.full_like(arl, _ANY_ARL), sweep.given_rtol)
        include(highest_bound(goal._replace(target=np.where(arl < np.inf, arl, np.nan))), spread)
    for question in sweep.questions(values):
        rows, spread = _distinct(sweep, points, question.name)
        question = question._replace(given=take(question.given, rows))
        include(question.answer(at_thresholds(rows, question.at, **question.further)), spread)
    if not sweep.model._has_change(values):
        delays = results.keys() & {"sadd", "stadd", "add"}
        results |= dict.fromkeys(delays, np.full(len(points), np.nan))
    return results


def _distinct(sweep: Sweep, points: np.ndarray, variable: str) -> tuple[Members, Members]:
    """Return the points to solve for a variable, and which of those stands for each point."""
    if not (idle := sweep.constant_along(variable)):
        return slice(None), slice(None)
    positions = sweep.positions(points)
    own = [positions[axis] * (axis not in idle) for axis in sweep.axes]
    return np.unique(
        np.ravel_multi_index(own, sweep.shape), return_index=True, return_inverse=True
    )[1:]
