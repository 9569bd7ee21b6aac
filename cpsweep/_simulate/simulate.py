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
from .._monte_carlo.lanes import GENERATOR
from .._monte_carlo.tallies import Estimate
from .._procedures.chart import Chart
from .._questions.answers import require_alarms
from .._questions.grid import threshold_grid, warn_about_labels
from .._questions.measures import ARGUMENTS, requested
from .._runtime.settings import own_settings
from .._runtime.threads import overlapped
from .._solver.point import Point
from . import Simulation
from .one_point import estimates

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

    @own_settings(x64=True)
    def estimated(task: tuple[Point, int]) -> dict[str, Estimate]:
        point, row = task
        key = jax.random.fold_in(jax.random.key(seed, impl=GENERATOR), row)
        at = {name: float(values[row]) for name, values in arguments.items()}
        return estimates(point, runs, key, names, at, changed)

    found = np.empty((math.prod(shape), len(names), 2))
    with stage("Simulating", len(found)) as progress:
        for part in grid.parts():
            points = part.points()
            require_alarms(part, rows := np.flatnonzero(points.threshold > 0))
            each = overlapped(estimated, ((take(points, row), row) for row in rows.tolist()))
            for row, own in zip(rows, each, strict=True):
                found[row] = [own[name] for name in names]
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
