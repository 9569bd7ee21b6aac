"""Computing any set of a sweep's points."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base.arrays import Numbers
from .._base.rules import require
from .._calibrate import Goal, Target, calibrated, make_goal
from .._errors import InputError
from .._evaluate import characteristics
from .._models.base import Model
from .._procedures.chart import Chart
from .._questions.estimation import KNOWN, Estimation
from .._questions.grid import NO_ARGUMENT, Grid, Named, make_grid, threshold_grid
from .._questions.page import from_page, has_page_units
from .._result import VARIABLES
from .._run_length import argument_rule, measured
from .._runtime.threads import overlapped
from .definition import COLUMN_OF, Entry, Results, Sweep

Values = dict[str, np.ndarray]
Members = np.ndarray | slice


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
    for name in sweep.measures:
        require(argument_rule(name, values[sweep.arguments[name]]))
    if not sweep.model._has_change(values) and (
        sweep.changed or values.keys() & {"change_point", "target_sadd"}
    ):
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
    target = {name: values.get(COLUMN_OF.get(name, name)) for name in Target._fields}
    if any(value is not None for value in target.values()):
        model = model._replace(noise=None) if sweep.assume_gaussian else model
        return make_goal(procedure, model, Target(**target), rtol, estimation)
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
    axis = next(
        (name for name in ("target_arl", "alpha", "target_sadd") if name in sweep.axes), None
    )
    # With no field set, the threshold of a likelihood-ratio procedure can meet any target.
    can_miss = any(each.fields or not each.template.reads_log_ratio for each in sweep.entries)
    if axis is None or not can_miss or sweep.axes[axis] < 16:
        return
    targets = sweep.columns[axis].values
    extremes = [targets.argmin(), targets.argmax()]
    along = [extremes if name == axis else range(size) for name, size in sweep.axes.items()]
    points = np.ravel_multi_index(np.ix_(*along), sweep.shape).ravel()
    for part in np.array_split(points, len(points) // 100_000 + 1):
        compute(sweep, part)


def _compute_group(sweep: Sweep, entry: Entry, points: np.ndarray, values: Values) -> Results:
    # The axes of the other measures come last, and the design is the same along them.
    repeats = np.prod([sweep.axes.get(argument, 1) for argument in sweep.arguments.values()])
    first: Any = slice(None)
    spread: Any = slice(None)
    if repeats > 1:
        _, first, spread = np.unique(points // repeats, return_index=True, return_inverse=True)
    asked = check_designs(sweep, entry, {name: v[first] for name, v in values.items()})
    if isinstance(asked, Goal):
        found = calibrated(asked._replace(grid=asked.grid._replace(job_size=sweep.job_size)))
    else:
        found = characteristics(asked._replace(job_size=sweep.job_size))
    results = {name: getattr(found, name)[spread] for name in VARIABLES}

    def at_thresholds(argument: Named) -> Grid:
        """Return the grid at the thresholds found.

        Some may be NaN, which a caller's could not be.
        """
        level = "threshold", np.ones(len(points))
        grid, _ = make_grid(*design(sweep, entry, values), sweep.given_rtol, argument, level, KNOWN)
        return grid.at_threshold(results["threshold"])._replace(job_size=sweep.job_size)

    def include(error: Numbers, converged: Numbers) -> None:
        results.update(
            error=np.maximum(results["error"], error), converged=results["converged"] & converged
        )

    if sweep.assume_gaussian:
        true = characteristics(at_thresholds(NO_ARGUMENT))
        results |= {name: getattr(true, name) for name in ("arl", "sadd", "stadd")}
        include(true.error, true.converged)
    if not sweep.model._has_change(values):
        results |= dict.fromkeys(["sadd", "stadd"], np.full(len(points), np.nan))
    for name in sweep.measures:
        at = values[sweep.arguments[name]]
        _, results[name], *outcome = measured(name, at_thresholds((name, at)), sweep.changed)
        include(*outcome)
    return results
