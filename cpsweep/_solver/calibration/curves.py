"""Points that differ only in their target share an interpolant of the threshold.

The log threshold is smooth in the linearised target, so a few dozen searches give a whole curve.
The solve that follows measures each point's true miss.
"""

import numpy as np

from ..._base.arrays import Numbers, put, take
from ..._measures.base import UNKNOWN
from ..point import Solution
from ..sharing.interpolation import LEAST_ROWS, LEAST_RTOL, at_each_node, by_node, interpolate
from .guess import search_from_a_guess, search_hastily
from .search import Problem, Roots

# Of `rtol`, for the interpolant's estimated miss of a target. The true miss is far less.
_MISS_SHARE = 0.5


def search_along_curves(problem: Problem) -> Roots:
    method, criterion, points, target = problem
    if len(target) < LEAST_ROWS:
        return search_hastily(problem)

    def at_nodes(rows: np.ndarray, places: np.ndarray) -> tuple[Solution, Numbers]:
        nodes = at_each_node(points, rows), criterion.from_linearised(places).ravel()
        threshold, found, _ = by_node(search_from_a_guess(Problem(method, criterion, *nodes)))
        # A relative error of the threshold makes this many times that miss.
        steepest = np.abs(np.diff(places, axis=0) / np.diff(np.log(threshold), axis=0)).max(axis=0)
        allowed = _MISS_SHARE * points.rtol[rows] / np.maximum(steepest, 1)
        return Solution(threshold, np.where(found, 0, np.inf)), allowed

    curves, blank = points.without("threshold"), Solution(UNKNOWN, np.array(np.inf))
    places = np.where(points.rtol > LEAST_RTOL, criterion.linearised(np, target).value, np.nan)
    (threshold, _), unsolved = interpolate(curves, places, at_nodes, blank)
    roots = Roots(threshold, ~unsolved, np.zeros_like(unsolved))
    if len(rest := np.flatnonzero(unsolved)):
        alone = Problem(method, criterion, take(points, rest), target[rest])
        put(roots, rest, search_hastily(alone))
    return roots
