"""Monte Carlo estimates of the measures, as an independent check."""

import dataclasses
import math
from collections.abc import Sequence

import jax
import numpy as np

from .._base.arrays import ArrayLike, as_floats, take
from .._base.progress import stage
from .._base.rules import common_shape, probability, require, require_count, whole_number
from .._errors import InputError
from .._models.base import Model
from .._procedures.chart import Chart
from .._questions.answers import require_alarms
from .._questions.grid import has_equations, threshold_grid, warn_about_labels
from .._questions.measures import ARGUMENTS, ON_REQUEST, requested, require_worst_is_defined
from .._runtime.settings import own_settings
from .._solver.point import Point
from . import Simulation, estimates
from .runs import Simulator

_MOST_RUNS = 100_000_000


@own_settings()
def simulate(
    procedure: Chart,
    model: Model,
    threshold: ArrayLike | None = None,
    *,
    h: ArrayLike | None = None,
    runs: int = 100_000,
    seed: int = 0,
    change_point: ArrayLike | None = None,
    n: ArrayLike | None = None,
    p: ArrayLike | None = None,
    rho: ArrayLike | None = None,
    also: Sequence[str] = (),
    changed: bool = False,
) -> Simulation:
    """Estimate the same measures by running the chart on random data, as an independent check.

    Everything broadcasts as in `evaluate`. It refuses work beyond about 10¹⁰ observations for one
    measure.

    A worst delay, as `sadd` is from a head start, is that at the worst of the change points 0, 1,
    2, 4, … that a fifth of the runs reach. With `Varying`, `sadd` is the delay at the row where
    simulated delays are longest, which among thousands of rows may be only nearly the worst.
    Pollak's start is drawn by running all the copies together, and replacing each that alarms with
    another, until they have settled.

    Args:
        procedure: the chart, such as `Cusum()`.
        model: the data before and after the change, such as `GaussianMean(1.0)`.
        threshold: A, on the likelihood-ratio scale; for EWMA and Shewhart charts, the limit L.
        h: a CUSUM's decision interval, in place of `threshold`.
        runs: for each point and measure.
        seed: the same seed gives the same results.
        change_point: adds `conditional_delay`, at this change point.
        n: adds `survival`, at this time.
        p: adds `quantile`, at this probability.
        rho: adds `pfa` and `add`, under this prior. By default it is a `Shiryaev`'s own.
        also: adds measures by name, as in `sweep`.
        changed: whether the measures of the run length are for changed data.

    Returns:
        A record of the arrays `threshold`, `arl`, `sadd`, `stadd` and any added measure. Each
        estimate has its standard error beside it, in `arl_se` and so on.

    Example:
        >>> import cpsweep as cp
        >>> check = cp.simulate(cp.Cusum(), cp.GaussianMean(1.0), 9.32, runs=20_000, seed=0)
        >>> print(abs(check.arl - 50.4256) < 4 * check.arl_se)
        True
    """
    grid = threshold_grid(procedure, model, threshold, h, to_solve=False)
    grid.require_concrete("simulate")
    runs = require_count("runs", runs, least=2, most=_MOST_RUNS)
    seed = require_count("seed", seed, least=0, most=2**63 - 1)
    extras = {"change_point": change_point, "n": n, "p": p}
    extras["rho"] = procedure._prior if rho is None else rho
    if given := {name: value for name, value in extras.items() if value is not None}:
        warn_about_labels(procedure, model, ("threshold", threshold), ("h", h), *given.items())
    asked = {name: _checked(name, value) for name, value in given.items()}
    implied = [name for name, argument in ARGUMENTS.items() if argument in asked]
    names = ["arl", "sadd", "stadd", *["pfa", "add"] * ("rho" in asked), *implied]
    names += requested(also, asked)
    if "lower_bound" in names:
        raise InputError("lower_bound is no chart's, so it cannot be simulated; leave it out")
    shape = common_shape([("the design", np.broadcast_to(0, grid.shape)), *asked.items()])
    grid = grid._replace(shape=shape)
    arguments = {name: grid.flat(at) for name, at in asked.items()}

    found = np.empty((math.prod(shape), len(names), 2))
    with jax.enable_x64(True), stage("Simulating", len(found)) as progress:
        for part in grid.parts():
            points = part.points()
            rows = np.flatnonzero(points.threshold > 0)
            if has_equations(points.procedure, points.model):
                require_alarms(part, rows)
            for row in rows:
                key = jax.random.fold_in(jax.random.key(seed), row)
                at = {name: float(values[row]) for name, values in arguments.items()}
                estimated = _estimate(take(points, row), runs, key, names, at, changed)
                found[row] = [estimated[name] for name in names]
                progress.advance()
    columns = {
        name + suffix: found[:, i, j].reshape(shape)
        for i, name in enumerate(names)
        for j, suffix in enumerate(("", "_se"))
    }
    fields = {
        f.name: columns.pop(f.name) for f in dataclasses.fields(Simulation) if f.name in columns
    }
    result = Simulation(np.array(grid.points().threshold).reshape(shape), **fields)
    vars(result).update(columns)
    return result


def _checked(name: str, value: ArrayLike) -> np.ndarray:
    values = as_floats(name, value)
    require(
        probability(name, values) if name in ("p", "rho") else whole_number(name, values, least=0)
    )
    return values


def _estimate(
    point: Point, runs: int, key: jax.Array, names: list[str], at: dict[str, float], changed: bool
) -> dict[str, estimates.Estimate]:
    """Estimate at least the measures in `names`, at the arguments `at`."""
    course = point.model._course()
    rows = int(course.length) if course is not None and course.is_cycle else 0
    if "worst_delay" in names:
        require_worst_is_defined(is_cycle=rows > 0)
    simulator = Simulator(point.procedure, point.model, point.threshold, runs, key)
    before, after = (simulator.run(simulator.fresh, changed=flag) for flag in (False, True))
    found = {"arl": estimates.mean(before.length), "sadd": estimates.mean(after.length)}
    if rows:
        found["sadd"] = estimates.worst_row(simulator, rows)
    elif _has_head_start(point):
        found["sadd"] = estimates.worst_delay(simulator)
    found["stadd"] = estimates.stationary_delay(simulator, before)
    if "change_point" in at:
        found["conditional_delay"] = estimates.conditional_delay(simulator, at["change_point"])
    if "rho" in at:
        found["pfa"], found["add"] = estimates.bayesian_risks(simulator, at["rho"])
    if "worst_delay" in names:
        is_known = point.procedure._sadd_is_worst
        found["worst_delay"] = found["sadd"] if is_known else estimates.worst_delay(simulator)
    later = lengths = (after if changed else before).length
    if at.get("change_point") and any("change_point" in ON_REQUEST.get(name, ()) for name in names):
        later = estimates.lengths_from(simulator, at["change_point"], changed)
    found["sdrl"] = estimates.deviation(lengths)
    if "n" in at:
        found["survival"] = estimates.mean(lengths > at["n"])
        found["conditional_survival"] = estimates.mean(later > at["n"])
        found["alarm_probability"] = estimates.mean(later <= at["n"])
    if "p" in at:
        found["quantile"] = estimates.quantile(lengths, at["p"])
        found["conditional_quantile"] = estimates.quantile(later, at["p"])
    return found


def _has_head_start(point: Point) -> bool:
    if has_equations(point.procedure, point.model):
        return point.structure.has_head_start
    return point.procedure._start is not None
