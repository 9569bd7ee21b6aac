"""The distribution function of log Λ, where it is smooth enough for a table.

If log Λ is monotone in the observation, each node's tails are its own. If it turns once, each value
has a place on both sides of the turn, and the turn is an edge of its law.
"""

import numpy as np

from .axis import Axis, Place
from .density import INTERVALS, Density, Probabilities
from .frozen import Member
from .table import DEPTH, LEFT_OUT, Graph, LogOddsFit, best_fit

# log Λ has reached a limit when it is the same so many nodes further on.
_STRIDE = 40
# Nearer to an edge than this many times its rounding error, a power law takes over from the nodes.
_NEAR_EDGE = 1e7
# The same for a turn, where that law is corrected by a polynomial.
_NEAR_TURN = 3e9


class LogRatio:
    """log Λ of an observation with some density, at the nodes of that."""

    def __init__(self, density: Density, before: Member, after: Member) -> None:
        self._density, self._members = density, (before, after)
        self._t = density.nodes(DEPTH)
        self._chances = density.probabilities(self._t)
        self._z, self._rounding = self._at(self._t)

    def fit_as_monotone(self) -> LogOddsFit | None:
        """Fit a table to its law, or return None. A turn must be too rare to matter."""
        return _fit_monotone(self._z, self._rounding, self._chances)

    def fit_through_turn(self) -> LogOddsFit | None:
        """Fit a table that has an edge at its one turn, or return None."""
        is_known = np.isfinite(self._z)
        t, z, masses = self._t[is_known], self._z[is_known], np.gradient(self._chances.below)
        ways = np.sign(np.diff(z))[np.abs(np.diff(z)) > 100 * self._rounding[is_known][1:]]
        if np.count_nonzero(np.diff(ways)) != 1 or not abs(self._chances.total - 1) < 1e-9:
            return None
        way = ways[-1]
        turn, edge, rounding = self._turn(t, way)
        distances = _distances(way * (z - edge), masses[is_known])
        is_near = distances < _NEAR_TURN * rounding
        # At a flat turn or an infinite one, the distances are not numbers.
        if not (np.diff(distances) > 0).all() or np.sum(~is_near) < 4 * _STRIDE:
            return None
        chances = self._between(turn, t[[0, -1]], edge + way * distances[~is_near])
        near = _extended(distances[is_near], distances[~is_near], chances.below)
        tails = np.r_[near, chances.below], np.r_[1 - near, chances.above]
        rising = slice(None, None, int(way))
        below, above = (tail[rising] for tail in tails[rising])
        axis = Axis(*np.array([*[edge, way * np.inf][rising], 0, 1]))
        values, u = (edge + way * distances)[rising], way * np.log(distances)[rising]
        graph = Graph(axis, values, u, chances._replace(below=below, above=above))
        return best_fit(graph, both_tails=False)

    def _at(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return its values at positions on the density's axis, and their rounding errors."""
        logs = [self._density.log_density(member, t) for member in self._members]
        return logs[1] - logs[0], 4e-16 * (np.abs(logs).sum(axis=0) + 2)

    def _turn(self, t: np.ndarray, way: float) -> tuple[float, float, float]:
        """Return where `way` times log Λ is least, log Λ there, and its rounding error."""
        for _ in range(9):
            z, rounding = self._at(t)
            best = np.argmin(way * z)
            left, turn, right = t.take([best - 1, best, best + 1], mode="clip")
            t = np.linspace(left, right, 129)
        return turn, z[best], rounding[best]

    def _between(self, turn: float, ends: np.ndarray, levels: np.ndarray) -> Probabilities:
        """Return the chance between the two places of each level as `below`, and the rest."""
        from scipy.optimize.elementwise import find_root

        ends, count = ends[:, None], len(levels)
        bracket = np.minimum(ends, turn), np.maximum(ends, turn)
        found = find_root(lambda t, z: self._at(t)[0] - z, bracket, args=(levels,))
        # One side may never reach a level.
        left, right = np.where(found.success, found.x, ends)
        chances = self._density.probabilities(np.r_[left[::-1], right])
        # Each further level adds a stretch on either side.
        rings = chances.masses[count - 1 :] + np.r_[0, chances.masses[count - 2 :: -1]]
        outside = chances.below[count - 1 :: -1] + chances.above[count:]
        return chances._replace(below=np.cumsum(rings), above=outside)


def _distances(known: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Return distances from the edge for nodes. Their logs thin out away from the quartiles."""
    quartiles = np.quantile(known, [0.25, 0.5, 0.75], weights=masses, method="inverted_cdf")
    low, middle, high = np.log(quartiles)
    first, last = np.arcsinh(np.r_[-75, np.log(known.max()) - middle] / (2 * (high - low)))
    return np.exp(middle + 2 * (high - low) * np.sinh(np.linspace(first, last, INTERVALS + 1)))


def _extended(near: np.ndarray, distances: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Return the chances within the distances `near`, from those within the next `distances`.

    They go as the root of the distance at a smooth turn, and as the distance itself at a corner.
    """
    count = max(np.searchsorted(distances, 16 * distances[0]), 8)
    x, y = distances[:count] / distances[0], np.log(chances[:count])
    if not np.isfinite(y).all():
        return np.zeros(len(near))
    order = 0.5 if (y[1] - y[0]) / np.log(x[1]) < 0.75 else 1
    correction = np.polynomial.Polynomial.fit(x, y - order * np.log(x), 4)
    return (near / distances[0]) ** order * np.exp(correction(near / distances[0]))


def _fit_monotone(z: np.ndarray, rounding: np.ndarray, chances: Probabilities) -> LogOddsFit | None:
    if not abs(chances.total - 1) < 1e-9:
        return None
    low, high = z[np.searchsorted(chances.below, [0.25, 0.75])]
    if low > high:
        z, rounding = z[::-1], rounding[::-1]
        chances = chances._replace(below=chances.above[::-1], above=chances.below[::-1])
    if not 0 < abs(high - low) < np.inf:
        return None
    median, spread = np.searchsorted(chances.below, 0.5), abs(high - low) / 1.349
    # Each half, from the median outward.
    halves = (slice(median, None, -1), chances.below), (slice(median, None), chances.above)
    ends, blur, distances = [], np.zeros(len(z)), []
    for way, (half, tail) in zip((-1, 1), halves, strict=True):
        limit, error = _limit(way * z[half], rounding[half], tail[half], spread)
        distance = limit - way * z
        if error:
            distance[half] = _mended(distance[half], tail[half], _NEAR_EDGE * error)
            blur += (error + rounding) / np.maximum(distance, _NEAR_EDGE * error)
        ends.append(way * limit)
        distances.append(distance)
    axis = Axis(*np.array([*ends, z[median], spread]))
    u, _ = axis.coordinate(np, Place(z, *distances))
    return best_fit(Graph(axis, z, u, chances, blur), both_tails=False)


def _limit(
    z: np.ndarray, rounding: np.ndarray, tail: np.ndarray, spread: float
) -> tuple[float, float]:
    """Return what z rises to, which may be infinity, and the error of that."""
    errors = np.nan_to_num(np.abs(z[_STRIDE:] - z[:-_STRIDE]) + rounding[_STRIDE:], nan=np.inf)
    if not errors.min(initial=np.inf) < 1e-10 * spread:
        # Where the density vanishes faster than any power, any limit just beyond the nodes will do.
        halfway = z[np.argmax(tail < tail[-1] ** 0.5)]
        has_stalled = tail[-1] < 1e-200 and 0 < z[-1] - halfway < 0.01 * spread
        return 2 * z[-1] - halfway if has_stalled else np.inf, 0.0
    best = errors.argmin() + _STRIDE
    strays = ~(np.abs(z - z[best]) < 1e3 * (errors.min() + rounding)) & (tail > LEFT_OUT)
    return (np.inf, 0.0) if strays[best:].any() else (z[best], max(errors.min(), 1e-14 * spread))


def _mended(distance: np.ndarray, tail: np.ndarray, least: float) -> np.ndarray:
    """Restore the distances under `least`, which are mostly rounding, by the tail's power law."""
    far, near = (np.argmax(~(distance > size)) - 1 for size in (10 * least, least))
    order = np.log(tail[far] / tail[near]) / np.log(distance[far] / distance[near])
    if not order > 0.05:
        # An atom, where log Λ is flat.
        return np.full(len(distance), np.nan)
    return np.r_[distance[:near], distance[near] * (tail[near:] / tail[near]) ** (1 / order)]
