"""ARL, SADD and STADD over a grid."""

from .._measures.averages import AllAverages
from .._result import Characteristics
from .._solver.job import Job
from .._solver.solve import solve
from .grid import Grid


def characteristics(grid: Grid) -> Characteristics:
    points = grid.points()
    averages, error = solve(Job(AllAverages()), points)
    found = {"threshold": grid.xp.array(points.threshold), **averages._asdict(), "error": error}
    found["converged"] = error <= points.rtol
    return Characteristics(**{name: values.reshape(grid.shape) for name, values in found.items()})
