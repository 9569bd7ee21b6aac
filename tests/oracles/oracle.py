"""Slow solvers that share nothing with cpsweep.

For the Gaussian CUSUM and Shiryaev-Roberts it is composite Gauss-Legendre Nyström on log S, solved
by the elimination of Grassmann, Taksar and Heyman, which never subtracts and so keeps every digit
at any ARL.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.special import ndtr
from scipy.stats import gamma

NODES, WEIGHTS = np.polynomial.legendre.leggauss(14)


def characteristics(procedure, theta, threshold, actual=None):
    """ARL, SADD and STADD."""
    before, after = (Chain(*each) for each in _walks(procedure, theta, threshold, actual))
    ones = np.ones(len(before.leaving))
    delay = after.total(ones)
    arl, weighted = before.total(ones)[0], before.total(delay)[0]
    return arl, delay[0], weighted / arl


class OverTime(NamedTuple):
    survival: np.ndarray
    delay: np.ndarray


def over_time(procedure, theta, threshold, last):
    """At each time from 0 to `last`, a step at a time."""
    (y, weights, centres, sd, floor, _), after = _walks(procedure, theta, threshold, None)
    step = weights * np.exp(-(((y - centres[:, None]) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
    step[:, 0] = ndtr((floor - centres) / sd)
    rows = [np.eye(len(y))[0]]
    while len(rows) <= last:
        rows.append(rows[-1] @ step)
    survival = np.sum(rows, axis=1)
    return OverTime(survival, rows @ Chain(*after).total(np.ones(len(y))) / survival)


def _walks(procedure, theta, threshold, actual):
    """The arguments of `Chain`, before the change and after it."""
    sd, top = abs(theta), np.log(threshold)
    means = [-(theta**2) / 2, theta * ((theta if actual is None else actual) - theta / 2)]
    floor = min(0 if procedure == "cusum" else max(min(means) - 9 * sd, -34), top)
    ends = np.linspace(floor, top, int((top - floor) / min(4.5 * sd, 3.5)) + 2)
    half = np.diff(ends)[:, None] / 2
    y = np.r_[-np.inf, (ends[:-1, None] + half * (1 + NODES)).ravel()]
    weights = np.r_[0, (half * WEIGHTS).ravel()]
    carried = np.maximum(y, 0) if procedure == "cusum" else np.logaddexp(y, 0)
    return [(y, weights, carried + mean, sd, floor, top) for mean in means]


class Chain:
    def __init__(self, y, weights, centres, sd, floor, top):
        count, states = len(y), np.arange(len(y))
        reach = 9.5 * sd + 2 * abs(centres[0])
        self.down = max(1, (states - np.searchsorted(y, centres - reach) + 1).max())
        self.up = max(1, (np.searchsorted(y, centres + reach) - states).max())
        to = states[:, None] + np.arange(-self.down, self.up + 1)
        exists, to = (to >= 0) & (to < count), to.clip(0, count - 1)
        density = np.exp(-0.5 * ((y[to] - centres[:, None]) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
        band = np.where(to == 0, ndtr((floor - centres[:, None]) / sd), density * weights[to])
        self.band = band * exists
        # moves[i, j] is the band's entry for the step from i to j.
        row, item = self.band.strides
        self.moves = as_strided(self.band[0, self.down :], (count, count), (row - item, item))
        self.leaving = np.empty(count)
        alarm = ndtr((centres - top) / sd)
        for k in states:
            rows, columns = self.after(k)
            self.leaving[k] = alarm[k] + self.moves[k, columns].sum()
            self.moves[rows, k] /= self.leaving[k]
            self.moves[rows, columns] += self.moves[rows, k, None] * self.moves[k, columns]
            alarm[rows] += self.moves[rows, k] * alarm[k]

    def after(self, k):
        return slice(k + 1, k + 1 + self.down), slice(k + 1, k + 1 + self.up)

    def total(self, reward):
        total = reward.copy()
        for k in range(len(total)):
            rows, _ = self.after(k)
            total[rows] += self.moves[rows, k] * total[k]
        for k in reversed(range(len(total))):
            _, columns = self.after(k)
            total[k] = (total[k] + self.moves[k, columns] @ total[columns]) / self.leaving[k]
        return total


def ewma(smoothing, limit, shift):
    """ARL, SADD and STADD of the two-sided chart, by plain Gauss-Legendre Nyström."""
    nodes, weights = np.polynomial.legendre.leggauss(301)
    reach = limit * np.sqrt(smoothing / (2 - smoothing))
    steps = reach * (nodes - (1 - smoothing) * nodes[:, None]) / smoothing
    scale = reach * weights / (smoothing * np.sqrt(2 * np.pi))
    return _solve(*(np.exp(-0.5 * (steps - mean) ** 2) * scale for mean in (0, shift)), start=150)


def variance_cusum(sd_ratio, df, threshold, degree=14):
    """ARL, SADD and STADD for a rise in variance and an even df, in Page's units.

    The solutions are smooth between multiples of k, and are interpolated at Gauss points there.
    """
    k = np.log(sd_ratio**2) / (1 - sd_ratio**-2)
    h = np.log(threshold) / (df / 2 * (1 - sd_ratio**-2))
    ends = np.append(np.arange(0, h, k), h)
    nodes, (points, weights) = (np.polynomial.legendre.leggauss(n) for n in (degree, 40))
    nodes = nodes[0]
    states = np.r_[0, (ends[:-1, None] + np.diff(ends)[:, None] * (1 + nodes) / 2).ravel()]
    to_values = np.linalg.inv(np.polynomial.legendre.legvander(nodes, degree - 1))
    kernels = []
    for variance in (1, sd_ratio**2):
        law = gamma(df / 2, scale=2 * variance / df)
        blocks = [law.cdf(k - states)[:, None]]
        for left, right in pairwise(ends):
            low = np.clip(states - k, left, right)[:, None]
            y = low + (right - low) * (1 + points) / 2
            mass = law.pdf(y - states[:, None] + k) * weights * (right - low) / 2
            basis = np.polynomial.legendre.legvander(
                2 * (y - left) / (right - left) - 1, degree - 1
            )
            blocks.append(np.einsum("sq,sqd->sd", mass, basis) @ to_values)
        kernels.append(np.hstack(blocks))
    return _solve(*kernels, start=0)


def _solve(before, after, start):
    identity, ones = np.eye(len(before)), np.ones(len(before))
    delay = np.linalg.solve(identity - after, ones)
    arl, weighted = np.linalg.solve(identity - before, np.c_[ones, delay])[start]
    return arl, delay[start], weighted / arl
