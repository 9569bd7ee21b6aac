"""Random distributions that a table could misread: rare narrow parts, jumps, kinks and peaks."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats


class Awkward(NamedTuple):
    law: object
    # Where its density is not smooth, and the length over which it changes elsewhere.
    breaks: tuple
    scale: float


def gaussians(weights, means, deviations, states=("cdf", "sf")):
    """A mixture, as a user would write it. It has a density, and what it `states` besides."""
    weights = np.r_[1 - np.sum(weights), weights]
    means, deviations = np.r_[0, means], np.r_[1, deviations]

    def standard(x):
        return (np.asarray(x)[..., None] - means) / deviations

    methods = {
        "_pdf": lambda _, x: stats.norm.pdf(standard(x)) @ (weights / deviations),
        "_cdf": lambda _, x: special.ndtr(standard(x)) @ weights,
        "_sf": lambda _, x: special.ndtr(-standard(x)) @ weights,
    }
    own = {f"_{name}": methods[f"_{name}"] for name in ("pdf", *states)}
    return type("Gaussians", (stats.rv_continuous,), own)(name="gaussians")()


def _logs(random, low, high, count=None):
    return np.exp(random.uniform(np.log(low), np.log(high), count))


def mixture(random, narrowest=0.1):
    count = random.integers(1, 4)
    weights, deviations = _logs(random, 1e-12, 0.2, count), _logs(random, narrowest, 2, count)
    means = _logs(random, 1, 100, count) * random.choice([-1, 1], count)
    if random.random() < 0.7:
        law = gaussians(weights, means, deviations)
    else:
        parts = (stats.Normal(mu=m, sigma=s) for m, s in zip(means, deviations, strict=True))
        law = stats.Mixture([stats.Normal(), *parts], weights=np.r_[1 - weights.sum(), weights])
    return Awkward(law, (), min(1, 2 * deviations.min()))


def histogram(random, most_bins=12):
    count = round(_logs(random, 100, 20_000))
    data = (
        random.standard_t(5, count) if random.random() < 0.5 else random.gamma(2, 0.7, count) - 1.4
    )
    counts, edges = np.histogram(data, round(_logs(random, 4, most_bins)))
    return Awkward(stats.rv_histogram((counts, edges), density=False), tuple(edges), 0.7)


# Each with the ranges of its shapes, and its kinks or peaks from those.
_FAMILIES = [
    (stats.trapezoid, [(0.05, 0.4), (0.5, 0.95)], lambda c, d: (c, d)),
    (stats.triang, [(0.05, 0.95)], lambda c: (c,)),
    (stats.dgamma, [(0.3, 3)], lambda a: (0,)),
    (stats.dweibull, [(0.6, 3)], lambda c: (0,)),
    (stats.gennorm, [(0.7, 3)], lambda beta: (0,)),
    (stats.laplace_asymmetric, [(0.5, 2)], lambda kappa: (0,)),
    (stats.loglaplace, [(3, 9)], lambda c: (1,)),
    (stats.beta, [(0.4, 2.5), (0.4, 2.5)], lambda a, b: ()),
    (stats.t, [(1.5, 30)], lambda df: ()),
    (stats.lognorm, [(0.2, 1)], lambda s: ()),
    (stats.johnsonsu, [(0.1, 1.5), (1, 3)], lambda a, b: ()),
]


def family(random):
    kind, ranges, kinks = _FAMILIES[random.integers(len(_FAMILIES))]
    shapes = [_logs(random, *each) for each in ranges]
    low, median, high = kind.ppf([0.16, 0.5, 0.84], *shapes)
    scale = random.uniform(1.7, 2.4) / (high - low)
    law = kind(*shapes, -median * scale, scale)
    inner = ((kink - median) * scale for kink in kinks(*shapes))
    return Awkward(law, (*inner, *filter(np.isfinite, law.support())), 0.7)


def above(law, x):
    return law.ccdf(x) if hasattr(law, "ccdf") else law.sf(x)
