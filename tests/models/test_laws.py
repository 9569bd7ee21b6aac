"""Any two densities, and Gaussian charts on other noise."""

import dataclasses
import pickle

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import cpsweep as cp
from cpsweep._models.tabulated import frozen, laws

from ..helpers import (
    MEASURES,
    assert_agrees,
    assert_reference_calls,
    calls_made,
    measures,
    reference,
)
from ..oracles import oracle_laws as oracle

G, CUSUM = cp.GaussianMean, cp.Cusum()
SAMPLE = np.random.default_rng(0).exponential(size=300) - 1


@pytest.mark.slow
@pytest.mark.parametrize("topic", ["densities", "noise", "profiles", "varying", "large_counts"])
def test_reference_laws(topic):
    rows = reference("laws")
    assert_reference_calls(rows[rows["topic"] == topic])


def entry_of(law):
    read = frozen.read_frozen("law", law)
    return laws.tabulate(laws.Tabulation((read.member(read.parameters.values()),)))


FAMILIES = [stats.t, stats.gamma, stats.weibull_min, stats.lognorm, stats.fisk, stats.dgamma]


@pytest.mark.x64
@given(st.sampled_from(FAMILIES), st.floats(0.6, 4), st.floats(-3, 3), st.floats(0.1, 10))
def test_a_table_has_scipys_tails_within_its_own_error(family, shape, loc, scale):
    given, chances = family(shape, loc, scale), np.array([0.4, 0.05, 1e-3])
    entry = entry_of(given)
    law = laws.law_in(entry.kind, entry.numbers[0])
    claimed = float(law.error(chances[-1], 1.0))
    assert claimed < (1e-3 if entry.kind == "rough" else 1e-9)
    low, high = given.ppf(chances), given.isf(chances)
    found, wanted = law.tails(low, high), (given.cdf(low), given.sf(high))
    assert_allclose(found, wanted, rtol=claimed + 1e-9)


@pytest.mark.parametrize(
    ("before", "after", "kind"),
    [
        (stats.gamma(3), stats.gamma(4.5), "smooth"),
        (stats.uniform(), stats.beta(1, 0.5), "one edge"),
        (stats.invgauss(1), stats.invgauss(2), "one edge"),
        (stats.norm(), stats.norm(1, 1.5), "one edge"),
        (stats.logistic(), stats.logistic(1), "two edges"),
        (stats.t(5), stats.t(5, 1), "rough"),
        (stats.t(1.65, 0.75, 1.91), stats.dgamma(0.75, 0.5, 1.22), "rough"),
        (stats.uniform(), stats.trapezoid(0.2, 0.8), "atoms"),
        (stats.laplace(), stats.laplace(1), "atoms"),
    ],
)
def test_each_pair_gets_the_method_that_it_needs(before, after, kind):
    ((model, _),) = cp.Change(before, after)._for_solver(reads_log_ratio=True)
    assert model.kind == kind


def test_a_second_family_compiles_nothing():
    def programs(model):
        with calls_made() as calls:
            cp.evaluate(CUSUM, model, 40)
        return {program for program, _ in calls}

    assert programs(G(1, noise=stats.logistic())) <= programs(G(1, noise=stats.t(5)))
    first = programs(cp.Change(stats.gamma(3), stats.gamma(4.5)))
    assert programs(cp.Change(stats.beta(2, 1), stats.beta(1, 2))) <= first


@pytest.mark.slow
@pytest.mark.parametrize(
    "procedure", [CUSUM, cp.ShiryaevRoberts(), cp.Ewma(0.2), cp.Shewhart()], ids=str
)
def test_pairs_that_are_built_in_give_the_same(procedure):
    levels = [1.5, 30, 1e5] if procedure.reads_log_ratio else [1.5, 2.5, 4]
    theta, ratio, df = (np.array(v)[:, None] for v in ([0.2, -1, 3], [1.5, 0.6, 2], [1, 2, 7]))
    pairs = [
        (cp.Change(stats.norm(7, 2), stats.norm(7 + 2 * theta, 2)), G(theta)),
        (
            cp.Change(stats.expon(), stats.expon(0, ratio), stats.expon(0, 1.2)),
            cp.Exponential(ratio, 1.2),
        ),
        (cp.Change(stats.chi2(df), stats.chi2(df, 0, ratio**2)), cp.GaussianVariance(ratio, df)),
    ]
    for ours, built_in in pairs:
        # No variance is far enough below its mean to trip a chart of a fall.
        own = slice(None) if procedure.reads_log_ratio or built_in is pairs[0][1] else slice(2)
        found, wanted = (cp.evaluate(procedure, model, levels[own]) for model in (ours, built_in))
        assert_allclose(measures(found), measures(wanted), rtol=1e-8)


