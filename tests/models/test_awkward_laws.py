"""On any distribution, a point that converges is within its error."""

import pickle
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import cpsweep as cp

from ..helpers import assert_agrees, measures, slow
from ..oracles import awkward_laws
from ..oracles import oracle_laws as oracle
from ..oracles.awkward_laws import above, gaussians

G, CUSUM, SHEWHART = cp.GaussianMean, cp.Cusum(), cp.Shewhart()
OUTLIERS = [5e-6], [50], [0.1]
STEPS = stats.rv_histogram(([1000, 0, 1], [-1, 1, 5, 6]), density=False)


def quietly(*design, **options):
    with warnings.catch_warnings(action="ignore", category=cp.ConvergenceWarning):
        return cp.evaluate(*design, **options)


def assert_within_error(found, arl, sadd=None):
    for ours, true in ((found.arl, arl), (found.sadd, found.sadd if sadd is None else sadd)):
        assert not np.any(found.converged & ~(np.abs(ours / true - 1) <= found.error))


def shewhart_arl(law, limit, mean=0):
    return 1 / (law.cdf(-limit - mean) + above(law, limit - mean))


DRAWS = [
    lambda random: awkward_laws.mixture(random, narrowest=1e-3),
    lambda random: awkward_laws.histogram(random, most_bins=200),
    awkward_laws.family,
]


@pytest.mark.parametrize("draw", DRAWS, ids=["mixtures", "histograms", "families"])
@given(st.integers(0, 2**32))
def test_no_converged_shewhart_chart_is_outside_its_error(draw, seed):
    random = np.random.default_rng(seed)
    law, breaks, _ = draw(random)
    near_breaks = random.choice([1.0, *breaks], 16) + random.choice([0, 1e-3, -1e-5, 1e-7], 16)
    limits = np.abs(np.r_[np.exp(random.uniform(-2, 4.7, 48)), near_breaks])
    with np.errstate(all="ignore"):
        arl, sadd = (shewhart_arl(law, limits, mean) for mean in (0, 0.5))
    # A histogram's own tail is 1 less its cdf, and is no standard below this.
    longest = 1e8 if np.isfinite(law.support()).all() else 1e13
    kept = (limits > 0) & (arl > 0) & (np.maximum(arl, sadd) < longest) & (sadd > 0)
    found = quietly(SHEWHART, G(0.5, noise=law), limits[kept])
    assert_within_error(found, arl[kept], sadd[kept])
    assert found.converged[arl[kept] < 1e4].mean() > 0.8


@pytest.mark.parametrize("states", [("cdf", "sf"), ("cdf",), ("sf",), ()], ids=str)
@pytest.mark.parametrize("part", [OUTLIERS, ([1e-2], [-300], [0.05]), ([1e-9], [2], [1e-3])])
def test_a_rare_narrow_part_is_found(part, states):
    limits = np.array([1.5, 2.0005, 3, 6, abs(part[1][0])])
    found = cp.evaluate(SHEWHART, G(1, 0.01, gaussians(*part, states)), limits)
    assert_within_error(found, *(shewhart_arl(gaussians(*part), limits, by) for by in (0, 0.01)))


@pytest.mark.parametrize("states", [("cdf", "sf"), ()], ids=str)
@pytest.mark.parametrize("part", [([1e-14], [50], [0.1]), ([1e-6], [1e4], [1e-9])], ids=str)
def test_a_part_that_is_not_found_counts_as_error(part, states):
    limits = np.array([1, 3, 6, 7])
    found = quietly(SHEWHART, G(1, noise=gaussians(*part, states)), limits)
    assert found.converged[0]
    assert_within_error(found, shewhart_arl(gaussians(*part), limits))


