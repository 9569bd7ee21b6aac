"""The conditional delay, survival and quantiles over a grid."""

from collections.abc import Container

import numpy as np

from .._base.arrays import Numbers, held
from .._base.rules import Rule, probability, whole_number
from .._errors import InputError
from .._measures.averages import ConditionalDelay
from .._measures.distribution import Quantile, Survival
from .._solver.job import Job
from .._solver.point import Solution
from .._solver.solve import solve
from .grid import Grid

# The name of each measure's own argument.
ARGUMENTS = {"conditional_delay": "change_point", "survival": "n", "quantile": "p"}


def arguments_beside(names: Container[object]) -> dict[str, str]:
    """Their names among a model's fields, where a binomial's own p comes first."""
    return ARGUMENTS | ({"quantile": "quantile_p"} if "p" in names else {})


def measured(name: str, grid: Grid, changed: bool) -> Solution:
    if not isinstance(changed, bool | np.bool_):
        raise InputError(f"changed must be True or False, got {changed!r:.80}")
    points = grid.keeping(argument_rule(name, grid.point.at)).points()
    xp = grid.xp
    if name == "quantile":
        values, error = solve(Job(Quantile(bool(changed))), held(points))
        # The margin keeps a p that equals P(T <= n) from rounding up to n + 1.
        values = xp.ceil(values - 1e-9)
    elif name == "survival":
        values, error = solve(Job(Survival(bool(changed))), points)
        values = xp.where(values < 0, 0.0, xp.where(values > 1, 1.0, values))
    else:
        values, error = solve(Job(ConditionalDelay()), points)
    return Solution(values.reshape(grid.shape), error.reshape(grid.shape))


def argument_rule(name: str, at: Numbers) -> Rule:
    if name == "quantile":
        return probability("p", at)
    return whole_number(ARGUMENTS[name], at, least=0, infinite=name == "conditional_delay")