@pytest.mark.slow
def test_pairs_of_different_kinds_each_get_their_own_tolerance():
    # The second of these has a kink.
    family = stats.gennorm([2, 1.5], scale=2**0.5)
    model = cp.Change(family, stats.gennorm(*family.args, loc=1, scale=2**0.5))
    found = cp.calibrate(CUSUM, model, 306.26183)
    assert found.error[0] < 1e-8 < found.error[1] < 1e-3
    assert_allclose(found.threshold[0], 50, rtol=1e-7)
    assert_allclose(found.arl, 306.26183, rtol=1e-3)


@pytest.mark.slow
def test_supports_that_differ():
    # An observation under 1 restarts the sum, and any other adds 1. Three in a row alarm.
    found = cp.evaluate(CUSUM, cp.Change(stats.expon(), stats.expon(1)), 10)
    assert_allclose([found.arl, found.sadd], [np.exp([1, 2, 3]).sum(), 3], rtol=1e-3)
    # Where only `after` reaches, one observation is proof.
    pair = cp.Change(stats.expon(1), stats.expon(0.5, 1.5))
    at_once = 1 - cp.survival(CUSUM, pair, 1e3, n=1, changed=True)
    assert_allclose(
        at_once, pair.after.cdf(1) + pair.after.sf(3 * (np.log(1500) + 2 / 3)), rtol=1e-3
    )


@pytest.mark.slow
def test_a_shewhart_chart_reads_the_tails_alone():
    for noise in (stats.laplace(), stats.t(3), stats.triang(0.3, -3, 7)):
        found = cp.evaluate(cp.Shewhart(), G(1, noise=noise), 2.5)
        wanted = [1 / (noise.cdf(-2.5 - mean) + noise.sf(2.5 - mean)) for mean in (0, 1)]
        assert_allclose([found.arl, found.sadd], wanted, rtol=max(found.error, 1e-10))
    found = cp.calibrate(cp.Shewhart("upper"), G(1, noise=SAMPLE), 70)
    assert_allclose(found.arl, 300 / 4)
    assert (found.threshold <= SAMPLE).sum() == 4
    with pytest.raises(cp.InputError, match="the nearest that any gives is 300"):
        cp.calibrate(cp.Shewhart("upper"), G(1, noise=SAMPLE), 500)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("procedure", "model", "threshold"),
    [
        (cp.TwoSidedCusum(2, shewhart=2.5), G(1, noise=stats.laplace(0, 0.7)), 30),
        (cp.TwoSidedCusum(), G(1, noise=SAMPLE), 30),
        (cp.Ewma(0.3, limits="exact"), G(1, noise=stats.gamma(2, -1.4, 0.7)), 2.3),
        (cp.Ewma(0.3, "upper", reflect=False), G(1, noise=stats.t(4)), 2.3),
        (cp.ShiryaevRobertsPollak(), cp.Change(stats.t(5), stats.t(5, 1)), 30),
    ],
)
def test_other_charts_agree_with_simulation(procedure, model, threshold):
    simulated = cp.simulate(procedure, model, threshold, runs=20_000)
    exact = cp.evaluate(procedure, model, threshold)
    for name in MEASURES:
        assert_agrees(simulated, name, getattr(exact, name))


