"""The MEWMA without cpsweep: by plain Gauss rules and SciPy's Bessel functions, and by running it.

Both kernels are on the half disc, so nothing rests on the symmetry before the change.
"""

import numpy as np
from scipy import linalg, stats

import cpsweep as cp


class Chart:
    """Its first state is the origin."""

    def __init__(self, smoothing, dimension, threshold, distance):
        self.radius = radius = np.sqrt(threshold / (smoothing * (2 - smoothing)))
        self.memory, self.dimension, self.distance = 1 - smoothing, dimension, distance
        angles, of_angles = np.polynomial.legendre.leggauss(int(1.6 * radius + 13))
        places, of_places = np.polynomial.legendre.leggauss(int(2.6 * radius + 12))
        angles = np.pi / 4 * (angles + 1)
        halves, heights = radius * np.cos(angles), np.append(1e-9, radius * np.sin(angles))
        self.x = np.append(0, np.outer(halves, places))
        area = np.append(0, np.outer(np.pi / 4 * of_angles * halves**2, of_places))
        chord = np.append(0, np.repeat(1 + np.arange(len(angles)), len(places)))
        carried = (self.memory * heights[:, None]) ** 2
        across = 2 * heights * stats.ncx2.pdf(heights**2, dimension - 1, carried + 1e-30)
        self.across, self.r = across[np.ix_(chord, chord)] * area, heights[chord]

    def kernel(self, changed):
        mean = self.memory * self.x + changed * self.distance
        weights = self.across * np.exp(-((self.x - mean[:, None]) ** 2) / 2) / np.sqrt(2 * np.pi)
        squares = mean**2 + (self.memory * self.r) ** 2 + 1e-30
        lasts = stats.ncx2.cdf(self.radius**2, self.dimension, squares)
        return weights * (lasts / np.maximum(weights.sum(axis=1), 1e-300))[:, None]

    def sums(self, changed, discount=1):
        """The function that sums a reward over a run."""
        factors = linalg.lu_factor(np.eye(len(self.x)) - discount * self.kernel(changed))
        return lambda reward=1: linalg.lu_solve(factors, reward + 0 * self.x)

    def averages(self):
        delays, before = self.sums(True)(), self.sums(False)
        return before()[0], delays[0], before(delays)[0] / before()[0]

    def laws(self, changed, count, law=None):
        """The weights of the states with no alarm, after 0 to `count` - 1 observations."""
        kernel, laws = self.kernel(changed), [np.eye(len(self.x))[0] if law is None else law]
        while len(laws) < count:
            laws.append(laws[-1] @ kernel)
        return np.array(laws)


def errors_of_random_designs(count, least_smoothing=0.05, seed=0):
    """Of ARL, SADD and STADD at calibrated thresholds, over `rtol`. NaN where one is flagged."""
    random = np.random.default_rng(seed)
    smoothing = np.exp(random.uniform(np.log(least_smoothing), 0.1, count)).clip(max=1)
    dimension, arl = random.integers(2, 21, count), 10 ** random.uniform(0.5, 5, count)
    distance = np.exp(random.uniform(np.log(0.05), np.log(6), count))
    found = cp.calibrate(cp.Mewma(smoothing), cp.MultivariateMean(distance, dimension), arl)
    designs = zip(smoothing, dimension, found.threshold, distance, strict=True)
    truth = np.array([Chart(*design).averages() for design in designs]).T
    errors = np.abs(np.array([arl, found.sadd, found.stadd]) / truth - 1).max(axis=0)
    return np.where(found.converged, errors / 1e-6, np.nan)


def true_arls(dimension, size, charts, arl, confidence=0.9, smoothing=0.2, runs=400):
    """Design charts from fresh baselines by `monitor`, and run each on fresh data in NumPy."""
    random = np.random.default_rng(dimension)
    mean, root = random.normal(50, 10, dimension), random.normal(size=(dimension, 2 * dimension))
    root = linalg.cholesky(root @ root.T)

    def draw(count):
        return mean + random.normal(size=(count, dimension)) @ root

    def true_arl(chart):
        centre, limit = chart["column_mean"].values, float(chart["threshold"])
        precision = linalg.inv(chart["covariance"].values * smoothing / (2 - smoothing))
        z, steps = np.zeros((runs, dimension)), 0
        # Cutting the runs short only understates the ARL.
        for _ in range(8 * arl):
            steps += len(z)
            z = (1 - smoothing) * z + smoothing * (draw(len(z)) - centre)
            z = z[(z @ precision * z).sum(axis=1) < limit]
        return steps / runs

    design = cp.Mewma(smoothing), cp.MultivariateMean(1, dimension)
    asked = {"baseline": size, "arl": arl, "confidence": confidence}
    return np.array([true_arl(cp.monitor(*design, draw(size).T, **asked)) for _ in range(charts)])
