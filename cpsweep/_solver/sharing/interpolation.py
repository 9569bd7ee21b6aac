"""Chebyshev interpolation of positive values along stretches of a curve, with its error.

A stretch that fails its check is halved, and one that has too few rows to gain is left unsolved.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from numpy.polynomial import chebyshev

from ..._base.arrays import Numbers, Tree, put, repeated, take
from ..job import ERROR_FLOOR
from ..point import Solution
from .groups import Groups, find_groups

NODES = 37
LEAST_ROWS = 87
# No interpolant is held to less.
LEAST_RTOL = 1000 * ERROR_FLOOR
# Interpolation can magnify the errors at the nodes by this factor.
LEBESGUE = 3.3
# Nodes thin out over this distance, so they favour low thresholds, where measures bend most.
_WARP = 3.0
_LOBATTO = -np.cos(np.linspace(0, np.pi, NODES))
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_LOBATTO, NODES - 1))
# The coefficients of a function with a kink fall like 1/k², so those left out sum to about this
# many times the last one kept. For a smooth function it is a wide margin.
_TAIL_FACTOR = NODES
# Stretches are evaluated in pieces of one length, and as many as fit in the processor's cache.
_PIECE, _PIECES_AT_ONCE = 256, 16

# From a row of each stretch, and the places of the nodes as (node, stretch): the solution with
# leaves of that shape, and the relative error that each stretch may have.
AtNodes = Callable[[np.ndarray, np.ndarray], tuple[Solution, Numbers]]


def interpolate(
    others: Any, places: Numbers, at_nodes: AtNodes, blank: Solution
) -> tuple[Solution, np.ndarray]:
    """Interpolate along rows that are equal in `others`.

    Return the solutions, and which have none.
    """
    results, unsolved = repeated(blank, len(places)), np.ones(len(places), bool)
    stretches = find_groups(others, places, LEAST_ROWS)
    ordered = np.asarray(places)[stretches.order]
    while len((stretches := _worth_sharing(stretches, ordered)).starts):
        low, high = ordered[stretches.starts], ordered[stretches.stops - 1]
        span = np.log1p((high - low) / _WARP)
        nodes = low + _WARP * np.expm1(span * (_LOBATTO[:, None] + 1) / 2)
        known, allowed = at_nodes(stretches.order[stretches.starts], nodes)
        logs = np.log(np.stack(jax.tree.leaves(known.values), axis=-1))
        coefficients = np.einsum("kn,nsv->svk", _TO_COEFFICIENTS, logs)
        tail = np.abs(coefficients[..., -3:]).max(axis=(1, 2))
        error = _TAIL_FACTOR * tail + LEBESGUE * known.error.max(axis=0)
        holds = error <= allowed
        if holds.any():
            owner, members = stretches.only(holds).in_pieces(_PIECE)
            owner, rows = np.flatnonzero(holds)[owner], stretches.order[members]
            x = 2 * np.log1p((ordered[members] - low[owner, None]) / _WARP) / span[owner, None] - 1
            found = np.exp(_evaluated(coefficients[owner], x))
            values = jax.tree.unflatten(jax.tree.structure(blank.values), found)
            put((results, unsolved), rows, (Solution(values, error[owner, None]), False))
        may_hold = ~holds & (known.error.min(axis=0) <= allowed)
        stretches = _halves(stretches.only(may_hold), ordered, nodes[NODES // 2, may_hold])
    return results, unsolved


def at_each_node(columns: Tree, rows: np.ndarray) -> Tree:
    return take(columns, np.tile(rows, NODES))


def by_node(columns: Tree) -> Tree:
    """Reshape columns from the order of `at_each_node` to (node, stretch)."""
    return jax.tree.map(lambda column: column.reshape(NODES, -1), columns)


def _worth_sharing(stretches: Groups, ordered: np.ndarray) -> Groups:
    long = stretches.only(stretches.stops - stretches.starts >= LEAST_ROWS)
    return long.only(ordered[long.stops - 1] > ordered[long.starts] + 1e-9)


def _halves(stretches: Groups, ordered: np.ndarray, middles: np.ndarray) -> Groups:
    order, starts, stops = stretches
    ends = zip(starts, stops, middles, strict=True)
    cuts = np.array([a + np.searchsorted(ordered[a:b], middle) for a, b, middle in ends], int)
    return Groups(order, np.append(starts, cuts), np.append(cuts, stops))


def _evaluated(coefficients: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Sum Chebyshev series (piece, value, term) at x (piece, place), to (value, piece, place)."""
    sums = np.empty((*coefficients.shape[:2], _PIECE))
    for first in range(0, len(x), _PIECES_AT_ONCE):
        own = slice(first, first + _PIECES_AT_ONCE)
        sums[own] = coefficients[own] @ chebyshev.chebvander(x[own], NODES - 1).swapaxes(1, 2)
    return sums.swapaxes(0, 1)