@pytest.mark.slow
@pytest.mark.x64
@pytest.mark.parametrize(
    ("noise", "kinks", "rtol"),
    [(stats.t(5), [], 1e-6), (stats.expon(-1), [], 1e-6), (stats.laplace(), [0], 5e-3)],
)
def test_slopes_under_noise(noise, kinks, rtol):
    def ours(x):
        found = cp.evaluate(cp.Ewma(x[0]), G(1, x[1], noise), x[2])
        return jax.numpy.stack([found.arl, found.sadd])

    def theirs(x):
        step = oracle.observed(noise, kinks)
        run = oracle.run(oracle.ewma(x[0], x[2], True), [step], [step.moved(x[1])], fineness=1)
        return np.array(run.measures(0, False)[:2])

    x = np.array([0.2, 1, 2.5])
    wanted = [(theirs(x + step) - theirs(x - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
    assert_allclose(jax.jacrev(ours)(x), np.transpose(wanted), rtol=rtol, atol=1e-4)


@pytest.mark.slow
def test_the_best_ewma_under_heavy_tails():
    step = oracle.observed(stats.t(5))

    def measure(smoothing, limit, which):
        chart = oracle.ewma(smoothing, limit, True)
        return oracle.run(chart, [step], [step.moved(1)], 1).measures(0, False)[which]

    def delay(smoothing):
        limit = optimize.brentq(lambda limit: np.log(measure(smoothing, limit, 0) / 200), 2, 5)
        return measure(smoothing, limit, 1)

    best = cp.tune(cp.Ewma(0.2), G(1, noise=stats.t(5)), free={"smoothing": (0.02, 1)}, arl=200)
    left, middle, right = (delay(by * best.parameters["smoothing"]) for by in (0.98, 1, 1.02))
    assert_allclose(best.objective, middle, rtol=1e-7)
    assert left > middle < right


def test_a_sweep_has_an_axis_for_each_list_of_parameters():
    model = cp.Change(stats.gamma(3), stats.gamma([4.5, 5, 6]), stats.gamma([4.5, 4]))
    found = cp.sweep(CUSUM, model, threshold=70)
    assert dict(found.sizes) == {"after_a": 3, "actual_a": 2}
    assert_allclose(found.sadd.sel(after_a=4.5, actual_a=4.5), 12.9699631112, rtol=1e-8)
    assert found.attrs["model"] == "Change(gamma, gamma, gamma)"


def test_noise_keeps_pages_units_and_pickles():
    model = pickle.loads(pickle.dumps(G.from_k(0.5, noise=stats.t(5))))
    found = cp.evaluate(CUSUM, model, h=4)
    assert_allclose([found.k, found.h, found.arl], [0.5, 4, 79.7526955232], rtol=1e-8)
    assert repr(model).endswith("noise=t(5))")
    assert pickle.loads(pickle.dumps(G(1, noise=SAMPLE))) == G(1, noise=list(SAMPLE))


def test_a_users_own_noise_stays_what_it_was():
    class WithField(G):
        noise: float = 2.0

    class WithMethod(G):
        def noise(self):
            return 3

    assert jax.tree.leaves(WithField(1.0, None, 0.5)) == [1.0, 0.5]
    assert WithMethod(1.0).noise() == 3
    assert [field.name for field in dataclasses.fields(WithMethod)] == ["theta", "actual"]


NORMAL, UNIFORM = stats.norm(), stats.uniform(-1, 2)
PAIR = cp.Change(NORMAL, stats.norm(1))


@pytest.mark.x64
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cp.Change(NORMAL, stats.poisson(3)), "after must be continuous.*use Poisson"),
        (lambda: cp.Change(stats.t, NORMAL), r"before is a whole family.*stats.t\(df\)"),
        (lambda: cp.Change(NORMAL, 3), "frozen continuous SciPy distribution.*got 3"),
        (lambda: cp.evaluate(CUSUM, cp.Change(stats.expon(), stats.gamma(1)), 9), "the same dist"),
        (lambda: cp.evaluate(CUSUM, cp.Change(stats.gamma(-1), NORMAL), 9), r"gamma\(-1\) is no"),
        (lambda: cp.evaluate(CUSUM, cp.Change(stats.vonmises(2), NORMAL), 9), "vonmises_line"),
        (
            lambda: cp.evaluate(CUSUM, cp.Change(stats.expon(), stats.expon(0, 2), NORMAL), 9),
            "where neither.*keep actual within",
        ),
        (
            lambda: cp.evaluate(cp.Ewma(0.1), cp.Change(stats.cauchy(), NORMAL), 3),
            "no finite standard deviation",
        ),
        (
            lambda: cp.evaluate(CUSUM, cp.Change(NORMAL, stats.norm(np.arange(1, 3000))), 9),
            "2,999 different sets.*2,048",
        ),
        (lambda: cp.evaluate(CUSUM, PAIR, h=4), "no k and h; give the threshold"),
        (lambda: cp.monitor(CUSUM, PAIR, SAMPLE, 9), "monitor does not take Change"),
        (lambda: jax.grad(lambda x: cp.Change(NORMAL, stats.norm(x)))(1.0), "cannot be traced"),
        (lambda: G(1, noise=[1, 2, 3]), "sample of 3, and takes 20"),
        (lambda: G(1, noise=[*SAMPLE, np.nan]), "leave out the missing.*index 300"),
        (lambda: G(1, noise=np.ones(50)), "1 throughout"),
        (lambda: G(1, noise=stats.binom(4, 0.5)), "noise must be continuous"),
        (lambda: G(1, noise="t(5)"), "or a 1-D sample; got 't"),
        (lambda: cp.evaluate(CUSUM, G(1, noise=stats.t([3, 4])), 9), "does not broadcast"),
        (lambda: cp.evaluate(CUSUM, G(1, cp.Drift(0.1), NORMAL), 9), "leave one of them out"),
        (lambda: cp.evaluate(CUSUM, G(1, noise=NORMAL), 9, baseline=30), "baseline does not go"),
        (lambda: cp.approximate_arl(CUSUM, G(1, noise=NORMAL), 9), "for Gaussian data"),
        (lambda: cp.tune(cp.Ewma(0.1), G(1, noise=SAMPLE), free={}, arl=9), "step functions"),
        (lambda: cp.evaluate(CUSUM, G(3, noise=UNIFORM), h=3), "never alarm before.*Lower the"),
        (lambda: cp.simulate(CUSUM, G(3, noise=UNIFORM), h=3), "never alarm before"),
        (lambda: cp.evaluate(CUSUM, G(1, -1, UNIFORM), h=3), "never alarm after"),
    ],
)
def test_a_mistake_with_a_law_is_named(call, message):
    with pytest.raises(cp.InputError, match=message):
        call()
