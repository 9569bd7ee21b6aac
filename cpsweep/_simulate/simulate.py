"""Monte Carlo estimates of the measures, as an independent check."""

import math

import jax
import numpy as np

from .._base.arrays import ArrayLike, as_floats, take
from .._base.progress import stage
from .._base.rules import common_shape, require, require_count, whole_number
from .._models.base import Model
from .._procedures.chart import Chart
from .._questions.answers import require_alarms
from .._questions.grid import has_equations, threshold_grid, warn_about_labels
from .._run_length import argument_rule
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
    changed: bool = False,
) -> Simulation:
    """Estimate the same measures by running the chart on random data, as an independent check.

    Everything broadcasts as in `evaluate`. It refuses work beyond about 10¹⁰ observations for one
    measure.

    With a `start`, `sadd` is the delay at the worst of the change points 0, 1, 2, 4, … that a fifth
    of the runs reach. With `Varying` it is the delay at the row where simulated delays are longest,
    which among thousands of rows may be only nearly the worst. Pollak's start is drawn by running
    all the copies together, and replacing each that alarms with another, until they have settled.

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
        changed: whether those last two are for changed data.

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
    if any(value is not None for value in extras.values()):
        warn_about_labels(procedure, model, ("threshold", threshold), ("h", h), *extras.items())
    asked = _extra_measures(change_point, n, p)
    shape = common_shape([("the design", np.broadcast_to(0, grid.shape)), *asked.items()])
    grid = grid._replace(shape=shape)
    arguments = {name: grid.flat(at) for name, at in asked.items()}

    names = ["arl", "sadd", "stadd", *asked]
    found = np.empty((math.prod(shape), len(names), 2))
    with jax.enable_x64(True), stage("Simulating", len(found)) as progress:
        for part in grid.parts():
            points = part.points()
            rows = np.flatnonzero(points.threshold > 0)
            if has_equations(points.procedure, points.model):
                require_alarms(part, rows)
            for row in rows:
                key = jax.random.fold_in(jax.random.key(seed), row)
                wanted = {name: float(at[row]) for name, at in arguments.items()}
                found[row] = _estimate(take(points, row), runs, key, wanted, changed)
                progress.advance()
    fields = {
        name + suffix: found[:, i, j].reshape(shape)
        for i, name in enumerate(names)
        for j, suffix in enumerate(("", "_se"))
    }
    return Simulation(np.array(grid.points().threshold).reshape(shape), **fields)


def _extra_measures(
    change_point: ArrayLike | None, n: ArrayLike | None, p: ArrayLike | None
) -> dict[str, np.ndarray]:
    asked = {}
    if change_point is not None:
        asked["conditional_delay"] = as_floats("change_point", change_point)
        require(whole_number("change_point", asked["conditional_delay"], least=0))
    for name, argument, value in (("survival", "n", n), ("quantile", "p", p)):
        if value is not None:
            asked[name] = as_floats(argument, value)
            require(argument_rule(name, asked[name]))
    return asked


def _estimate(
    point: Point, runs: int, key: jax.Array, wanted: dict[str, float], changed: bool
) -> list[estimates.Estimate]:
    simulator = Simulator(point.procedure, point.model, point.threshold, runs, key)
    before, after = (simulator.run(simulator.fresh, changed=flag) for flag in (False, True))
    sadd, course = estimates.mean(after.length), point.model._course()
    if course is not None and course.is_cycle:
        sadd = estimates.worst_row(simulator, int(course.length))
    elif _has_head_start(point):
        sadd = estimates.worst_delay(simulator)
    found = [estimates.mean(before.length), sadd, estimates.stationary_delay(simulator, before)]
    lengths = (after if changed else before).length
    if "conditional_delay" in wanted:
        found.append(estimates.conditional_delay(simulator, wanted["conditional_delay"]))
    if "survival" in wanted:
        found.append(estimates.mean(lengths > wanted["survival"]))
    if "quantile" in wanted:
        found.append(estimates.quantile(lengths, wanted["quantile"]))
    return found


def _has_head_start(point: Point) -> bool:
    if has_equations(point.procedure, point.model):
        return point.structure.has_head_start
    return point.procedure._start is not None
