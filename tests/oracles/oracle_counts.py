"""Slow solvers for discrete data, which share nothing with cpsweep.

A CUSUM on counts is a sparse chain on every value that it can reach. The other charts are followed
forward as particles: those that fall into one narrow bin merge at their centre of mass, so a likely
value keeps its exact place.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse, stats

from .oracle_charts import Run


def poisson(mean, ratio=1.0):
    return stats.poisson(mean * ratio)


def binomial(p, trials, ratio=1.0):
    return stats.binom(trials, p * ratio / (1 - p + p * ratio))


def negative_binomial(mean, dispersion, ratio=1.0):
    return stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean * ratio))


def line(before, designed):
    """k, and log Λ per count."""
    x = int(before.median()) // 2 + np.arange(2)
    low, high = designed.logpmf(x) - before.logpmf(x)
    return x[0] - low / (high - low), high - low


def lattice(k, h, laws, sign=1, start=0, cut=math.inf):
    """With k, h and the start as Fractions. A count that moves it by `cut` or more alarms."""
    m = math.lcm(*(Fraction(v).denominator for v in (k, h, start)))
    states, counts = np.arange(int(h * m))[:, None], np.arange(int(k + h) + 2)
    moves = sign * (counts * m - int(k * m))
    ends = np.where(moves >= cut * m, len(states), np.maximum(states + moves, 0))
    return _run(ends, len(states), laws, counts, int(start * m))


def excursions(k, h, laws, sign=1, start=0.0, cut=math.inf):
    """For any k. A state is the first value of its excursion, its age and its total."""
    counts, rows, size = np.arange(int(k + h) + 2), [], 1
    moves, firsts = sign * (counts - k), []
    for first in [0.0, start][: 1 + (start > 0)]:
        firsts.append(size - 1)
        totals, age, masses = np.zeros(1, int), 0, np.ones((2, 1))
        chances = np.array([law.pmf(counts) for law in laws])
        while len(totals):
            age, after = age + 1, totals[:, None] + counts
            values = first + sign * (after - age * k)
            alarms = (values >= h) | (moves >= cut)
            goes_on = ~alarms & (values > 0) & (masses.max() > 1e-20)
            totals, place = np.unique(after[goes_on], return_inverse=True)
            ends = np.where(alarms, -1, 0)
            ends[goes_on] = size + place
            flows = masses[:, :, None] * chances[:, None]
            masses = np.array([np.bincount(place, flow[goes_on], len(totals)) for flow in flows])
            rows.append(ends)
            size += len(totals)
        size += 1
    ends = np.concatenate(rows)
    return _run(np.where(ends < 0, len(ends), ends), len(ends), laws, counts, firsts[-1])


def shewhart(limit, laws):
    """Two-sided. A count on the limit is an alarm."""
    reach = (limit - 1e-9) * laws[0].std()
    low, high = np.floor(laws[0].mean() - reach), np.floor(laws[0].mean() + reach)
    before, after = (np.full((1, 1), law.cdf(high) - law.cdf(low)) for law in laws)
    return Run(np.ones(1), [before], [after], np.ones(1))


def _run(ends, size, laws, counts, start):
    """`ends` is the next state for each state and count. The last count stands for all above."""
    origins, which = np.nonzero(ends < size)

    def matrix(law):
        chances = np.append(law.pmf(counts[:-1]), law.sf(counts[-2]))
        return sparse.csr_array((chances[which], (origins, ends[origins, which])), (size, size))

    before, after = map(matrix, laws)
    return Run(1.0 * (np.arange(size) == start), [before], [after], np.ones(size))


class Particles(NamedTuple):
    """The next position is `carry(position) + step`, until it reaches a limit."""

    carry: Callable
    steps: np.ndarray
    # Of each step, before the change and after it.
    chances: np.ndarray
    start: float
    # Positions lie between these. The limits at time n are `limits(n)`; fixed after `opening`.
    ends: tuple
    limits: Callable
    opening: int = 0
    bins: int = 2**12

    def step(self, cloud, n, changed):
        places, masses = cloud
        low, high = self.limits(n + 1)
        places = (self.carry(places)[:, None] + self.steps).ravel()
        masses = np.outer(masses, self.chances[int(changed)]).ravel()
        inside = (places > low + 1e-10) & (places < high - 1e-10)
        return self.merged(np.maximum(places[inside], self.ends[0]), masses[inside])

    def merged(self, places, masses):
        low, high = self.ends
        index = np.ceil(np.clip((places - low) / (high - low), 0, 1) * self.bins).astype(int)
        totals, moments = np.bincount(index, masses), np.bincount(index, masses * places)
        return moments[totals > 1e-290] / totals[totals > 1e-290], totals[totals > 1e-290]

    def clouds(self, cloud, changed, n=0):
        """Each cloud, and for how many steps it stands: the last for the geometric rest."""
        checked, mass, last_hazard = n, cloud[1].sum(), np.inf
        while cloud[1].sum() > 1e-9:
            if n >= max(1.3 * checked + 4, self.opening):
                # Over a stretch of time, as the bins make it flicker.
                hazard = 1 - (cloud[1].sum() / mass) ** (1 / (n - checked))
                checked, mass = n, cloud[1].sum()
                if hazard > 1e-12 and abs(hazard / last_hazard - 1) * mass < 0.3 / self.bins:
                    yield cloud, 1 / hazard
                    return
                last_hazard = max(hazard, 1e-300)
            yield cloud, 1.0
            cloud, n = self.step(cloud, n, changed), n + 1

    def length(self, cloud, changed, n=0):
        return sum(masses.sum() * steps for (_, masses), steps in self.clouds(cloud, changed, n))

    def cloud(self, n, changed=False):
        cloud = np.array([self.start]), np.ones(1)
        for time in range(int(n)):
            cloud = self.step(cloud, time, changed)
        return cloud

    def survival(self, n, changed=False):
        return self.cloud(n, changed)[1].sum()

    def means(self, change_point=0):
        """As `Run.means`."""
        arl, total, changed = 0.0, 0.0, (np.zeros(0), np.zeros(0))
        for n, ((places, masses), steps) in enumerate(self.clouds(self.cloud(0), False)):
            arl += masses.sum() * steps
            changed = self.merged(np.r_[changed[0], places], np.r_[changed[1], masses * steps])
            if n < self.opening:
                total += changed[1].sum()
                changed = self.step(changed, n, True)
        total += arl * self.length((changed[0], changed[1] / arl), True, self.opening)
        delays = {}
        for n in {0, change_point}:
            places, masses = self.cloud(n)
            delays[n] = self.length((places, masses / masses.sum()), True, n)
        return arl, delays[0], total / arl, delays[change_point]


def atoms(laws):
    counts = np.arange(min(law.ppf(1e-10) for law in laws), max(law.isf(1e-10) for law in laws) + 1)
    return counts, np.array([law.pmf(counts) / law.pmf(counts).sum() for law in laws])


def case_mix(risks, ratio, actual):
    """Each log Λ, and its chances."""
    fails = np.array([risks, risks * actual / (1 - risks + risks * actual)])
    designed = risks * ratio / (1 - risks + risks * ratio)
    steps = np.log(np.r_[(1 - designed) / (1 - risks), designed / risks])
    return steps, np.c_[1 - fails, fails] / len(risks)


def likelihood_chart(kind, threshold, steps, chances, start=0.0):
    top = np.log(threshold)
    carry = (lambda y: np.maximum(y, 0)) if kind == "cusum" else (lambda y: np.logaddexp(y, 0))
    lowest = min(0, top - 0.1) if kind == "cusum" else max(min(steps.min(), top) - 0.1, -16)
    first = np.log(start) if start else -40.0
    return Particles(carry, steps, chances, first, (lowest, top), lambda n: (-np.inf, top))


def ewma(smoothing, limit, laws, sides="two", exact=False, reflect=True):
    counts, chances = atoms(laws)
    steps = smoothing * (counts - laws[0].mean()) / laws[0].std() * (-1 if sides == "lower" else 1)
    deviation, memory = np.sqrt(smoothing / (2 - smoothing)), 1 - smoothing
    top, opening = limit * deviation, int(8 / smoothing) * exact

    def limits(n):
        high = top * np.sqrt(1 - memory ** (2 * n) * (n <= opening))
        return -high if sides == "two" else -np.inf, high

    drift = min(chances[1] @ steps / smoothing, 0)
    far = max(steps.min() / smoothing, drift - 8 * deviation + 2 * steps.min())
    lowest = -top if sides == "two" else 0.0 if reflect else far
    return Particles(lambda z: memory * z, steps, chances, 0.0, (lowest, top), limits, opening)
