"""Which algorithms solve and calibrate a set of points.

Four things decide that: whether there are equations, whether the data are discrete, whether the
in-control parameters were estimated, and whether the host steers the work or it is traced into a
caller's `jit`. They are asked here, and the rest of the solver is handed the `Method`.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from .._base.arrays import Numbers
from .._runtime.backend import Backend
from . import simulated
from .baseline import passes
from .calibration import curves, estimated, guess, last_probe, newton, one_solver, staircase
from .calibration.search import Problem, Roots, relative_miss
from .job import Job
from .point import Point, Solution, Solver
from .refine import refine
from .sharing.arguments import solve_sharing_chains
from .sharing.interpolation import LEAST_ROWS
from .sharing.thresholds import solve_along_curves

# However long a curve is, so many of its points count as one solve.
_MOST_SHARING = 8


class Method(NamedTuple):
    backend: Backend
    # For each point by itself, and for a grid, whose curves may share their solves.
    solve: Solver
    solve_grid: Solver
    # The same for thresholds: from a given start as `newton.search`, and for a grid.
    search: Callable[..., tuple[Numbers, Numbers]] = newton.search
    # One that may be a little off, and so needs its results checked; if there is one.
    hasty_search: Callable[..., tuple[Numbers, Numbers]] | None = None
    search_grid: Callable[[Problem], Roots] = guess.search_from_a_guess
    first_guess: Callable[[Problem], guess.Guess] = guess.first_guess
    # A quicker way to a threshold and the averages there, which gives None where it does not apply.
    shortcut: Callable[[Problem, Job], tuple[Roots, Solution] | None] = lambda *given: None
    # The error that a calibration is charged for, from what it reached.
    miss: Callable[[Problem, Numbers], Numbers] = relative_miss


def job_size(points: int, designs: int) -> int:
    """Return about how many solves a grid takes, where the points of a design share theirs."""
    return min(points, max(designs * LEAST_ROWS, points // _MOST_SHARING))


def method_for(backend: Backend, points: Point, size: float = 0) -> Method:
    """Choose the algorithms for these points, in a call whose `job_size` is `size`."""
    if points.structure.is_simulated:
        both = simulated.solve, simulated.solve
        return Method(backend, *both, search_grid=simulated.search, miss=simulated.miss)
    # Under `vmap` the points are more than the call knew.
    backend = backend.for_job(max(size, len(points.rtol) // _MOST_SHARING))
    on_host, is_known = not backend.is_traced, points.baseline is None
    over_estimates = passes.on_host if on_host else passes.on_device
    solve = partial(refine if is_known else over_estimates, backend)
    method = Method(backend, solve, solve)
    if points.structure.is_discrete:
        method = method._replace(search=staircase.search, miss=staircase.miss)
        shared = partial(solve_sharing_chains, solve)
        return method._replace(solve_grid=shared, shortcut=last_probe.kept) if on_host else method
    if on_host:
        shared = partial(solve_along_curves, solve)
        method = method._replace(solve_grid=shared, search_grid=curves.search_along_curves)
    if not is_known:
        search = estimated.search_roughly_first if on_host else estimated.search
        return method._replace(search=search, first_guess=estimated.first_guess)
    if on_host:
        return method._replace(hasty_search=partial(newton.search, is_hasty=True))
    if points.structure.schedule_before_change:
        return method
    return method._replace(shortcut=one_solver.search_and_solve)
