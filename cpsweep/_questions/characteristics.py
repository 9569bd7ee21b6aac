"""ARL, SADD and STADD over a grid."""

from .._measures.averages import AllAverages
from .._result import Characteristics
from .._solver.job import Job
from .._solver.solve import solve
from .grid import Grid
from .page import in_page_units


def characteristics(grid: Grid) -> Characteristics:
    points = grid.points()
    averages, error = solve(Job(AllAverages()), points)
    found = {"threshold": grid.xp.array(points.threshold), **averages._asdict(), "error": error}
    found["converged"] = error <= points.rtol
    if points.procedure._tabular and points.model._has_page_units:
        found["k"], found["h"] = in_page_units(points.model, points.threshold)
    return Characteristics(**{name: values.reshape(grid.shape) for name, values in found.items()})
