"""Points that differ only in their threshold share a Chebyshev interpolant in its logarithm.

On continuous data the measures are smooth in the log threshold, so a few dozen solves give a whole
operating-characteristic curve. Any point that the interpolant cannot serve is solved by itself.
"""

import numpy as np

from ..._base.arrays import Numbers, put, take
from ..._base.rules import Mask
from ..job import Job
from ..point import Point, Solution, Solver
from ..refine import must_check
from .arguments import solve_sharing_chains
from .interpolation import (
    LEAST_ROWS,
    LEAST_RTOL,
    LEBESGUE,
    NODES,
    at_each_node,
    by_node,
    interpolate,
)

# For built-in designs only every so many nodes get an error estimate. An error that varies smoothly
# shows at those; one that does not shows in the interpolant's coefficients.
_CHECK_EVERY = 9


def solve_along_curves(solve: Solver, job: Job, points: Point) -> Solution:
    is_smooth = job.measure.is_smooth and not job.derivatives
    if not is_smooth or len(points.rtol) < LEAST_ROWS or np.ptp(points.threshold) == 0:
        return solve_sharing_chains(solve, job, points)

    def at_nodes(rows: np.ndarray, log_thresholds: np.ndarray) -> tuple[Solution, Numbers]:
        # A batch runs as long as its slowest point, so the nodes that are checked go together.
        is_sampled = np.arange(NODES) % _CHECK_EVERY == 0
        order, nodes = np.argsort(~is_sampled, kind="stable"), at_each_node(points, rows)
        checked: Mask = must_check(nodes) | np.repeat(is_sampled[order], len(rows))
        thresholds, rtol = np.exp(log_thresholds[order]).ravel(), nodes.rtol / (LEBESGUE + 1)
        nodes = nodes._replace(threshold=thresholds, rtol=rtol)
        solved = solve_sharing_chains(solve, job, nodes, checked)
        return take(by_node(solved), np.argsort(order)), points.rtol[rows]

    curves = points.without("threshold")
    places = np.where(points.rtol > LEAST_RTOL, np.log(points.threshold), np.nan)
    results, unsolved = interpolate(curves, places, at_nodes, job.blank)
    if unsolved.all():
        return solve_sharing_chains(solve, job, points)
    if len(rest := np.flatnonzero(unsolved)):
        put(results, rest, solve_sharing_chains(solve, job, take(points, rest)))
    return results
