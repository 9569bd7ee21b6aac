"""Random designs with any law, a shape of change or varying rows, and their independent answers."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special, stats

import cpsweep as cp
from cpsweep._questions.grid import threshold_grid

from . import awkward_laws, oracle_charts, oracle_counts
from . import oracle_laws as oracle

LONGEST_JUDGED, RAREST_JUDGED = 1e5, 1e-5
RULES = [(2, 3, 1.5)]


class Design(NamedTuple):
    procedure: object
    model: object
    threshold: float
    # From a fineness of 1, 2 or 3 to a run of the independent solver.
    run: Callable


def between(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def factor(random, low=1.3, high=3):
    return between(random, low, high) ** random.choice([-1, 1])


def pick(random, choices):
    return list(choices)[random.integers(len(choices))]


# Pairs. Each gives its three distributions, and the law of log Λ under any one of them.


def _linear(members, forward, inverse):
    """log Λ is linear in `forward(x)`."""
    before, after, _ = members
    x = before.ppf([0.3, 0.7])
    line = np.polynomial.Polynomial.fit(forward(x), after.logpdf(x) - before.logpdf(x), 1).convert()
    return members, lambda law: oracle.transformed(law, forward, inverse).moved(*line.coef)


def _scaled(family, shapes, power):
    def pair(random):
        own, ratio = [between(random, *each) for each in shapes], factor(random)
        c = power(*own)
        members = [
            family(*own, scale=ratio ** (e / abs(c))) for e in (0, 1, random.uniform(0.5, 1.5))
        ]
        return _linear(members, lambda x: x**c, lambda t: t ** (1 / c))

    return pair


def _shaped(family, forward, inverse, low, high):
    def pair(random):
        first, ratio, other = (
            between(random, low, high),
            factor(random, 1.3, 2.2),
            between(random, 1, 4),
        )
        members = [family(first * ratio**e, other) for e in (0, 1, random.uniform(0.5, 1.5))]
        return _linear(members, forward, inverse)

    return pair


def _shifted(random, family, *shapes):
    shift = random.uniform(0.5, 2) * random.choice([-1, 1])
    return shift, [family(*shapes, loc=shift * e) for e in (0, 1, random.uniform(0.5, 1.5))]


def _gumbel(random):
    return _linear(_shifted(random, stats.gumbel_r)[1], lambda x: np.exp(-x), lambda t: -np.log(t))


def _lognormal(random):
    s, shift = between(random, 0.2, 1), random.uniform(0.4, 2)
    members = [stats.lognorm(s, scale=np.exp(s * shift * e)) for e in (0, 1, 0.8)]
    return _linear(members, np.log, np.exp)


def _inverse_gaussian(random):
    mean, ratio = between(random, 0.2, 1), factor(random, 1.4, 2.2)
    return _linear([stats.invgauss(mean * ratio**e) for e in (0, 1, 1.2)], lambda x: x, lambda t: t)


def _logistic(random):
    shift, members = _shifted(random, stats.logistic)

    def forward(x):
        return shift - 2 * np.log1p(np.expm1(shift) * special.expit(-x))

    def inverse(z):
        return -special.logit(np.expm1((shift - z) / 2) / np.expm1(shift))

    return members, lambda law: oracle.transformed(law, forward, inverse)


def _student(random):
    df = between(random, 1, 12)
    shift, members = _shifted(random, stats.t, df)
    power, ratio = (df + 1) / 2, ([df, 0, 1], [df + shift**2, -2 * shift, 1])
    logs = lambda r: power * np.log(r), lambda z: np.exp(z / power)
    return members, lambda law: oracle.quadratic_over_quadratic(law, *ratio, *logs)


def _mean_and_variance(random):
    mean, sd = random.uniform(0, 1.5), factor(random, 1.3, 2)
    top = [-np.log(sd) - (mean / sd) ** 2 / 2, mean / sd**2, (1 - sd**-2) / 2]
    members, same = [stats.norm(), stats.norm(mean, sd), stats.norm(0.8 * mean, sd)], lambda z: z
    return members, lambda law: oracle.quadratic_over_quadratic(law, top, [1, 0, 0], same, same)


def _laplace(random):
    shift = random.uniform(0.5, 2)
    members = [stats.laplace(shift * e) for e in (0, 1, 1.3)]

    def step(law):
        def cdf(z):
            return np.where(z < -shift, 0, np.where(z >= shift, 1, law.cdf((z + shift) / 2)))

        return oracle.Step(cdf, shift / 2, (-shift, shift))

    return members, step


PAIRS = {
    "gamma's scale": _scaled(stats.gamma, [(0.5, 15)], lambda a: 1),
    "weibull_min": _scaled(stats.weibull_min, [(0.8, 4)], lambda c: c),
    "rayleigh": _scaled(stats.rayleigh, [], lambda: 2),
    "nakagami": _scaled(stats.nakagami, [(0.7, 4)], lambda m: 2),
    "invgamma": _scaled(stats.invgamma, [(4, 9)], lambda a: -1),
    "gamma's shape": _shaped(lambda a, b: stats.gamma(a, scale=b), np.log, np.exp, 1.5, 5),
    "beta": _shaped(stats.beta, np.log, np.exp, 1.5, 5),
    "pareto": _shaped(lambda a, b: stats.pareto(a, scale=b), np.log, np.exp, 4, 9),
    "gumbel_r": _gumbel,
    "lognorm": _lognormal,
    "invgauss": _inverse_gaussian,
    "logistic": _logistic,
    "t": _student,
    "norm": _mean_and_variance,
    "laplace": _laplace,
}
# Each with the parameters to draw, and the places where it has a kink.
NOISES = [
    (stats.t, [(2, 20)], []),
    (stats.cauchy, [], []),
    (stats.logistic, [], []),
    (stats.gumbel_r, [], []),
    (stats.hypsecant, [], []),
    (stats.johnsonsu, [(0.1, 1.5), (1, 3)], []),
    (stats.gamma, [(0.7, 20)], []),
    (stats.expon, [], []),
    (stats.weibull_min, [(1, 4)], []),
    (stats.lognorm, [(0.2, 0.9)], []),
    (stats.uniform, [], []),
    (stats.beta, [(1, 6), (1, 6)], []),
    (stats.laplace, [], [0.0]),
    (stats.triang, [(0.4, 0.4)], [0.4]),
]
CHARTS = ("cusum", "sr", "ewma", "shewhart")


class Steps(NamedTuple):
    """Lists of the oracle's steps: of log Λ, and of the standardised observation."""

    log_ratios: Callable
    observations: Callable
    is_cycle: bool = False
    # Of a Gaussian chart: the other side's step, and log Λ of an observation.
    mirror: Callable | None = None
    score: Callable | None = None
    # Of log Λ, so that thresholds give moderate run lengths.
    spread: float = 1.0


