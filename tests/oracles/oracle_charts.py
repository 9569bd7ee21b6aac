"""Slow solvers for the other charts, which share nothing with cpsweep.

Each makes plain matrices in the chart's own units, and `Run` takes the measures from their
definitions. They lose digits in proportion to the run length, so keep that under a million.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import spsolve

DEGREE = 12
NODES, MASSES = np.polynomial.legendre.leggauss(DEGREE)
TO_VALUES = np.linalg.inv(np.polynomial.legendre.legvander(NODES, DEGREE - 1))
POINTS, WEIGHTS = np.polynomial.legendre.leggauss(16)


class Data(NamedTuple):
    """`shift + scale * Z`, where Z is standard normal, or standard gamma of a whole `shape`."""

    shift: float
    scale: float = 1.0
    shape: int | None = None

    def pdf(self, x):
        z = (x - self.shift) / self.scale
        if self.shape is None:
            return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / abs(self.scale)
        z = np.maximum(z, 0)
        return z ** (self.shape - 1) * np.exp(-z) / special.gamma(self.shape) / abs(self.scale)

    def between(self, low, high):
        z = (np.array(np.broadcast_arrays(low, high)) - self.shift) / self.scale
        cdf = special.ndtr(z) if self.shape is None else special.gammainc(self.shape, z.clip(0))
        return np.where(high > low, abs(cdf[1] - cdf[0]), 0)

    @property
    def support(self):
        if self.shape is None:
            return -np.inf, np.inf
        return (self.shift, np.inf) if self.scale > 0 else (-np.inf, self.shift)

    def times(self, sign):
        return Data(sign * self.shift, sign * self.scale, self.shape)


def gaussian(actual):
    """Standardised observations before the change, and after it."""
    return Data(0.0), Data(actual)


def variance(df, actual):
    root = np.sqrt(df / 2)
    return tuple(Data(-root, ratio**2 / root, df // 2) for ratio in (1, actual))


class Run(NamedTuple):
    start: np.ndarray
    # The matrix of each observation; the last serves for ever.
    before: list
    after: list
    # Its product with a row is the probability that the row holds.
    mass: np.ndarray

    def row(self, n, changed=False):
        row, steps = self.start, self.after if changed else self.before
        for time in range(int(n)):
            row = row @ steps[min(time, len(steps) - 1)]
        return row

    def survival(self, n, changed=False):
        return self.row(n, changed) @ self.mass

    def delays(self):
        """The mean delay from each state, at each time."""
        delays = [_total(self.after[-1], self.mass)]
        for after in self.after[-2::-1]:
            delays.insert(0, self.mass + after @ delays[0])
        return delays

    def means(self, change_point=0):
        """ARL, the delay from the start, STADD, and the delay at `change_point`."""
        delays = self.delays()
        arl, weighted = _total(self.before[-1], np.c_[self.mass, delays[-1]]).reshape(-1, 2).T
        for before, delay in zip(self.before[-2::-1], delays[-2::-1], strict=True):
            arl, weighted = self.mass + before @ arl, delay + before @ weighted
        row, start = self.row(change_point), self.start
        # A chart that cannot last so long has no delay there.
        with np.errstate(invalid="ignore"):
            later = row @ delays[min(int(change_point), len(delays) - 1)] / (row @ self.mass)
        return start @ arl, start @ delays[0], (start @ weighted) / (start @ arl), later


def _total(step, reward):
    if sparse.issparse(step):
        return spsolve(sparse.identity(len(reward), format="csc") - step, reward)
    return np.linalg.solve(np.eye(len(reward)) - step, reward)


def _panels(low, high, kinks, longest):
    ends = np.unique([low, *np.clip(np.round([*kinks], 11), low, high), high])
    pieces = (
        np.linspace(a, b, int((b - a) / longest) + 2)[:-1] for a, b in itertools.pairwise(ends)
    )
    return np.append(np.concatenate(list(pieces)), high)


def _nodes(ends):
    return (ends[:-1, None] + np.diff(ends)[:, None] * (1 + NODES) / 2).ravel()


def _weights(carried, ends, data, window=(-np.inf, np.inf)):
    """From each carried position, a step inside `window` to the polynomials on the panels."""
    least, most = max(window[0], data.support[0]), min(window[1], data.support[1])
    if (least, most) == (-np.inf, np.inf):
        return (
            data.pdf(_nodes(ends) - carried[:, None]) * np.outer(np.diff(ends) / 2, MASSES).ravel()
        )
    left, right, carried = ends[:-1, None], ends[1:, None], carried[:, None, None]
    low, high = (np.clip(carried + end, left, right) for end in (least, max(least, most)))
    y = low + (high - low) * (1 + POINTS) / 2
    mass = data.pdf(y - carried) * WEIGHTS * (high - low) / 2
    basis = np.polynomial.legendre.legvander(2 * (y - left) / (right - left) - 1, DEGREE - 1)
    return (np.einsum("spq,spqd->spd", mass, basis) @ TO_VALUES).reshape(len(carried), -1)


def cusum(k, h, laws, head_start=0.0, limit=np.inf, two_sided=False):
    """S = max(0, S + X - k) on standardised observations, with a Shewhart limit."""
    window = (-limit if two_sided else -np.inf, limit)
    jumps = [end - k for end in (*window, *laws[0].support) if np.isfinite(end)]
    kinks, last = set(), {0.0, h}
    for _ in range(6 if laws[0].shape is None else 8):
        last = {round(x - jump, 11) for x in last for jump in jumps if 0 < x - jump < h}
        kinks |= last
    ends = _panels(0, h, kinks, 1.5 * min(abs(law.scale) for law in laws))
    states = np.r_[0, head_start, _nodes(ends)]

    def side(data):
        to_zero = data.between(window[0], np.minimum(k - states, limit))
        return np.c_[to_zero, np.zeros(len(states)), _weights(states - k, ends, data, window)]

    start, ones = np.eye(len(states))[1], np.ones(len(states))
    if not two_sided:
        return Run(start, *([side(law)] for law in laws), ones)

    def both(data):
        """The two marginal laws of the runs that survive, with their difference in mass removed."""
        upper, lower = side(data), side(data.times(-1))
        zero, inside = np.eye(len(states))[0], data.between(*window)
        ends_upper, ends_lower = (
            np.outer(inside - own.sum(axis=1), zero) for own in (upper, lower)
        )
        step = np.block([[upper, -ends_upper], [-ends_lower, lower]])
        imbalance = np.r_[ones, -ones]
        return step - np.outer(step @ imbalance, np.r_[zero, -zero]) / 2

    return Run(np.r_[start, start], *([both(law)] for law in laws), np.r_[ones, ones] / 2)


def ewma(smoothing, limit, laws, sides="two", exact=False, reflect=True, start=0.0):
    """On Z / smoothing. The first state is 0, or at first `start` towards the limit."""
    laws = [law.times(-1 if sides == "lower" else 1) for law in laws]
    memory, deviation = 1 - smoothing, 1 / np.sqrt(smoothing * (2 - smoothing))
    widest = max(abs(law.scale) * np.sqrt(law.shape or 1) for law in laws)
    means = [law.shift + law.scale * (law.shape or 0) for law in laws]
    deepest = (
        min(0, *means) / smoothing - 9 * widest * deviation - 25 * widest * (laws[0].scale < 0)
    )
    deepest = max(deepest, laws[0].support[0] / smoothing) + min(start, 0) * deviation
    steps = int(-15 / np.log(memory)) + 2 if exact else 0
    edges = [end for end in laws[0].support if np.isfinite(end)]

    def interval(n):
        top = limit * deviation * (np.sqrt(1 - memory ** (2 * n)) if n < steps else 1)
        return -top if sides == "two" else 0 if reflect else deepest, top

    def panels(n):
        kinks = []
        for edge, ahead in itertools.product(edges, range(1, 9)):
            position = np.array(interval(n + ahead))
            for _ in range(ahead):
                position = (position - edge) / memory
            kinks += position.tolist()
        return _panels(*interval(n), kinks, 2.0 * min(abs(law.scale) for law in laws))

    def step(n, data):
        carried = (
            memory * np.r_[start * deviation * (n == 0), _nodes(panels(n) if n else np.zeros(1))]
        )
        ends = panels(n + 1)
        to_zero = data.between(-np.inf, ends[0] - carried) * (sides != "two" and reflect)
        weights = np.c_[to_zero, _weights(carried, ends, data)]
        if sides != "two" and not reflect:
            weights[:, 1] += data.between(-np.inf, ends[0] - carried)
        return weights

    matrices = [[step(n, law) for n in range(max(steps, 1) + 1)] for law in laws]
    size = max(max(matrix.shape) for matrix in matrices[0])
    padded = [[np.pad(m, [(0, size - n) for n in m.shape]) for m in each] for each in matrices]
    return Run(np.eye(size)[0], *padded, np.ones(size))


def shiryaev(theta, threshold, actual, rho):
    """On log R. The first state is 0."""
    top = np.log(threshold)
    means = -(theta**2) / 2, theta * (actual - theta / 2)
    ends = _panels(min(*means, top) - 9 * theta, top, [], min(2.5 * theta, 1.5))
    carried = np.r_[0, np.logaddexp(0, _nodes(ends))] - np.log1p(-rho)
    before, after = (np.c_[0 * carried, _weights(carried, ends, Data(m, theta))] for m in means)
    return Run(np.eye(len(carried))[0], [before], [after], np.ones(len(carried)))


def pollak(theta, threshold, actual):
    """From the leading left eigenvector."""
    _, (before,), (after,), _ = shiryaev(theta, threshold, actual, rho=0)
    values, vectors = np.linalg.eig(before.T)
    start = vectors[:, values.real.argmax()].real
    return Run(start / start.sum(), [before], [after], np.ones(len(start)))


def shewhart(limit, rules, laws, sides="two"):
    """A state is the whole recent history of each rule on each side."""
    signs = {"two": (1, -1), "upper": (1,), "lower": (-1,)}[sides]
    watched = list(itertools.product(rules, signs))
    cuts = {sign * min(level, limit) for (*_, level), sign in watched}
    ends = sorted({*cuts, *(sign * (limit if sign in signs else 99) for sign in (1, -1))})
    zones = list(itertools.pairwise(ends))
    states = [tuple((False,) * (window - 1) for (_, window, _), _ in watched)]
    numbers, moves = {states[0]: 0}, []
    for state, (zone, (low, high)) in ((s, z) for s in states for z in enumerate(zones)):
        recent = [
            (sign * (low + high) / 2 > level, *history)
            for ((*_, level), sign), history in zip(watched, state, strict=True)
        ]
        if all(sum(hits) < rule[0] for hits, (rule, _) in zip(recent, watched, strict=True)):
            after = tuple(hits[:-1] for hits in recent)
            if numbers.setdefault(after, len(states)) == len(states):
                states.append(after)
            moves.append((numbers[state], numbers[after], zone))
    source, target, zone = np.reshape(moves, (-1, 3)).T
    shape = (len(states), len(states))
    matrices = (
        [sparse.csc_array((law.between(*np.transpose(zones))[zone], (source, target)), shape)]
        for law in laws
    )
    return Run(np.eye(1, len(states))[0], *matrices, np.ones(len(states)))
