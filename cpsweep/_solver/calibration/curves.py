"""Points that differ only in their target share an interpolant of the threshold.

The log threshold is smooth in the linearised target, so a few dozen searches give a whole curve.
The solve that follows measures each point's true miss.
"""

from typing import TYPE_CHECKING

import numpy as np

from ..._base.arrays import Numbers, put, take
from ..._measures.base import UNKNOWN
from ..._measures.criteria import Criterion
from ..point import Solution
from ..sharing.interpolation import LEAST_ROWS, LEAST_RTOL, at_each_node, by_node, interpolate
from .guess import search_from_a_guess
from .search import Roots, Targets

if TYPE_CHECKING:
    from ..method import Method

# Of `rtol`, for the interpolant's estimated miss of a target. The true miss is far less.
_MISS_SHARE = 0.5


def search_along_curves(method: "Method", criterion: Criterion, targets: Targets) -> Roots:
    points = targets.point
    if not method.shares_work or len(targets.value) < LEAST_ROWS:
        return search_from_a_guess(method, criterion, targets)

    def at_nodes(rows: np.ndarray, places: np.ndarray) -> tuple[Solution, Numbers]:
        nodes = Targets(at_each_node(points, rows), criterion.from_linearised(places).ravel())
        threshold, found, _ = by_node(search_from_a_guess(method, criterion, nodes))
        # A relative error of the threshold makes this many times that miss.
        steepest = np.abs(np.diff(places, axis=0) / np.diff(np.log(threshold), axis=0)).max(axis=0)
        allowed = _MISS_SHARE * points.rtol[rows] / np.maximum(steepest, 1)
        return Solution(threshold, np.where(found, 0, np.inf)), allowed

    curves, blank = points.without("threshold"), Solution(UNKNOWN, np.array(np.inf))
    places = np.where(
        points.rtol > LEAST_RTOL, criterion.linearised(np, targets.value).value, np.nan
    )
    (threshold, _), unsolved = interpolate(method.backend, curves, places, at_nodes, blank)
    roots = Roots(threshold, ~unsolved, np.zeros_like(unsolved))
    if len(rest := np.flatnonzero(unsolved)):
        put(roots, rest, search_from_a_guess(method, criterion, take(targets, rest)))
    return roots