@pytest.mark.slow
def test_rare_outliers_shorten_a_cusums_run():
    law = gaussians(*OUTLIERS)
    step = oracle.Step(law.cdf, 1.0)
    run = oracle.run(oracle.cusum(np.exp(9)), [step.moved(-0.5)], [step.moved(0.5)], fineness=1)
    found = cp.evaluate(CUSUM, G.from_k(0.5, noise=law), h=9)
    assert_within_error(found, *run.measures(0, False)[:2])
    assert_allclose(found.arl, 41_009, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("actual", [None, stats.norm(1)])
def test_a_narrow_part_of_after_is_seen_before_the_change(actual):
    # Only there is log Λ other than a shift's, and it alarms at once.
    class Spiked(stats.rv_continuous):
        def _pdf(self, x):
            return 0.9 * stats.norm.pdf(x, 1) + 0.1 * stats.uniform.pdf(x, 0.3, 1e-4)

        def _cdf(self, x):
            return 0.9 * stats.norm.cdf(x, 1) + 0.1 * stats.uniform.cdf(x, 0.3, 1e-4)

    def cdf(z):
        x = z - np.log(0.9) + 0.5
        return stats.norm.cdf(x) - np.diff(stats.norm.cdf([0.3, 0.3001])) * (x > 0.3)

    steps = [oracle.Step(cdf, 1.0)]
    arl = oracle.run(oracle.cusum(200), steps, steps, fineness=1).measures(0, False)[0]
    found = cp.evaluate(CUSUM, cp.Change(stats.norm(), Spiked(), actual), 200)
    assert_allclose(found.arl, arl, rtol=1e-3)


@pytest.mark.slow
def test_a_change_is_standardised_by_moments_that_count_a_rare_part():
    (weight,), (mean,), (deviation,) = OUTLIERS
    variance = 1 - weight + weight * (mean**2 + deviation**2) - (weight * mean) ** 2
    law = gaussians(*OUTLIERS)
    found = cp.evaluate(SHEWHART, cp.Change(law, stats.norm(1)), 3)
    assert_allclose(found.arl, shewhart_arl(law, 3 * variance**0.5, -weight * mean), rtol=1e-6)


@pytest.mark.other_versions
@pytest.mark.parametrize("law", [STEPS, STEPS()], ids=["unfrozen", "frozen"])
def test_a_histogram_is_read_straight_across_its_bins(law):
    found = cp.evaluate(SHEWHART, G(1, noise=law), [0.99, 3, 5.5])
    assert_within_error(found, np.array([91, 1001, 2002]))


@pytest.mark.slow
def test_simulation_draws_from_a_rare_part_too():
    law = gaussians([0.01], [300], [0.01])
    assert_agrees(cp.simulate(SHEWHART, G(1, noise=law), 7, runs=4000), "arl", 100)


@pytest.mark.parametrize("scale", [1e-320, 1e-300, 1e300])
def test_a_scale_that_floats_cannot_hold_is_refused(scale):
    with pytest.raises(cp.InputError, match=r"norm\(scale=.*give a scale nearer to 1"):
        cp.evaluate(SHEWHART, G(1, noise=stats.norm(0, scale)), 3)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_change_is_the_same_in_any_units(scale):
    found = cp.evaluate(SHEWHART, cp.Change(stats.norm(0, scale), stats.norm(scale, scale)), 3)
    assert_within_error(found, *(shewhart_arl(stats.norm(), 3, mean) for mean in (0, 1)))


@pytest.mark.parametrize(
    ("mean", "sd", "chart"),
    [
        (1, 1.5, "cusum"),
        slow(0, 2, "cusum"),
        slow(0.5, 0.6, "cusum"),
        slow(1, 1.1, "cusum"),
        slow(1, 1.5, "sr"),
        slow(0, 0.5, "sr"),
    ],
)
def test_a_change_of_both_mean_and_variance_reaches_the_fine_tolerance(mean, sd, chart):
    top = [-np.log(sd) - (mean / sd) ** 2 / 2, mean / sd**2, (1 - sd**-2) / 2]
    pair = stats.norm(), stats.norm(mean, sd)
    steps = (
        [oracle.quadratic_over_quadratic(law, top, [1, 0, 0], np.asarray, np.asarray)]
        for law in pair
    )
    procedure, track = (
        (CUSUM, oracle.cusum)
        if chart == "cusum"
        else (cp.ShiryaevRoberts(), oracle.shiryaev_roberts)
    )
    found = cp.evaluate(procedure, cp.Change(*pair), 50)
    assert found.error < 1e-8
    wanted = oracle.run(track(50), *steps, fineness=3).measures(0, False)[:3]
    assert_allclose(measures(found), wanted, rtol=1e-8)


@pytest.mark.other_versions
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (stats.gamma(3), stats.gamma(5, scale=0.8)),
        (stats.weibull_min(2), stats.weibull_min(3, scale=1.2)),
        (stats.lognorm(0.5), stats.lognorm(0.8, scale=1.3)),
        (stats.beta(2, 3), stats.beta(5, 5)),
        (stats.laplace(), stats.laplace(0, 2)),
        (stats.logistic(), stats.logistic(0.5, 1.6)),
    ],
    ids=lambda law: law.dist.name,
)
def test_any_log_ratio_that_turns_once_has_its_exact_law(before, after):
    def z(x):
        return after.logpdf(x) - before.logpdf(x)

    ends = before.ppf([1e-13, 1 - 1e-13])
    way = np.sign(z(ends).min() - z(before.median()))
    turn = optimize.minimize_scalar(lambda x: way * z(x), bounds=ends).x
    level = z(turn) + way * 0.25 if way < 0 else 0.5
    between = np.ptp(
        before.cdf([optimize.brentq(lambda x: z(x) - level, turn, e, xtol=1e-14) for e in ends])
    )
    # The first observation alarms if its log Λ reaches the level.
    found = cp.survival(CUSUM, cp.Change(before, after), np.exp(level), n=1)
    assert_allclose(found, between if way > 0 else 1 - between, rtol=1e-9)