def design(random, chart, model, steps):
    """The steps are continuous, or else pairs of values and chances."""
    threshold = np.exp(random.uniform(0.3, 1) * min(6, 7 * steps.spread))
    smoothing, limit = between(random, 0.06, 0.7), random.uniform(1.5, 2.9)

    def run(track, laws, fineness, mirror=None):
        if isinstance(laws[0][0], oracle.Step):
            return oracle.run(track, *laws, fineness, steps.is_cycle, mirror)
        return oracle.Particles(track, *laws, 2 ** (9 + 2 * fineness), steps.is_cycle)

    if chart == "shewhart":
        return Design(cp.Shewhart(rules=RULES), model, limit, lambda _: _rules(limit, steps))
    if chart in ("ewma", "upper ewma"):
        track = oracle.ewma(smoothing, limit, chart == "ewma")
        procedure = cp.Ewma(smoothing, "two" if chart == "ewma" else "upper")
        return Design(procedure, model, limit, lambda f: run(track, steps.observations(), f))
    procedure, track = {
        "cusum": (cp.Cusum(), oracle.cusum(threshold)),
        "two-sided": (cp.TwoSidedCusum(), oracle.cusum(threshold)),
        "limit": (
            cp.Cusum(shewhart=limit + 1),
            oracle.cusum(threshold, (steps.score or abs)(limit + 1)),
        ),
        "sr": (cp.ShiryaevRoberts(), oracle.shiryaev_roberts(threshold)),
    }[chart]
    mirror = steps.mirror if chart == "two-sided" else None
    return Design(procedure, model, threshold, lambda f: run(track, steps.log_ratios(), f, mirror))


