"""Solving only the nodes that a quantile reads: on each line, those around its crossing.

The host finds the crossings by bisection, at the level that the last pass gave. Any other node
takes the solution of a solved one beside it. If the new level then needs more nodes, it gets them.
"""

from collections.abc import Callable

import jax
import numpy as np

from ..._base.arrays import put, repeated, take
from ..job import Job
from ..point import Solution, without_slopes
from .quantiles import STENCIL
from .summary import Summary

# Every so many lines are searched first, and tell where to look on the others.
_GUIDES = 6
_MOST_ROUNDS = 4


def from_crossings(
    job: Job,
    used: np.ndarray,
    last: Solution,
    solve: Callable[[np.ndarray], Solution],
    summarise: Callable[[Solution], Summary],
) -> Summary:
    """Summarise each point from the nodes around its crossings alone.

    `used` has axes for the point, the line and the node. `solve` takes its flat indices.
    """
    table = _SolvedNodes(job, used, solve)
    table.solve_around(last)
    for _ in range(_MOST_ROUNDS):
        found = summarise(table.filled())
        if not table.solve_around(found.solution):
            return found
    table.solve(np.flatnonzero(used))
    return summarise(table.filled())


class _SolvedNodes:
    def __init__(self, job: Job, used: np.ndarray, solve: Callable[[np.ndarray], Solution]) -> None:
        self._used, self._solve = used, solve
        self._solved, self._is_solved = repeated(job.blank, used.size), np.zeros(used.size, bool)
        self._signs = np.array([[1 if promise.rises else -1] for promise in job.measure.promises])
        # By point and line: its number of nodes, and the flat index of its first.
        self._counts = used.sum(axis=2)
        self._starts = np.arange(0, used.size, used.shape[2]).reshape(self._counts.shape)

    def solve(self, slots: np.ndarray) -> None:
        if len(new := np.unique(slots[~self._is_solved[slots]])):
            put((self._solved, self._is_solved), new, (self._solve(new), True))

    def solve_around(self, levels: Solution) -> bool:
        """Solve the nodes around these levels, or all for no level, and tell if any was new."""
        before, counts, rising = self._is_solved.sum(), self._counts, self._rising(levels)
        has_level = np.isfinite(rising).all(axis=0)[:, None]
        under = self._nodes_under(rising, counts * has_level)
        # As `_crossings` in quantiles.py. A line that does not cross needs only its end.
        first, nodes = np.clip(under - STENCIL // 2, 0, counts - STENCIL), self._nodes
        is_read = (nodes >= first[..., None]) & (nodes < first[..., None] + STENCIL)
        is_read &= ((under > 0) & (under < counts))[..., None]
        self.solve(np.flatnonzero(self._used & (is_read.any(axis=0) | ~has_level[..., None])))
        return bool(self._is_solved.sum() > before)

    def filled(self) -> Solution:
        """Give each node that is used the last solution up to it on its line, or else the first."""
        is_solved, nodes = self._is_solved.reshape(self._used.shape), self._nodes
        earlier = np.maximum.accumulate(np.where(is_solved, nodes, -1), axis=2)
        sources = np.where(earlier < 0, is_solved.argmax(axis=2)[..., None], earlier)
        return take(self._solved, self._starts[..., None] + np.where(self._used, sources, nodes))

    @property
    def _nodes(self) -> np.ndarray:
        return np.arange(self._used.shape[2])

    def _rising(self, solution: Solution) -> np.ndarray:
        """Return the values with the signs that make them rise, along a first axis."""
        return self._signs * np.stack(jax.tree.leaves(without_slopes(solution.values)))

    def _nodes_under(self, levels: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Count the nodes that are under the level, by value, point and line."""
        least = np.zeros((len(levels), *counts.shape), int)
        most, lines = least + counts, np.arange(counts.shape[1])

        def probe(nodes: np.ndarray, where: np.ndarray) -> bool:
            """Narrow the brackets by a solve at these nodes, and tell whether any was open."""
            value, point, line = at = np.nonzero(where & (least < most))
            node = np.clip(nodes[at], least[at], most[at] - 1)
            self.solve(slots := self._starts[point, line] + node)
            found = take(self._solved, slots)
            own = self._rising(found)[value, np.arange(len(slots))]
            # What could not be solved was too long a run.
            is_under = (own < levels[value, point]) & (found.error < np.inf)
            least[at] = np.where(is_under, node + 1, least[at])
            most[at] = np.where(is_under, most[at], node)
            return bool(len(slots))

        is_guide = lines % _GUIDES == 0
        while probe((least + most) // 2, is_guide):
            pass
        earlier = lines - lines % _GUIDES
        later = np.minimum(earlier + _GUIDES, earlier[-1])
        beside = least[..., earlier], np.where(counts[:, later] > 0, least[..., later], counts)
        probe(np.minimum(*beside) - 1, ~is_guide)
        probe(np.maximum(*beside), ~is_guide)
        while probe((least + most) // 2, ~is_guide):
            pass
        return least
