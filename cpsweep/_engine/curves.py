"""Sharing work among points that differ only in their threshold.

Along such a curve the measures are smooth in the log threshold, so a few dozen solves and a
Chebyshev interpolant give all of it. A stretch that fails the check is halved, and one that has too
few points to gain is solved point by point.
"""

import numpy as np
from numpy.polynomial import chebyshev

from .eager import solve_each
from .job import ERROR_FLOOR, Job
from .point import RTOL, THRESHOLD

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


def solve_sharing(job: Job, rows: np.ndarray, provisional: bool = False) -> np.ndarray:
    """As `solve_each`. Any derivatives are interpolated unchecked: good for a Newton step only."""
    results = np.empty((len(rows), job.width))
    direct = np.ones(len(rows), bool)
    stretches = _find_curves(rows)
    while stretches:
        nodes = np.concatenate([_node_rows(rows, stretch) for stretch in stretches])
        solved = _solve_nodes(job, nodes, provisional).reshape(len(stretches), _NODES, job.width)
        halves = []
        for stretch, at_nodes in zip(stretches, solved, strict=True):
            levels = _warped(np.log(rows[stretch, THRESHOLD]))
            found = _interpolate(at_nodes, job.measure.width, levels, rows[stretch[0], RTOL])
            if found is not None:
                results[stretch], direct[stretch] = found, False
            elif at_nodes[:, 0].min() <= rows[stretch[0], RTOL]:
                halves += np.split(stretch, [np.searchsorted(levels, levels[-1] / 2)])
        stretches = [half for half in halves if _is_worth_sharing(rows, half)]
    rest = rows if direct.all() else rows[direct]
    results[direct] = solve_each(job, job.provisional(rest) if provisional else rest)
    return results


def _solve_nodes(job: Job, nodes: np.ndarray, provisional: bool) -> np.ndarray:
    checked = (np.arange(len(nodes)) % _NODES % _CHECK_EVERY == 0) & (not provisional)
    nodes = np.where(checked[:, None], nodes, job.provisional(nodes))
    nodes[:, RTOL] /= _LEBESGUE + 1
    return solve_each(job, nodes)


def _find_curves(rows: np.ndarray) -> list[np.ndarray]:
    """The row numbers of each long curve, by rising threshold."""
    if len(rows) < LEAST_POINTS:
        return []
    others = rows[:, :THRESHOLD]
    ends = np.flatnonzero((others[1:] != others[:-1]).any(axis=1)) + 1
    order = np.arange(len(rows))
    if len(ends) * LEAST_POINTS > len(rows):
        # Not laid out curve after curve. Any mixture of the columns brings equal rows together.
        order = np.argsort(sum(column * np.sqrt(2.0 + i) for i, column in enumerate(others.T)))
        others = others[order]
        ends = np.flatnonzero((others[1:] != others[:-1]).any(axis=1)) + 1
    ends = np.r_[0, ends, len(rows)]
    curves = [order[ends[i] : ends[i + 1]] for i in np.flatnonzero(np.diff(ends) >= LEAST_POINTS)]
    curves = [curve[np.argsort(rows[curve, THRESHOLD], kind="stable")] for curve in curves]
    return [curve for curve in curves if _is_worth_sharing(rows, curve)]


def _is_worth_sharing(rows: np.ndarray, stretch: np.ndarray) -> bool:
    if len(stretch) < LEAST_POINTS:
        return False
    first, last = rows[stretch[0]], rows[stretch[-1]]
    return last[THRESHOLD] > first[THRESHOLD] * (1 + 1e-9) and first[RTOL] > 1000 * ERROR_FLOOR


def _warped(levels: np.ndarray) -> np.ndarray:
    """The coordinate of the interpolant. It favours low thresholds, where measures bend most."""
    return np.log1p((levels - levels[0]) / _WARP)


def _node_rows(rows: np.ndarray, stretch: np.ndarray) -> np.ndarray:
    low, high = np.log(rows[stretch[[0, -1]], THRESHOLD])
    span = np.log1p((high - low) / _WARP)
    nodes = np.tile(rows[stretch[0]], (_NODES, 1))
    nodes[:, THRESHOLD] = np.exp(low + _WARP * np.expm1(span * (_LOBATTO + 1) / 2))
    return nodes


def _interpolate(
    at_nodes: np.ndarray, values: int, levels: np.ndarray, rtol: float
) -> np.ndarray | None:
    """Output rows at `levels`, or None where the interpolant cannot be shown to be within rtol."""
    if not (np.isfinite(at_nodes).all() and (at_nodes[:, 1 : 1 + values] > 0).all()):
        return None
    sizes = np.tile(at_nodes[:, 1 : 1 + values], (at_nodes.shape[1] - 1) // values)
    relative = at_nodes[:, 1:] / sizes
    relative[:, :values] = np.log(sizes[:, :values])
    coefficients = _TO_COEFFICIENTS @ relative
    tail = np.abs(coefficients[-3:, :values]).max()
    error = _TAIL_FACTOR * tail + _LEBESGUE * at_nodes[:, 0].max()
    if error > rtol:
        return None
    x = 2 * levels / levels[-1] - 1
    found = np.einsum("kv,kp->vp", coefficients, chebyshev.chebvander(x, _NODES - 1).T)
    found[:values] = np.exp(found[:values])
    found[values:] *= np.tile(found[:values], (len(found) // values - 1, 1))
    return np.vstack([np.full(len(x), error), found]).T