def _rules(limit, steps):
    def matrix(step):
        if not isinstance(step, oracle.Step):
            values, chances = step
            # A count on a rule's level is not beyond it.
            step = oracle.Step(lambda z: (values * (1 - 1e-12) <= z[..., None]) @ chances, 1)
        return oracle_charts.shewhart(limit, RULES, [step, step]).before[0].toarray()

    before, after = ([matrix(step) for step in each] for each in steps.observations())
    return oracle.Run(np.eye(1, len(before[0]))[0], before, after, steps.is_cycle)


def change(random, chart, pair=None):
    (before, after, actual), log_ratio = PAIRS[pair or pick(random, PAIRS)](random)
    if chart not in ("cusum", "sr") and not np.isfinite(before.std()):
        return change(random, chart)

    def standardised(law):
        kinks = [law.mean()] * (law.dist.name == "laplace")
        return [oracle.observed(law, kinks).moved(-before.mean() / before.std(), 1 / before.std())]

    steps = Steps(
        lambda: ([log_ratio(before)], [log_ratio(actual)]),
        lambda: (standardised(before), standardised(actual)),
        spread=log_ratio(before).scale,
    )
    return design(random, chart, cp.Change(before, after, actual), steps)


def _gaussian_chart(theta, noise, means, move=oracle.Step.moved):
    """With a mean for each changed observation."""

    def steps(shift, factor):
        return [move(noise, shift, factor)], [
            move(noise, shift + factor * m, factor) for m in means
        ]

    return Steps(
        partial(steps, -(theta**2) / 2, theta),
        partial(steps, 0, 1),
        mirror=lambda step: step.moved(-(theta**2), -1),
        score=lambda x: abs(theta) * x - theta**2 / 2,
        spread=abs(theta),
    )


def noise(random, chart, family=None):
    family, shapes, kinks = pick(random, NOISES if family is None else NOISES[family : family + 1])
    shapes = [between(random, *each) for each in shapes]
    low, median, high = family.ppf([0.16, 0.5, 0.84], *shapes)
    scale = random.uniform(1.7, 2.4) / (high - low)
    law = family(*shapes, -median * scale, scale)
    theta = between(random, 0.4, 2) * (1 if chart == "upper ewma" else random.choice([-1, 1]))
    actual, step = (
        theta * random.uniform(0.5, 1.5),
        oracle.observed(law, [(k - median) * scale for k in kinks]),
    )
    return design(
        random, chart, cp.GaussianMean(theta, actual, law), _gaussian_chart(theta, step, [actual])
    )


def awkward_noise(random, chart, draw):
    (law, breaks, scale), theta = draw(random), between(random, 0.5, 2)
    steps = _gaussian_chart(theta, oracle.Step(law.cdf, scale, breaks), [theta])
    return design(random, chart, cp.GaussianMean(theta, noise=law), steps)


def sample(random, chart):
    values, theta = random.standard_t(6, random.integers(20, 80)), between(random, 0.5, 1.5)

    def move(values, shift, factor):
        return shift + factor * values, np.full(len(values), 1 / len(values))

    model = cp.GaussianMean(theta, noise=values)
    return design(random, chart, model, _gaussian_chart(theta, values, [theta], move))


GAUSSIAN = oracle.Step(special.ndtr, 1.5)


def gaussian_shape(random, chart, is_drift):
    theta = between(random, 0.5, 2)
    if is_drift:
        rate = between(random, 0.01, 1)
        shape, means = cp.Drift(rate), rate * np.arange(1, 12 + 3.5 / rate)
    else:
        shape = cp.Profile(means := theta * random.uniform(0, 2, random.integers(1, 9)))
    return design(
        random, chart, cp.GaussianMean(theta, shape), _gaussian_chart(theta, GAUSSIAN, means)
    )


def _gamma_steps(df, designed, ratio):
    """log Λ and the standardised observation, for a sample variance."""
    step = oracle.observed(stats.gamma(df / 2, scale=2 * ratio**2 / df))
    log_ratio = step.moved(-df * np.log(designed), df / 2 * (1 - designed**-2))
    return log_ratio, step.moved(-np.sqrt(df / 2), np.sqrt(df / 2))


