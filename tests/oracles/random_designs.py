"""Random designs of each kind of chart, each with its run from the independent solver."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import cpsweep as cp

from ..helpers import log_uniform
from . import oracle_charts as oracle


class Designs(NamedTuple):
    procedure: object
    model: object
    threshold: np.ndarray
    run: Callable[[int], oracle.Run]

    @property
    def design(self):
        return self.procedure, self.model, self.threshold


def _data(random, count, gamma, least_shift=0.0):
    """A model, and the standardised laws of each of its points."""
    if gamma:
        df, actual = random.choice([2, 4, 8], count), random.uniform(0.7, 1.6, count)
        return cp.GaussianVariance(2, df, actual), lambda i: oracle.variance(df[i], actual[i])
    actual = random.uniform(least_shift, 3, count)
    return cp.GaussianMean(1, actual), lambda i: oracle.gaussian(actual[i])


def sometimes_round(random, values, step):
    """People type round numbers, and then kinks coincide."""
    return np.where(random.random(len(values)) < 0.3, np.ceil(values / step) * step, values)


def cusum(random, count, two_sided, head_start=False, limited=False):
    k = sometimes_round(random, log_uniform(random, 0.08, 1.5, count), 0.25)
    h = sometimes_round(random, np.minimum(random.uniform(0.2, 5, count) / k, 16), 0.5)
    sign, actual = random.choice([-1, 1], count), random.uniform(-3 * two_sided, 3, count)
    start = (
        np.minimum(h / 2 + k, 0.95 * h) * np.minimum(random.uniform(0, 1.2, count), 1) * head_start
    )
    limit = sometimes_round(random, random.uniform(1, 4.5, count), 0.5) if limited else None
    procedure = (cp.TwoSidedCusum if two_sided else cp.Cusum)(
        np.exp(2 * k * start) if head_start else None, limit
    )

    def run(i):
        laws = oracle.gaussian(actual[i])
        return oracle.cusum(k[i], h[i], laws, start[i], limit[i] if limited else np.inf, two_sided)

    return Designs(procedure, cp.GaussianMean(2 * k * sign, actual * sign), np.exp(2 * k * h), run)


def variance_cusum(random, count):
    df, falls = random.choice([2, 4, 8], count), random.random(count) < 0.3
    ratio = np.where(falls, random.uniform(0.55, 0.85, count), random.uniform(1.2, 2.2, count))
    limit = np.where(falls, random.uniform(0.6, 1.6, count), random.uniform(1.5, 5, count))
    model, threshold = cp.GaussianVariance(ratio, df), log_uniform(random, 2, 60, count)
    k = np.log(ratio**2) / (1 - ratio**-2)
    h = np.log(threshold) / (df / 2 * abs(1 - ratio**-2))

    def run(i):
        root, sign = np.sqrt(df[i] / 2), -1 if falls[i] else 1
        laws = [law.times(sign) for law in oracle.variance(df[i], ratio[i])]
        return oracle.cusum(sign * (k[i] - 1) * root, h[i] * root, laws, limit=limit[i])

    return Designs(cp.Cusum(shewhart=limit), model, threshold, run)


def ewma(random, count, sides, exact=False, reflect=True, gamma=False, head_start=False):
    smoothing = log_uniform(random, 0.25 if gamma else 0.05 if exact else 0.02, 0.95, count)
    limit = random.uniform(0.5, 1.2 if gamma and sides == "lower" else 3.5, count)
    model, laws = _data(random, count, gamma, -3 if sides == "two" else -0.1)
    if sides == "lower" and not gamma:
        model, upper = model._replace(actual=-model.actual), laws

        def laws(i):
            return [oracle.Data(-law.shift) for law in upper(i)]

    least = 0 if reflect and sides != "two" else -0.9
    start = limit * random.uniform(least, 0.9, count) if head_start else np.zeros(count)
    z_0 = (-start if sides == "lower" else start) if head_start else None
    procedure = cp.Ewma(smoothing, sides, "exact" if exact else "fixed", reflect, z_0)
    return Designs(
        procedure,
        model,
        limit,
        lambda i: oracle.ewma(smoothing[i], limit[i], laws(i), sides, exact, reflect, start[i]),
    )


def pollak(random, count):
    theta = log_uniform(random, 0.1, 3, count)
    actual, threshold = (
        theta * random.uniform(0.3, 2, count),
        log_uniform(random, 2, 3000, count) / theta,
    )
    return Designs(
        cp.ShiryaevRobertsPollak(),
        cp.GaussianMean(theta, actual),
        threshold,
        lambda i: oracle.pollak(theta[i], threshold[i], actual[i]),
    )


def shiryaev(random, count):
    theta, rho = log_uniform(random, 0.15, 3, count), log_uniform(random, 1e-4, 0.3, count)
    actual = theta * random.uniform(0.3, 2, count)
    threshold = log_uniform(random, 2, 3000, count) / theta
    return Designs(
        cp.Shiryaev(rho),
        cp.GaussianMean(theta, actual),
        threshold,
        lambda i: oracle.shiryaev(theta[i], threshold[i], actual[i], rho[i]),
    )


def shewhart(random, count, gamma=False):
    """One random set of rules."""
    windows = random.integers(2, 6, random.integers(1, 3))
    rules = [(random.integers(2, w + 1), w, random.choice([0, 0.5, 1, 1.5, 2])) for w in windows]
    sides = random.choice(["two", "upper"])
    model, laws = _data(random, count, gamma, -3 * (sides == "two"))
    limit = sometimes_round(random, random.uniform(1, 4.5, count), 0.5)
    procedure = cp.Shewhart(str(sides), rules)
    return Designs(
        procedure, model, limit, lambda i: oracle.shewhart(limit[i], rules, laws(i), sides)
    )


KINDS = {
    "two-sided CUSUM": partial(cusum, two_sided=True),
    "two-sided CUSUM, head start": partial(cusum, two_sided=True, head_start=True),
    "CUSUM, Shewhart limit": partial(cusum, two_sided=False, limited=True),
    "two-sided CUSUM, both": partial(cusum, two_sided=True, head_start=True, limited=True),
    "variance CUSUM, Shewhart limit": variance_cusum,
    "EWMA, exact limits": partial(ewma, sides="two", exact=True),
    "lower EWMA": partial(ewma, sides="lower"),
    "upper EWMA, no reflection": partial(ewma, sides="upper", reflect=False),
    "lower EWMA, exact limits, no reflection": partial(
        ewma, sides="lower", exact=True, reflect=False
    ),
    "variance EWMA, exact limits": partial(ewma, sides="two", exact=True, gamma=True),
    "upper variance EWMA, no reflection": partial(ewma, sides="upper", reflect=False, gamma=True),
    "lower variance EWMA, no reflection": partial(ewma, sides="lower", reflect=False, gamma=True),
    "EWMA, head start": partial(ewma, sides="two", head_start=True),
    "lower EWMA, head start, exact limits": partial(
        ewma, sides="lower", exact=True, head_start=True
    ),
    "upper EWMA, head start, no reflection": partial(
        ewma, sides="upper", reflect=False, head_start=True
    ),
    "variance EWMA, head start": partial(ewma, sides="two", gamma=True, head_start=True),
    "Pollak": pollak,
    "Shiryaev": shiryaev,
    "Shewhart": shewhart,
    "variance Shewhart": partial(shewhart, gamma=True),
}
# The independent solver is trusted up to this run length, and down to one over it.
TRUSTED = 1e6


def errors(designs, random, with_distribution=True, rtol=None):
    """True relative errors by measure: NaN where a point is flagged, 0 where it is not judged."""
    found, count = cp.evaluate(*designs.design, rtol=rtol), len(designs.threshold)
    at = np.floor(log_uniform(random, 1, 40, count)) * with_distribution
    names = ["arl", "stadd", *["sadd"] * (getattr(designs.procedure, "_start", None) is None)]
    ours = {name: np.where(found.converged, getattr(found, name), np.nan) for name in names}
    if with_distribution:
        ours["conditional delay"] = cp.conditional_delay(
            *designs.design, change_point=at, rtol=rtol
        )
        ours["survival"] = cp.survival(*designs.design, n=at, changed=True, rtol=rtol)

    def compared(i, run):
        truths = dict(
            zip(["arl", "sadd", "stadd", "conditional delay"], run.means(at[i]), strict=True)
        )
        truths["survival"] = run.survival(at[i], changed=True)
        mine, truth = np.array([(values[i], truths[name]) for name, values in ours.items()]).T
        judged = (abs(truths["arl"]) < TRUSTED) & (abs(truths["sadd"]) < TRUSTED)
        with np.errstate(all="ignore"):
            return np.where(
                judged & (abs(truth) > 1 / TRUSTED) | np.isnan(mine), abs(mine / truth - 1), 0
            )

    def errors_of(i):
        if not found.converged[i]:
            return np.full(len(ours), np.nan)
        run = designs.run(i)
        # Particles are slow, so they get more bins only where they differ from us.
        while (
            np.nanmax(each := compared(i, run)) > (rtol or 1e-3) / 5
            and getattr(run, "bins", np.inf) < 2**18
        ):
            run = run._replace(bins=8 * run.bins)
        return each

    return dict(zip(ours, np.transpose([errors_of(i) for i in range(count)]), strict=True))
