"""Sharing work among points that differ only in their threshold, or only in their target.

The measures are smooth in the log threshold, and that in the straightened target, so a few dozen
solves and an interpolant give a whole curve.
"""

from collections.abc import Callable

import jax
import numpy as np

from .._base.arrays import Numbers, Tree, put, take
from .._base.rules import Mask
from .._measures.base import UNKNOWN
from .._measures.criteria import Criterion
from .._runtime.backend import Backend
from .guess import Aim, Thresholds
from .interpolation import LEAST_ROWS, LEBESGUE, NODES, interpolate
from .job import ERROR_FLOOR, Job
from .point import Point, Solution
from .refine import must_check
from .time_curves import refine_over_time

# Where plans are reliable, only every so many nodes get their own check. An error that varies
# smoothly shows at those; one that does not shows in the coefficients.
_CHECK_EVERY = 9
# No interpolant is held to less.
_LEAST_RTOL = 1000 * ERROR_FLOOR
# Of `rtol`, for the miss of a target. The final solve measures the true miss, which is far less.
_MISS_SHARE = 0.5


def refine_along_curves(backend: Backend, job: Job, points: Point) -> Solution:
    """As `refine`, for a job with no derivatives."""
    if backend.is_traced or len(points.rtol) < LEAST_ROWS or np.ptp(points.threshold) == 0:
        return refine_over_time(backend, job, points)

    def at_nodes(rows: np.ndarray, levels: np.ndarray) -> tuple[Solution, Numbers]:
        # A batch runs as long as its slowest point, so the nodes that are checked go together.
        is_sampled = np.arange(NODES) % _CHECK_EVERY == 0
        order = np.argsort(~is_sampled, kind="stable")
        nodes = take(points, np.tile(rows, NODES))
        checked: Mask = must_check(nodes) | np.repeat(is_sampled[order], len(rows))
        thresholds, rtol = np.exp(levels[order]).ravel(), nodes.rtol / (LEBESGUE + 1)
        nodes = nodes._replace(threshold=thresholds, rtol=rtol)
        solved = refine_over_time(backend, job, nodes, checked)
        return take(_by_node(solved), np.argsort(order)), points.rtol[rows]

    levels = np.where(points.rtol > _LEAST_RTOL, np.log(points.threshold), np.nan)
    results, unsolved = interpolate(backend, _but_threshold(points), levels, at_nodes, job.blank)
    if unsolved.all():
        return refine_over_time(backend, job, points)
    if len(rest := np.flatnonzero(unsolved)):
        put(results, rest, refine_over_time(backend, job, take(points, rest)))
    return results


def search_along_curves(
    backend: Backend, criterion: Criterion, aims: Aim, search: Callable[[Aim], Thresholds]
) -> Thresholds:
    """As `search`."""
    points = aims.point
    if backend.is_traced or points.is_discrete or len(aims.target) < LEAST_ROWS:
        return search(aims)

    def at_nodes(rows: np.ndarray, goals: np.ndarray) -> tuple[Solution, Numbers]:
        nodes = Aim(take(points, np.tile(rows, NODES)), criterion.unstraightened(goals).ravel())
        threshold, found, _ = _by_node(search(nodes))
        # A relative error of the threshold makes this many times that miss.
        steepest = np.abs(np.diff(goals, axis=0) / np.diff(np.log(threshold), axis=0)).max(axis=0)
        allowed = _MISS_SHARE * points.rtol[rows] / np.maximum(steepest, 1)
        return Solution(threshold, np.where(found, 0, np.inf)), allowed

    goals = criterion.straightened(np, aims.target).value
    goals = np.where(points.rtol > _LEAST_RTOL, goals, np.nan)
    blank = Solution(UNKNOWN, np.array(np.inf))
    (threshold, _), unsolved = interpolate(backend, _but_threshold(points), goals, at_nodes, blank)
    if unsolved.all():
        return search(aims)
    results = Thresholds(threshold, ~unsolved, np.zeros_like(unsolved))
    if len(rest := np.flatnonzero(unsolved)):
        put(results, rest, search(take(aims, rest)))
    return results


def _but_threshold(points: Point) -> Point:
    return points._replace(threshold=None)  # type: ignore[arg-type]


def _by_node(columns: Tree) -> Tree:
    return jax.tree.map(lambda column: column.reshape(NODES, -1), columns)
