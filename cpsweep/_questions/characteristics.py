"""From a grid to the solver's ARL, SADD and STADD, and back to a result of the grid's shape."""

import jax
import jax.numpy as jnp

from .._base.arrays import Numbers, choose, is_traced
from .._measures.averages import AllAverages
from .._result import Characteristics
from .._solver.job import Job
from .._solver.point import Point, Solution
from .._solver.solve import solve
from .answers import answered
from .grid import Grid
from .page import has_page_units


def characteristics(grid: Grid) -> Characteristics:
    def ask(part: Grid) -> Characteristics:
        points = part.points()
        return described(part, points, solve(Job(AllAverages()), points, part.job_size))

    return answered(grid, ask)


def described(grid: Grid, points: Point, solved: Solution) -> Characteristics:
    """From the grid's points, and all their averages."""
    averages, error = solved
    found = {"threshold": grid.xp.array(points.threshold), **averages._asdict(), "error": error}
    found["converged"] = error <= points.rtol
    if has_page_units(points.procedure, points.model):
        found["k"], found["h"] = _page_units(points)
    return Characteristics(**{name: values.reshape(grid.shape) for name, values in found.items()})


def _page_units(points: Point) -> tuple[Numbers, Numbers]:
    design = points.model, points.threshold
    if is_traced(design):
        # A bad point's derivative must be 0, or it would spoil every shared parameter.
        design = choose(jnp.isnan(points.threshold), jax.lax.stop_gradient(design), design)
    return design[0]._k_and_h(design[1])
