"""The run length beyond its mean: delay at any change point, survival and quantiles."""

from typing import Any

import numpy as np

from ._arguments import threshold_grid
from ._engine.devices import placed
from ._engine.job import Job
from ._engine.point import Grid
from ._engine.solve import solve
from ._errors import InputError
from ._measures.base import Measure
from ._measures.distribution import ConditionalDelay, Quantile, Survival
from ._models.base import Model
from ._parameters import Numeric, Rule
from ._procedures.base import Detector
from ._procedures.two_sided_cusum import TwoSidedCusum
from ._result import warn_unconverged
from ._validation import held, namespace

# The name of each measure's own argument.
ARGUMENTS = {"conditional_delay": "change_point", "survival": "n", "quantile": "p"}


def conditional_delay(
    procedure: Detector,
    model: Model,
    threshold: Numeric = None,
    *,
    change_point: Numeric,
    h: Numeric = None,
    rtol: Numeric = 1e-8,
    device: Any = None,
    memory: int | str | None = None,
) -> Numeric:
    """E[T - ν | T > ν] for a change after ν = `change_point` observations; `inf` is steady state.

    The other arguments are those of `evaluate`. A point that cannot reach `rtol` is NaN.
    """
    with placed(device, memory):
        grid = threshold_grid(procedure, model, threshold, h, rtol, ("change_point", change_point))
        return _within_tolerance("conditional_delay", grid, changed=True)


def survival(
    procedure: Detector,
    model: Model,
    threshold: Numeric = None,
    *,
    n: Numeric,
    changed: bool = False,
    h: Numeric = None,
    rtol: Numeric = 1e-8,
    device: Any = None,
    memory: int | str | None = None,
) -> Numeric:
    """P(T > n), with no change, or with `changed` data from the first observation.

    The other arguments are those of `evaluate`. A point that cannot reach `rtol` is NaN.
    """
    with placed(device, memory):
        grid = threshold_grid(procedure, model, threshold, h, rtol, ("n", n))
        return _within_tolerance("survival", grid, changed)


def quantile(
    procedure: Detector,
    model: Model,
    threshold: Numeric = None,
    *,
    p: Numeric,
    changed: bool = False,
    h: Numeric = None,
    rtol: Numeric = 1e-8,
    device: Any = None,
    memory: int | str | None = None,
) -> Numeric:
    """The least n with P(T <= n) >= p, as a float. The other arguments are those of `survival`."""
    with placed(device, memory):
        grid = threshold_grid(procedure, model, threshold, h, rtol, ("p", p))
        return _within_tolerance("quantile", grid, changed)


def measure_with_error(name: str, grid: Grid, changed: bool) -> tuple[Numeric, Numeric]:
    require_one_statistic(grid.point.procedure, name)
    if not isinstance(changed, bool | np.bool_):
        raise InputError(f"changed must be True or False, got {changed!r:.80}")
    grid = grid.keeping(argument_rule(name, grid.point.at))
    measures: dict[str, Measure] = {
        "conditional_delay": ConditionalDelay(),
        "survival": Survival(bool(changed)),
        "quantile": Quantile(bool(changed)),
    }
    columns = held(grid.columns()) if name == "quantile" else grid.columns()
    solved = solve(Job(measures[name], grid.layout), columns)
    xp, values = namespace(solved), solved[:, 1]
    if name == "quantile":
        # The margin keeps a p that equals P(T <= n) from rounding up to n + 1.
        values = xp.ceil(values - 1e-9)
    if name == "survival":
        values = xp.where(values < 0, 0.0, xp.where(values > 1, 1.0, values))
    return values.reshape(grid.shape), solved[:, 0].reshape(grid.shape)


def argument_rule(name: str, at: Numeric) -> Rule:
    if name == "quantile":
        return Rule("p", at, (at > 0) & (at < 1), "must be between 0 and 1")
    return whole_number(ARGUMENTS[name], at, least=0, infinite=name == "conditional_delay")


def whole_number(name: str, value: Numeric, least: int, infinite: bool = False) -> Rule:
    holds = (
        (value >= least) & (namespace(value).floor(value) == value) & (infinite | (value < np.inf))
    )
    return Rule(name, value, holds, f"must be a whole number from {least}{', or inf' * infinite}")


def require_one_statistic(procedure: Detector, wanted: str) -> None:
    if isinstance(procedure, TwoSidedCusum):
        raise InputError(
            f"cpsweep has no exact value of {wanted} for TwoSidedCusum, whose state is two "
            "statistics. Its ARL, SADD and STADD are exact; for the rest, use simulate."
        )


def _within_tolerance(name: str, grid: Grid, changed: bool) -> Numeric:
    values, error = measure_with_error(name, grid, changed)
    converged = error <= grid.point.rtol
    if not grid.traced:
        warn_unconverged(converged, error, "they are NaN")
    return namespace(values).where(converged, values, np.nan)