def _count_steps(law, fields, designed, ratio):
    before, (counts, (chances,)) = law(*fields), oracle_counts.atoms([law(*fields, ratio)])
    k, unit = oracle_counts.line(before, law(*fields, designed))
    return (unit * (counts - k), chances), ((counts - before.mean()) / before.std(), chances)


def _steps(before, after, is_cycle, spread=1.0):
    """From pairs of log Λ and the standardised observation."""
    both = [([each[i] for each in before], [each[i] for each in after]) for i in (0, 1)]
    return Steps(lambda: both[0], lambda: both[1], is_cycle, spread=spread)


def other_shape(random, chart, is_counts):
    ratio = between(random, 1.4, 2.5)
    shape = cp.Profile(ratios := ratio ** random.uniform(0.3, 1.5, random.integers(1, 7)))
    if random.random() < 0.3:
        shape, ratios = cp.Drift(rate := between(random, 0.15, 0.5)), 1 + rate * np.arange(1, 45)
    if is_counts:
        mean = between(random, 0.5, 12)
        model, at = (
            cp.Poisson(mean, ratio, shape),
            partial(_count_steps, oracle_counts.poisson, [mean], ratio),
        )
    else:
        df = random.choice([2, 4, 6])
        model, at = cp.GaussianVariance(ratio, df, shape), partial(_gamma_steps, df, ratio)
    return design(random, chart, model, _steps([at(1)], list(map(at, ratios)), False))


def varying_gaussian(random, chart):
    theta = np.exp(random.uniform(-0.8, 0.8, random.integers(1, 14)))
    actual = theta * random.uniform(0.5, 1.5)

    def at(theta, mean):
        return GAUSSIAN.moved(theta * (mean - theta / 2), theta), GAUSSIAN.moved(mean)

    steps = _steps([at(t, 0) for t in theta], list(map(at, theta, actual)), True)
    steps = steps._replace(
        mirror=lambda step: step.moved(-((step.scale / GAUSSIAN.scale) ** 2), -1)
    )
    return design(random, chart, cp.Varying(cp.GaussianMean(theta, actual)), steps)


def varying_variance(random, chart):
    df, ratio = random.choice([2, 4, 6, 8], random.integers(2, 4)), between(random, 1.4, 2.2)
    rows = ([_gamma_steps(each, ratio, by) for each in df] for by in (1, ratio))
    return design(random, chart, cp.Varying(cp.GaussianVariance(ratio, df)), _steps(*rows, True))


def varying_counts(random, chart):
    sizes, ratio = np.exp(random.uniform(0, 2.5, random.integers(2, 8))), factor(random, 1.4, 2.2)
    trials, spread = np.round(10 * sizes), between(random, 0.02, 0.2)
    model, law, fields = pick(
        random,
        [
            (cp.Poisson(sizes, ratio), oracle_counts.poisson, [[m] for m in sizes]),
            (cp.Binomial(0.1, ratio, trials), oracle_counts.binomial, [[0.1, n] for n in trials]),
            (
                cp.NegativeBinomial(sizes, ratio, spread),
                oracle_counts.negative_binomial,
                [[m, spread] for m in sizes],
            ),
        ],
    )
    rows = ([_count_steps(law, each, ratio, by) for each in fields] for by in (1, ratio))
    return design(random, chart, cp.Varying(model), _steps(*rows, True))


def large_counts(random, chart):
    mean, dispersion = pick(random, [(3e7, 0), (1e5, 0.003)])
    mean *= between(random, 1, 3)
    ratio = 1 + between(random, 0.5, 2) * np.sqrt(1 / mean + dispersion) * random.choice([-1, 1])
    law = (
        partial(oracle_counts.negative_binomial, mean, dispersion)
        if dispersion
        else partial(oracle_counts.poisson, mean)
    )
    unit = np.log(ratio) + np.log((1 + dispersion * mean) / (1 + dispersion * mean * ratio))
    rise = mean * (ratio - 1)
    k = (
        np.log1p(dispersion * rise / (1 + dispersion * mean)) / dispersion if dispersion else rise
    ) / unit

    def step(by):
        """Each count is spread over a unit, which adds next to nothing to its variance."""
        x = np.round(law(by).mean() + law(by).std() * np.linspace(-10, 10, 4001))
        cdf = partial(np.interp, xp=x + 0.5, fp=law(by).cdf(x))
        return [oracle.Step(cdf, law(by).std()).moved(-unit * k, unit)]

    model = cp.NegativeBinomial(mean, ratio, dispersion)
    return design(random, chart, model, Steps(lambda: (step(1), step(ratio)), None))


