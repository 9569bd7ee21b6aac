"""Bayesian risks, windows from a change point, the worst delay and the deviation."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import cpsweep as cp

from ..helpers import assert_reference_calls, differences, reference, slow, slow_but
from ..oracles import formulations, oracle_charts, random_counts, random_designs, random_laws

G = cp.GaussianMean
CUSUM, SR, UNIT_SHIFT = cp.Cusum(), cp.ShiryaevRoberts(), G(1.0)
rhos = st.floats(-6, np.log10(0.5)).map(lambda power: 10**power)


@pytest.mark.parametrize("topic", ["bayesian", "windows", "ewmas"])
def test_reference_values(topic):
    assert_reference_calls(reference("measures").query("topic == @topic"))


@pytest.mark.parametrize(
    "kind",
    [
        "Shiryaev",
        slow("two-sided CUSUM, both"),
        slow("lower EWMA, head start, exact limits"),
        slow("variance Shewhart"),
        slow("Poisson CUSUM, head start and limit"),
    ],
)
def test_random_designs_match_an_independent_solver(kind):
    """`python -m benchmarks formulations` has every kind."""
    random = np.random.default_rng(0)
    designs = (random_designs.KINDS | random_counts.EXACT)[kind](random, 6)
    for name, errors in formulations.errors_of_designs(designs, random, 1e-8).items():
        assert errors.max() < 1e-8, name


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["Gaussian drift", "varying Gaussian"])
def test_changes_in_time_match_an_independent_solver(kind):
    ((design, *_),) = random_laws.designs(kind, 1)
    found = formulations.errors_of_design(design, np.random.default_rng(0), 1e-8)
    assert np.max(list(found.values())) < 1e-8


@pytest.mark.parametrize("rho", [1e-6, 0.01, 0.5])
def test_minute_probabilities_keep_their_digits(rho):
    for kind, chart, own in ("sr", cp.Shiryaev(rho), rho), ("cusum", CUSUM, 0):
        threshold = float(cp.calibrate(chart, G(1.5), pfa=1e-12, rho=rho).threshold)
        found = cp.bayesian(chart, G(1.5), threshold, rho=rho)
        steps = formulations.gaussian_steps(kind, 1.5, threshold, own)
        assert_allclose([found.pfa, found.add], formulations.exact_risks(*steps, rho), rtol=1e-8)
        assert_allclose(found.pfa, 1e-12, rtol=1e-8)


def test_a_large_grid_of_cusums_keeps_them_too():
    """It takes a shortcut that a few designs do not."""
    random = np.random.default_rng(0)
    theta, h, power = random.uniform([1, 0.5, -6], [2, 14, -0.3], (2500, 3)).T
    found = cp.bayesian(CUSUM, G(theta), h=h, rho=10**power)
    for i in [*range(10), found.pfa.argmin(), found.pfa.argmax()]:
        steps = formulations.gaussian_steps("cusum", theta[i], np.exp(theta[i] * h[i]))
        expected = formulations.exact_risks(*steps, 10 ** power[i])
        assert_allclose([found.pfa[i], found.add[i]], expected, rtol=1e-8)


@pytest.mark.slow
def test_a_shift_so_small_that_the_statistic_only_rises():
    found = cp.bayesian(SR, G(0.01), 30, rho=1e-7)
    assert_allclose(found.add, cp.evaluate(SR, G(0.01), 30).stadd, rtol=1e-5)


def test_a_minute_local_probability_keeps_its_digits():
    threshold = float(cp.calibrate(CUSUM, G(1.5), alpha=1e-12, within=10, local=True).threshold)
    before, _ = formulations.gaussian_steps("cusum", 1.5, threshold)
    assert_allclose(formulations.exact_window(before, 500, 10), 1e-12, rtol=1e-8)


@given(rhos, st.floats(1, 7), st.floats(0.2, 3), st.integers(1, 50), st.integers(0, 1000))
def test_a_chart_with_no_memory_has_closed_forms(rho, limit, shift, n, nu):
    design = cp.Shewhart("upper"), G(shift), limit
    false, true = stats.norm.sf([limit, limit - shift])
    found = cp.bayesian(*design, rho=rho)
    assert_allclose(found.pfa, (1 - rho) * false / (rho + (1 - rho) * false), rtol=1e-8)
    assert_allclose([found.add, cp.worst_delay(*design)], 1 / true, rtol=1e-8)
    assert_allclose(cp.sdrl(*design), np.sqrt(1 - false) / false, rtol=1e-8)
    window = cp.alarm_probability(*design, n=n, change_point=nu)
    assert_allclose(window, -np.expm1(n * np.log1p(-false)), rtol=1e-8)


@given(st.floats(0.7, 2.5), rhos, st.floats(-5, -1))
def test_no_chart_beats_shiryaevs_at_equal_probability(theta, rho, power):
    def delay(chart):
        threshold = cp.calibrate(chart, G(theta), pfa=10**power, rho=rho).threshold
        return cp.bayesian(chart, G(theta), threshold, rho=rho).add

    others = CUSUM, SR, cp.Shiryaev(min(5 * rho, 0.7)), cp.Ewma(0.3, "upper")
    assert delay(cp.Shiryaev(rho)) < min(map(delay, others)) * (1 + 1e-8)


@pytest.mark.parametrize(
    "design",
    [
        (CUSUM, UNIT_SHIFT, 30),
        (cp.Ewma(0.15), UNIT_SHIFT, 2.4),
        slow((CUSUM, cp.Poisson(4, 1.5), 30)),
    ],
)
def test_the_delay_tends_to_stadd_as_the_change_grows_rare(design):
    gaps = cp.bayesian(*design, rho=[1e-4, 1e-5, 1e-6]).add / cp.evaluate(*design).stadd - 1
    assert_allclose(gaps[1:] / gaps[:-1], 0.1, rtol=0.05)
    assert abs(gaps[-1]) < 1e-6


def test_shiryaevs_delay_tends_to_the_least_stadd():
    found = cp.bayesian(cp.Shiryaev(1e-7), UNIT_SHIFT, 100)
    assert_allclose(found.add, cp.evaluate(SR, UNIT_SHIFT, 100).stadd, rtol=1e-6)


@given(st.floats(0.5, 2.5), st.floats(20, 2000), st.floats(0.05, 1), st.floats(0, 5))
def test_no_worst_delay_is_under_the_lower_bound(theta, arl, smoothing, start):
    charts = [CUSUM, cp.ShiryaevRoberts(start), cp.Ewma(smoothing, "upper")]
    found = cp.sweep(charts, G(theta), arl=arl, also=["worst_delay", "lower_bound"])
    assert (found.worst_delay > found.lower_bound).all()
    # Shiryaev-Roberts from 0 has the least STADD, which is the bound for that start.
    assert (found.lower_bound > cp.calibrate(SR, G(theta), arl).stadd).all()


def test_the_first_window_is_not_a_later_one():
    for chart, later in (CUSUM, 0.019), (SR, 0.027):
        threshold = cp.calibrate(chart, UNIT_SHIFT, alpha=0.01, within=10).threshold
        found = cp.alarm_probability(chart, UNIT_SHIFT, threshold, n=10, change_point=[0, np.inf])
        assert_allclose(found, [0.01, later], atol=5e-4)


def test_survival_and_quantiles_from_a_change_point_agree_with_its_delay():
    design, late = (SR, UNIT_SHIFT, 60), {"change_point": 7, "changed": True}
    survival = cp.survival(*design, n=np.arange(200), **late)
    assert_allclose(survival.sum(), cp.conditional_delay(*design, change_point=7), rtol=1e-8)
    quantiles = cp.quantile(*design, p=[0.1, 0.5, 0.99], **late)
    assert quantiles.tolist() == [(survival > 1 - p).sum() for p in (0.1, 0.5, 0.99)]


@pytest.mark.slow
def test_exact_limits_that_pass_the_edge_of_a_density():
    smoothing, limit = 0.72862791, 2.70373145
    found = cp.evaluate(cp.Ewma(smoothing, limits="exact"), cp.GaussianVariance(2, 4, 1.28), limit)
    run = oracle_charts.ewma(smoothing, limit, oracle_charts.variance(4, 1.28), "two", True, True)
    assert_allclose([found.arl, found.sadd, found.stadd], run.means(0)[:3], rtol=1e-8)


@given(st.floats(0.05, 20).filter(lambda ratio: abs(ratio - 1) > 1e-3), st.integers(1, 30))
def test_a_scale_model_comes_back_from_its_k(ratio, df):
    k = np.log(ratio) / (1 - 1 / ratio)
    assert_allclose(cp.Exponential.from_k(k).mean_ratio, ratio, rtol=1e-9)
    assert_allclose(cp.GaussianVariance.from_k(k, df).sd_ratio ** 2, ratio, rtol=1e-9)


def counts(x):
    return CUSUM, cp.Poisson(4, 1.5, x[0]), 30


FUNCTIONS = {
    "risks": lambda x: (r := cp.bayesian(cp.Shiryaev(x[1]), G(x[0]), 300 * x[2])).add + 100 * r.pfa,
    "a threshold for a PFA": lambda x: (
        cp.calibrate(CUSUM, G(x[0]), pfa=x[1] / 3, rho=x[2] / 50).threshold
    ),
    "a local threshold": lambda x: (
        cp.calibrate(SR, G(x[0]), alpha=x[1], within=10, local=True).threshold
    ),
    "a window": lambda x: cp.alarm_probability(
        CUSUM, G(x[0]), 60 * x[2], n=5, change_point=9, changed=True
    ),
    "the worst delay": lambda x: cp.worst_delay(cp.Ewma(x[1], start=x[2]), G(x[0]), 2.6),
    "the deviation": lambda x: cp.sdrl(CUSUM, G(x[0]), 60 * x[2]),
    "the lower bound": lambda x: cp.lower_bound(G(x[0]), 100 * x[2]),
    "survival on counts": lambda x: cp.survival(*counts(x), n=5, changed=True),
    "a window on counts": lambda x: cp.alarm_probability(
        *counts(x), n=5, change_point=9, changed=True
    ),
}


@pytest.mark.x64
@pytest.mark.parametrize("name", slow_but(FUNCTIONS, "risks"))
def test_derivatives_match_differences(name):
    x = np.array([1.4, 0.06, 0.9])
    expected = differences(FUNCTIONS[name], x)
    assert_allclose(jax.grad(FUNCTIONS[name])(x), expected, rtol=1e-6, atol=1e-9)


CYCLE = cp.Varying(G([1, 2]))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: cp.bayesian(CUSUM, UNIT_SHIFT, 50, rho=1), "between 0 and 1; got rho = 1"),
        (lambda: cp.bayesian(CUSUM, UNIT_SHIFT, 50), "no prior of its own; give rho"),
        (lambda: cp.evaluate(cp.Shiryaev(0), UNIT_SHIFT, 50), "between 0 and 1; got rho = 0"),
        (lambda: cp.calibrate(CUSUM, UNIT_SHIFT, pfa=1.5, rho=0.1), "pfa = 1.5"),
        (lambda: cp.calibrate(SR, UNIT_SHIFT, pfa=0.95, rho=0.1), r"pfa = 0.95.*0\.9"),
        (lambda: cp.calibrate(CUSUM, UNIT_SHIFT, 100, pfa=0.1, rho=0.1), "arl and pfa"),
        (lambda: cp.calibrate(CUSUM, UNIT_SHIFT, 100, local=True), "local.*alpha"),
        (lambda: cp.calibrate(CUSUM, UNIT_SHIFT, pfa=0.1, rho=0.1, baseline=50), "baseline"),
        (lambda: cp.evaluate(cp.Ewma(0.1, start=3), UNIT_SHIFT, 2.7), "start"),
        (lambda: cp.alarm_probability(CUSUM, UNIT_SHIFT, 50, n=5, change_point=-1), "= -1"),
        (lambda: cp.survival(CUSUM, CYCLE, 50, n=5, change_point=np.inf), "finite with Varying"),
        (lambda: cp.worst_delay(cp.Ewma(0.1), CYCLE, 2.7), "does not go with Varying"),
        (lambda: cp.lower_bound(G(1, 2), 100), "actual"),
        (lambda: cp.Exponential.from_k(1), "k = 1"),
        (lambda: cp.sweep(CUSUM, UNIT_SHIFT, arl=50, also=["sdlr"]), "Did you mean 'sdrl'"),
        (lambda: cp.sweep(CUSUM, UNIT_SHIFT, arl=50, also=["alarm_probability"]), "needs n"),
    ],
)
def test_mistakes(ask, message):
    with pytest.raises(cp.InputError, match=message):
        ask()
