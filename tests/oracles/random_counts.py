"""Random designs on discrete data, each with its run from the independent solver."""

from fractions import Fraction
from functools import partial

import numpy as np

import cpsweep as cp

from ..helpers import log_uniform
from . import oracle_counts as oracle
from .random_designs import Designs, sometimes_round


def _ratios(random, count, rises=False):
    """Designed, and actual."""
    ratio = log_uniform(random, 1.2, 4, count) ** random.choice([1 if rises else -1, 1], count)
    return ratio, ratio ** random.uniform(0.3, 1.5, count)


def _counts(random, count, family, largest=60, rises=False):
    """A model, and the laws of each of its points: in control, as designed, and as they come."""
    ratio, actual = _ratios(random, count, rises)
    mean = sometimes_round(random, log_uniform(random, 0.1, largest, count), 1)
    if family == "binomial":
        p = sometimes_round(random, log_uniform(random, 0.05, 0.8, count), 0.1)
        trials = random.choice([1, 1, 4, 25, 100], count)
        model, law, fields = cp.Binomial(p, ratio, trials, actual), oracle.binomial, (p, trials)
    elif family == "negative binomial":
        spread = log_uniform(random, 0.1, 4, count) / mean
        model = cp.NegativeBinomial(mean, ratio, spread, actual)
        law, fields = oracle.negative_binomial, (mean, spread)
    else:
        model, law, fields = cp.Poisson(mean, ratio, actual), oracle.poisson, (mean,)
    return model, lambda i: [law(*np.transpose(fields)[i], by) for by in (1, ratio[i], actual[i])]


def cusum(random, count, family, extras=False, largest=60):
    """With `extras`, a head start and a Shewhart limit."""
    model, laws = _counts(random, count, family, largest)
    k, unit = np.transpose([oracle.line(*laws(i)[:2]) for i in range(count)])
    log_threshold = random.uniform(0.2, 1, count) * np.minimum(7, 12 * np.abs(unit) * np.sqrt(k))
    h, start = log_threshold / np.abs(unit), random.uniform(0, 0.9, count) * extras
    limit = random.uniform(2, 5, count)

    def run(i):
        before, _, after = laws(i)
        sign = int(np.sign(unit[i]))
        cut = sign * (before.mean() - k[i]) + limit[i] * before.std() if extras else np.inf
        return oracle.excursions(k[i], h[i], (before, after), sign, start[i] * h[i], cut)

    procedure = cp.Cusum(np.exp(start * log_threshold), limit) if extras else cp.Cusum()
    return Designs(procedure, model, np.exp(log_threshold), run)


def typed_cusum(random, count):
    """k and h are decimals, so the statistic can equal h."""
    mean, m = np.round(log_uniform(random, 0.3, 12, count), 1), random.choice([1, 2, 10, 20], count)
    sign, actual = random.choice([-1, 1], count), log_uniform(random, 0.7, 1.4, count)
    steps = np.floor(m * mean * (1 + sign * random.uniform(0.1, 0.5, count))) + sign
    k = [Fraction(int(max(s, 1)), int(d)) for s, d in zip(steps, m, strict=True)]
    k = [v + Fraction(1, 2) * (float(v) == mu) for v, mu in zip(k, mean, strict=True)]
    h = [
        Fraction(int(d * random.uniform(0.5, 3) * mu**0.5) + 1, int(d))
        for d, mu in zip(m, mean, strict=True)
    ]
    model = cp.Poisson.from_k(mean, np.array(k, float), actual)

    def run(i):
        laws = oracle.poisson(mean[i]), oracle.poisson(mean[i], actual[i])
        return oracle.lattice(k[i], h[i], laws, 1 if k[i] > mean[i] else -1)

    return Designs(cp.Cusum(), model, np.exp(np.abs(np.log(model.ratio)) * np.array(h, float)), run)


def shewhart(random, count, family):
    model, laws = _counts(random, count, family)
    # Some count must be able to pass it.
    before = [laws(i)[0] for i in range(count)]
    most = np.array(
        [abs(law.ppf([1e-5, 1 - 1e-5]) - law.mean()).max() / law.std() for law in before]
    )
    limit = np.minimum(sometimes_round(random, random.uniform(1, 4, count), 0.5), 0.99 * most)
    return Designs(cp.Shewhart(), model, limit, lambda i: oracle.shewhart(limit[i], laws(i)[::2]))


def shiryaev_roberts(random, count, family):
    (model, laws), threshold = (
        _counts(random, count, family, 20),
        log_uniform(random, 5, 1000, count),
    )

    def run(i):
        (k, unit), (counts, chances) = oracle.line(*laws(i)[:2]), oracle.atoms(laws(i)[::2])
        return oracle.likelihood_chart("sr", threshold[i], unit * (counts - k), chances)

    return Designs(cp.ShiryaevRoberts(), model, threshold, run)


def ewma(random, count, family, sides="two", exact=False, reflect=True):
    model, laws = _counts(random, count, family, 20, rises=sides == "upper")
    smoothing = sometimes_round(random, log_uniform(random, 0.05, 0.8, count), 0.1)
    limit = sometimes_round(random, random.uniform(1.5, 3, count), 0.5)
    return Designs(
        cp.Ewma(smoothing, sides, "exact" if exact else "fixed", reflect),
        model,
        limit,
        lambda i: oracle.ewma(smoothing[i], limit[i], laws(i)[::2], sides, exact, reflect),
    )


def risk_adjusted(random, count, risks):
    ratio, actual = _ratios(random, count)
    threshold = np.exp(random.uniform(0.3, 1, count) * np.minimum(5, 5 * np.abs(np.log(ratio))))

    def run(i):
        steps = oracle.case_mix(risks, ratio[i], actual[i])
        return oracle.likelihood_chart("cusum", threshold[i], *steps)

    return Designs(cp.Cusum(), cp.RiskAdjusted(risks, ratio, actual), threshold, run)


EXACT = {
    "Poisson CUSUM": partial(cusum, family="poisson"),
    "Poisson CUSUM, typed k and h": typed_cusum,
    "Poisson CUSUM, head start and limit": partial(cusum, family="poisson", extras=True),
    "binomial CUSUM": partial(cusum, family="binomial"),
    "negative binomial CUSUM": partial(cusum, family="negative binomial", largest=20),
    "c chart": partial(shewhart, family="poisson"),
    "np chart": partial(shewhart, family="binomial"),
}
ON_A_GRID = {
    "Poisson Shiryaev–Roberts": partial(shiryaev_roberts, family="poisson"),
    "binomial Shiryaev–Roberts": partial(shiryaev_roberts, family="binomial"),
    "Poisson EWMA": partial(ewma, family="poisson"),
    "upper binomial EWMA": partial(ewma, family="binomial", sides="upper"),
    "upper negative binomial EWMA, exact limits, no reflection": partial(
        ewma, family="negative binomial", sides="upper", exact=True, reflect=False
    ),
    "risk-adjusted CUSUM, 32 risks": partial(risk_adjusted, risks=np.geomspace(0.05, 0.5, 32)),
    "risk-adjusted CUSUM, 10 risks": partial(risk_adjusted, risks=np.geomspace(0.05, 0.5, 10)),
}
