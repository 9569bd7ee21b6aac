"""The conditional delay, survival and quantiles over a grid."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from .._base.arrays import Numbers, held
from .._base.rules import Rule, probability, whole_number
from .._errors import InputError
from .._measures.averages import ConditionalDelay
from .._measures.distribution import Quantile, Survival
from .._solver.job import Job
from .._solver.solve import solve
from .answers import answered
from .grid import Grid

# The name of each measure's own argument.
ARGUMENTS = {"conditional_delay": "change_point", "survival": "n", "quantile": "p"}


def arguments_beside(names: Container[object]) -> dict[str, str]:
    """Their names among a model's fields, where a binomial's own p comes first."""
    return ARGUMENTS | ({"quantile": "quantile_p"} if "p" in names else {})


class Measured(NamedTuple):
    threshold: Numbers
    values: Numbers
    error: Numbers
    converged: Numbers


def measured(name: str, grid: Grid, changed: bool) -> Measured:
    if not isinstance(changed, bool | np.bool_):
        raise InputError(f"changed must be True or False, got {changed!r:.80}")
    grid = grid.keeping(argument_rule(name, grid.point.at))
    return answered(grid, lambda part: _measured(name, part, bool(changed)))


def _measured(name: str, grid: Grid, changed: bool) -> Measured:
    points, xp = grid.points(), grid.xp
    if name == "quantile":
        values, error = solve(Job(Quantile(changed)), held(points), grid.job_size)
        # The margin keeps a p that equals P(T <= n) from rounding up to n + 1.
        values = xp.ceil(values - 1e-9)
    elif name == "survival":
        values, error = solve(Job(Survival(changed)), points, grid.job_size)
        values = xp.where(values < 0, 0.0, xp.where(values > 1, 1.0, values))
    else:
        values, error = solve(Job(ConditionalDelay()), points, grid.job_size)
    columns = points.threshold, values, error, error <= points.rtol
    return Measured(*(column.reshape(grid.shape) for column in columns))


def argument_rule(name: str, at: Numbers) -> Rule:
    if name == "quantile":
        return probability("p", at)
    return whole_number(ARGUMENTS[name], at, least=0, infinite=name == "conditional_delay")