@pytest.mark.other_versions
def test_newer_objects_give_what_their_families_do():
    gamma = stats.make_distribution(stats.gamma)
    for new, old in [
        (stats.Normal(), stats.norm()),
        (stats.Normal(mu=0.2, sigma=1.3), stats.norm(0.2, 1.3)),
        (0.5 * gamma(a=4.0) - 2, stats.gamma(4, -2, 0.5)),
        (stats.truncate(stats.Normal(), -3, 4), stats.truncnorm(-3, 4)),
    ]:
        found = cp.evaluate(SHEWHART, G(1, noise=new), 2.5)
        assert found.error < 1e-8
        assert_within_error(found, *(shewhart_arl(old, 2.5, mean) for mean in (0, 1)))


@pytest.mark.other_versions
def test_a_model_keeps_its_mixture_through_a_pickle():
    law = stats.Mixture([stats.Normal(mu=1, sigma=2), stats.Normal(mu=0, sigma=0.5) - 1])
    found = cp.evaluate(SHEWHART, pickle.loads(pickle.dumps(G(1, noise=law))), 3)
    assert_within_error(found, shewhart_arl(law, 3))


@pytest.mark.other_versions
def test_newer_objects_broadcast_in_a_change():
    model = cp.Change(stats.Normal(mu=3, sigma=2), stats.Normal(mu=[4, 5], sigma=2))
    for procedure, level in ((CUSUM, 30), (SHEWHART, 3)):
        found = cp.sweep(procedure, pickle.loads(pickle.dumps(model)), threshold=level)
        assert dict(found.sizes) == {"after_mu": 2}
        assert_allclose(found.sadd, cp.evaluate(procedure, G([0.5, 1]), level).sadd, rtol=1e-8)


@pytest.mark.parametrize("law", [stats.dgamma(0.5), stats.dgamma(0.1, 0.3), stats.dweibull(0.4)])
def test_a_density_may_have_an_infinite_peak_inside(law):
    limits = np.array([0.01, 0.5, 3, 6])
    found = cp.evaluate(SHEWHART, G(1, noise=law), limits)
    assert_within_error(found, *(shewhart_arl(law, limits, mean) for mean in (0, 1)))


def test_a_class_may_have_only_a_cdf():
    class Bare(stats.rv_continuous):
        def _cdf(self, x):
            return stats.norm.cdf(x)

    found = cp.evaluate(SHEWHART, G(1, noise=Bare()), 3)
    assert_within_error(found, *(shewhart_arl(stats.norm(), 3, mean) for mean in (0, 1)))


class Doubled(stats.rv_continuous):
    def _pdf(self, x):
        return 2 * stats.norm.pdf(x)

    def _cdf(self, x):
        return stats.norm.cdf(x)


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        (stats.vonmises(2), "use vonmises_line"),
        (Doubled(), "integrates to 2, not to 1"),
        (stats.Normal, r"whole family.*stats.Normal\(\)"),
        (stats.Normal(mu=[0, 1], sigma=1), "does not broadcast"),
        (stats.Normal(mu=[0, 1], sigma=1) + 1, "give one at a time"),
        (stats.Normal(mu=0, sigma=-1), "is no distribution"),
    ],
)
def test_what_is_no_single_distribution_is_refused(noise, message):
    with pytest.raises(cp.InputError, match=message):
        cp.evaluate(SHEWHART, G(1, noise=noise), 3)


@pytest.mark.parametrize("side", [2000, 3000, 10_000])
def test_a_huge_grid_of_pairs_is_refused_before_it_is_laid_out(side):
    values = np.linspace(1, 2, side)
    model = cp.Change(stats.norm(), stats.norm(values[:, None], values))
    tracemalloc.start()
    try:
        with pytest.raises(cp.InputError, match=f"{side**2:,} points.*split the grid"):
            cp.evaluate(CUSUM, model, 9)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