# Each with the charts that it takes in turn.
KINDS = {
    "two densities": (change, CHARTS),
    "noise": (noise, (*CHARTS, "two-sided", "limit", "upper ewma")),
    "a mean and a variance": (partial(change, pair="norm"), ("cusum", "sr")),
    "mixtures": (partial(awkward_noise, draw=awkward_laws.mixture), ("cusum", "ewma")),
    "histograms": (partial(awkward_noise, draw=awkward_laws.histogram), ("cusum", "ewma")),
    "kinks and peaks": (partial(awkward_noise, draw=awkward_laws.family), ("cusum", "ewma")),
    "a sample of noise": (sample, CHARTS),
    "Gaussian drift": (partial(gaussian_shape, is_drift=True), (*CHARTS, "two-sided")),
    "Gaussian profile": (partial(gaussian_shape, is_drift=False), (*CHARTS, "two-sided")),
    "variances with a shape": (partial(other_shape, is_counts=False), CHARTS),
    "counts with a shape": (partial(other_shape, is_counts=True), CHARTS),
    "varying Gaussian": (varying_gaussian, (*CHARTS, "two-sided")),
    "varying variances": (varying_variance, CHARTS),
    "varying counts": (varying_counts, CHARTS),
    "large counts": (large_counts, ("cusum",)),
}


class Verdict(NamedTuple):
    rtol: float
    is_flagged: bool
    # Over `rtol`; NaN if nothing was judged.
    error: float


def judged(design, n=None, changed=False):
    """With `n`, the distribution too. None if the chart can never alarm."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cp.ConvergenceWarning)
        try:
            found = cp.evaluate(*design[:3])
        except cp.InputError as error:
            if "can never alarm" not in str(error):
                raise
            return None
        ours = np.where(found.converged, [found.arl, found.sadd, found.stadd], np.nan)
        if n is not None:
            delay = cp.conditional_delay(*design[:3], change_point=n)
            ours = np.r_[ours, delay, cp.survival(*design[:3], n=n, changed=changed)]
    rtol, error = default_rtol(design), np.nan
    # The oracle is refined until it is well within the tolerance of us, if it ever is.
    for fineness in (1, 2, 3):
        truth = np.array(design.run(fineness).measures(n or 0, changed))[: len(ours)]
        if not 0 < truth[0] < LONGEST_JUDGED:
            return Verdict(rtol, False, np.nan)
        is_judged = (truth > RAREST_JUDGED) & (truth < LONGEST_JUDGED)
        error = np.nanmax(np.abs(ours / truth - 1), where=is_judged, initial=0) / rtol
        if error < 0.3:
            break
    return Verdict(rtol, bool(np.isnan(ours[is_judged]).any()), error)


def default_rtol(design):
    if isinstance(design.model, cp.NegativeBinomial):
        return 1e-3
    return float(threshold_grid(*design[:3]).point.rtol)


def designs(kind, count, seed=1, with_distribution=("cusum", "ewma")):
    """The arguments of `judged`. On a grid only the first few have their distributions judged."""
    (draw, charts), random = KINDS[kind], np.random.default_rng(seed)
    for index in range(count):
        chart = charts[index % len(charts)]
        one, n = draw(random, chart), int(random.integers(1, 16))
        is_wanted = chart in with_distribution and (index < 12 or default_rtol(one) < 1e-3)
        yield one, n if is_wanted else None, n < 9


def scan(*arguments, **options):
    """The verdicts on the designs that can alarm."""
    return list(filter(None, (judged(*each) for each in designs(*arguments, **options))))
