"""Sharing work among points that differ only in their threshold.

Along such a curve the measures are smooth in the log threshold, so a few dozen solves and a
Chebyshev interpolant give all of it. A stretch that fails the check is halved, and one that has too
few points to gain is solved point by point.
"""

import functools
from typing import Any

import jax
import numpy as np
from numpy.polynomial import chebyshev

from .._base.arrays import put, repeated, take
from .._chains.ladder import Use
from .._runtime.backend import Backend
from .job import ERROR_FLOOR, Job
from .point import Point, Sloped, Solution
from .refine import must_check, refine

_NODES = 29
# Where plans are reliable, only every so many nodes get their own check. An error that varies
# smoothly shows at those; one that does not shows in the coefficients.
_CHECK_EVERY = 7
# Nodes thin out over this distance in the log threshold.
_WARP = 3.0
LEAST_POINTS = 3 * _NODES
_LOBATTO = -np.cos(np.linspace(0, np.pi, _NODES))
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_LOBATTO, _NODES - 1))
# Interpolation can magnify the errors at the nodes by this factor.
_LEBESGUE = 3.2
# The coefficients of a function with a kink fall like 1/k², so those left out sum to about this
# many times the last one kept. For a smooth function it is a wide margin.
_TAIL_FACTOR = _NODES


def refine_along_curves(backend: Backend, job: Job, points: Point) -> Solution:
    """As `refine`. A search goes unchecked where it may, as a later solve checks its result.

    Any derivatives are interpolated unchecked, so they are good for a Newton step only.
    """
    checked = must_check(points) | (job.use != Use.SEARCH)
    stretches = [] if backend.is_traced else _find_curves(points)
    if not stretches:
        return refine(backend, job, points, checked)
    levels, results = np.log(points.threshold), repeated(job.blank, len(checked))
    direct = ~np.isnan(levels)
    while stretches:
        at_nodes, halves = _solve_nodes(backend, job, points, stretches), []
        for index, stretch in enumerate(stretches):
            known, warped = take(at_nodes, index), _warped(levels[stretch])
            rtol = float(points.rtol[stretch[0]])
            if (found := _interpolate(known, warped, rtol)) is not None:
                put(results, stretch, found)
                direct[stretch] = False
            elif known.error.min() <= rtol:
                halves += np.split(stretch, [np.searchsorted(warped, warped[-1] / 2)])
        stretches = [half for half in halves if _is_worth_sharing(points, half)]
    if direct.any():
        put(results, direct, refine(backend, job, *take((points, checked), direct)))
    return results


def _find_curves(points: Point) -> list[np.ndarray]:
    """The positions of each long curve's points, by rising threshold."""
    order = np.flatnonzero(~np.isnan(points.threshold))
    if len(order) < LEAST_POINTS:
        return []
    others = jax.tree.leaves(points._replace(threshold=None))  # type: ignore[arg-type]

    def ends_in(order: np.ndarray) -> np.ndarray:
        differs = np.any([column[1:] != column[:-1] for column in take(others, order)], axis=0)
        return np.r_[0, np.flatnonzero(differs) + 1, len(order)]

    ends = ends_in(order)
    if (len(ends) - 2) * LEAST_POINTS > len(order):
        # Not laid out curve after curve. Any mixture of the columns brings equal points together.
        mixture = sum(column[order] * np.sqrt(2.0 + i) for i, column in enumerate(others))
        order = order[np.argsort(mixture)]
        ends = ends_in(order)
    curves = [order[ends[i] : ends[i + 1]] for i in np.flatnonzero(np.diff(ends) >= LEAST_POINTS)]
    curves = [curve[np.argsort(points.threshold[curve], kind="stable")] for curve in curves]
    return [curve for curve in curves if _is_worth_sharing(points, curve)]


def _is_worth_sharing(points: Point, stretch: np.ndarray) -> bool:
    if len(stretch) < LEAST_POINTS:
        return False
    low, high = points.threshold[stretch[[0, -1]]]
    return bool(high > low * (1 + 1e-9) and points.rtol[stretch[0]] > 1000 * ERROR_FLOOR)


def _warped(levels: np.ndarray) -> np.ndarray:
    """The coordinate of the interpolant. It favours low thresholds, where measures bend most."""
    return np.log1p((levels - levels[0]) / _WARP)


def _solve_nodes(
    backend: Backend, job: Job, points: Point, stretches: list[np.ndarray]
) -> Solution:
    """Leaves of shape (stretch, node)."""
    first, last = (np.array([stretch[end] for stretch in stretches]) for end in (0, -1))
    low, high = np.log(points.threshold[first]), np.log(points.threshold[last])
    # A batch runs as long as its slowest point, so the nodes that are checked go together, first.
    sampled = (np.arange(_NODES) % _CHECK_EVERY == 0) & (job.use != Use.SEARCH)
    order = np.argsort(~sampled, kind="stable")
    warped = np.log1p((high - low) / _WARP) * (_LOBATTO[order, None] + 1) / 2
    nodes = take(points, np.tile(first, _NODES))
    checked = must_check(nodes) | np.repeat(sampled[order], len(stretches))
    thresholds = np.exp(low + _WARP * np.expm1(warped)).ravel()
    nodes = nodes._replace(threshold=thresholds, rtol=nodes.rtol / (_LEBESGUE + 1))
    solved = refine(backend, job, nodes, checked)
    return jax.tree.map(lambda leaf: leaf.reshape(_NODES, -1)[np.argsort(order)].T, solved)


def _interpolate(at_nodes: Solution, levels: np.ndarray, rtol: float) -> Solution | None:
    """The solution at `levels`, or None where the interpolant cannot be shown to be within rtol."""
    plain = at_nodes.values.value if isinstance(at_nodes.values, Sloped) else at_nodes.values
    leaves, structure = jax.tree.flatten(at_nodes.values)
    # Along the first axis: the values, then each slope of them.
    known: Any = np.reshape(leaves, (-1, len(jax.tree.leaves(plain)), _NODES))
    values = known[0]
    if not (np.isfinite(known).all() and (values > 0).all()):
        return None
    coefficients = np.concatenate([np.log(values)[None], known[1:] / values]) @ _TO_COEFFICIENTS.T
    tail = np.abs(coefficients[0, :, -3:]).max()
    error = _TAIL_FACTOR * tail + _LEBESGUE * at_nodes.error.max()
    if not error <= rtol:
        return None
    found = np.einsum("svk,kp->svp", coefficients, _basis(levels.tobytes()))
    found[0] = np.exp(found[0])
    found[1:] *= found[0]
    return Solution(jax.tree.unflatten(structure, found.reshape(-1, len(levels))), error)


@functools.lru_cache(maxsize=1)
def _basis(packed_levels: bytes) -> np.ndarray:
    """The curves of a grid mostly have the same thresholds, one curve after another."""
    levels = np.frombuffer(packed_levels)
    return chebyshev.chebvander(2 * levels / levels[-1] - 1, _NODES - 1).T
