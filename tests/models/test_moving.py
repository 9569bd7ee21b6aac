"""Changes with a shape, rows that vary, and counts that need the grid."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import cpsweep as cp

from ..helpers import MEASURES, assert_agrees, differences, measures
from ..oracles import oracle_counts, random_laws

G, CUSUM, Varying = cp.GaussianMean, cp.Cusum(), cp.Varying
WEEKS = cp.Poisson([2, 3, 8, 12, 7, 3], 1.5)
shifts = st.floats(0.5, 2)


@pytest.mark.slow
@pytest.mark.parametrize("kind", random_laws.KINDS)
def test_random_laws(kind):
    count = len(random_laws.KINDS[kind][1])
    verdicts = random_laws.scan(kind, count, seed=2, with_distribution=["cusum"])
    assert np.nanmax([verdict.error for verdict in verdicts]) < 1
    assert not any(verdict.is_flagged for verdict in verdicts)


@given(shifts, shifts, st.integers(2, 60))
def test_what_does_not_move_is_the_plain_model(theta, actual, length):
    plain = measures(cp.evaluate(CUSUM, G(theta, actual), 30))
    for model in (
        G(theta, cp.Profile([actual] * length)),
        Varying(G([theta] * length, [actual] * length)),
    ):
        assert_allclose(measures(cp.evaluate(CUSUM, model, 30)), plain, rtol=1e-8)


@given(st.lists(shifts, min_size=2, max_size=20), st.integers(1, 19))
def test_a_cycle_may_be_written_twice_and_its_worst_row_is_anywhere(theta, turn):
    once, twice, turned = (
        cp.evaluate(CUSUM, Varying(G(each)), 30)
        for each in (theta, theta * 2, np.roll(theta, turn))
    )
    assert_allclose(measures(twice), measures(once), rtol=1e-8)
    assert_allclose(turned.sadd, once.sadd, rtol=1e-8)


@given(st.floats(0.02, 3))
def test_a_drift_is_a_profile(rate):
    shapes = (
        cp.Drift(rate),
        cp.Profile(rate * np.arange(1, 64) if rate > 0.2 else rate * np.arange(1, 400)),
    )
    drift, profile = (cp.evaluate(CUSUM, G(1, shape), 30) for shape in shapes)
    assert_allclose(measures(drift), measures(profile), rtol=1e-8)


def test_a_u_chart_of_ten_thousand_rows():
    means = np.random.default_rng(0).uniform(2, 30, 10_000)
    counts = np.ceil(means + 3.2 * np.sqrt(means))
    found = cp.evaluate(cp.Shewhart("upper"), Varying(cp.Poisson(means, 1.5)), 3.2)
    lasting = np.cumprod(np.r_[1, stats.poisson.cdf(counts - 1, means)])
    assert_allclose(found.arl, lasting[:-1].sum() / (1 - lasting[-1]), rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("model", [G([1, 1.5, 0.7]), WEEKS], ids=["matrices", "bands"])
def test_the_distribution_of_a_cycle_adds_up_to_its_means(model):
    design, rtol, rows = (CUSUM, Varying(model), 8), 1e-5, len(model._numbers().get("mean", "abc"))
    found = cp.evaluate(*design)
    n = np.arange(int(14 * found.arl))
    survival, delays = cp.survival(*design, n=n), cp.conditional_delay(*design, change_point=n)
    assert_allclose(
        [survival.sum(), survival @ delays / found.arl], [found.arl, found.stadd], rtol=rtol
    )
    assert_allclose(
        cp.quantile(*design, p=[0.1, 0.999]), np.argmax(survival <= [[0.9], [0.001]], axis=1)
    )
    late = slice(30 * rows, 31 * rows)
    steady = cp.conditional_delay(*design, change_point=np.inf)
    assert_allclose(steady, np.average(delays[late], weights=survival[late]), rtol=rtol)


@pytest.mark.slow
def test_typed_counts_keep_their_ties_under_a_profile():
    laws = [oracle_counts.poisson(4, by) for by in (1, 1.5)]
    wanted = oracle_counts.lattice(5, 6, laws).means()[:3]
    found = cp.evaluate(CUSUM, cp.Poisson.from_k(4, 5, cp.Profile([1.5, 1.5])), h=6)
    assert_allclose(measures(found), wanted, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("procedure", "model", "threshold"),
    [
        (CUSUM, Varying(WEEKS), 20),
        (cp.Cusum(shewhart=2), Varying(cp.Binomial([0.1, 0.3], 0.5, [30, 9])), 20),
        (cp.Ewma(0.2), Varying(cp.GaussianVariance(1.5, [1, 3, 7])), 2.5),
        (cp.ShiryaevRobertsPollak(), G(1, cp.Drift(0.05)), 30),
        (cp.Cusum(2), cp.NegativeBinomial(4, 1.5, 0.1, cp.Drift(0.05)), 10),
        (CUSUM, cp.RiskAdjusted(np.linspace(0.1, 0.4, 40), 3, cp.Profile([6, 5, 2])), 8),
    ],
)
def test_moving_models_agree_with_simulation(procedure, model, threshold):
    simulated = cp.simulate(procedure, model, threshold, runs=20_000)
    exact = cp.evaluate(procedure, model, threshold)
    for name in MEASURES:
        assert_agrees(simulated, name, getattr(exact, name))


SMOOTH = {
    "drift": (lambda x: cp.calibrate(CUSUM, G(x[0], cp.Drift(x[1])), x[2]), [1, 0.02, 300]),
    "profile": (
        lambda x: cp.evaluate(cp.Ewma(x[3]), G(1, cp.Profile(x[:3])), 2.5),
        [2, 1, 0.7, 0.2],
    ),
    "rows": (
        lambda x: cp.calibrate(cp.ShiryaevRoberts(), Varying(G(x[:3])), x[3]),
        [2, 1, 0.7, 300],
    ),
    "counts": (lambda x: cp.evaluate(CUSUM, Varying(cp.Poisson([2, 8], 1.5, x)), 20), [1.4, 1.6]),
}


@pytest.mark.slow
@pytest.mark.x64
@pytest.mark.parametrize("name", SMOOTH)
def test_slopes_in_time(name):
    solve, x = SMOOTH[name]

    def total(x):
        found = solve(x)
        return found.sadd + found.stadd + found.threshold / 100

    assert_allclose(jax.grad(total)(np.array(x)), differences(total, np.array(x)), rtol=1e-5)


@pytest.mark.slow
def test_the_best_cusum_for_a_drift():
    best = cp.tune(CUSUM, G(1, cp.Drift(0.05)), free={"theta": (0.1, 3)}, arl=500)
    near = cp.calibrate(
        CUSUM, G(best.parameters["theta"] * np.array([0.98, 1, 1.02]), cp.Drift(0.05)), 500
    )
    assert near.sadd.argmin() == 1
    assert_allclose(best.objective, near.sadd[1], rtol=1e-8)


@pytest.mark.slow
@pytest.mark.x64
@pytest.mark.parametrize(
    ("model", "threshold", "sadd"),
    [
        (G(0.5, cp.Drift(0.01)), np.exp(4), 51.067634616),
        (G(0.5, cp.Profile([1.0, 0.6])), np.exp(4), 21.6120132462),
        (Varying(G([1.0, 1.5, 0.7])), 50, 7.24854694946),
        (G(1.0, noise=stats.t(5)), np.exp(4), 8.03634042486),
        (cp.Change(stats.gamma(3), stats.gamma([4.5])), 70, 12.9699631112),
    ],
    ids=["drift", "profile", "rows", "noise", "pair"],
)
def test_under_jit(model, threshold, sadd):
    found = jax.jit(cp.evaluate)(CUSUM, model, float(threshold))
    assert_allclose(found.sadd, sadd, rtol=1e-8)


@pytest.mark.slow
@pytest.mark.x64
def test_a_bad_row_masks_its_own_point_under_vmap():
    found = jax.vmap(lambda theta: cp.evaluate(CUSUM, Varying(G(theta)), 50))(
        np.array([[1, 1.5, 0.7], [1, 0, 1]])
    )
    assert_allclose(found.arl, [306.374557761, np.nan], rtol=1e-8)


def test_sweeps_take_drifts_and_cycles_as_axes():
    found = cp.sweep(CUSUM, G([0.5, 1], cp.Drift([0.01, 0.1, 1])), h=8)
    assert dict(found.sizes) == {"theta": 2, "drift": 3}
    assert_allclose(found.sadd.sel(theta=0.5, drift=0.01), 51.067634616, rtol=1e-8)
    found = cp.sweep(
        CUSUM, Varying(G([[1, 1, 1], [1, 1.5, 0.7]], [[1], [2], [3]])), threshold=[50, 60]
    )
    assert dict(found.sizes) == {"actual": 3, "cycle": 2, "threshold": 2}
    assert_allclose(found.arl.sel(cycle=1, threshold=50), 306.374557761, rtol=1e-8)
    assert cp.plot(found).axes


@pytest.mark.slow
def test_large_counts_take_the_grid_and_small_ones_stay_exact():
    found = cp.calibrate(CUSUM, cp.Poisson([1e8, 4], [1.0001, 2]), arl=500)
    assert found.error[1] < 1e-8 < found.error[0] < 1e-3
    # So many counts are Gaussian, and this is a shift of one deviation.
    assert_allclose([found.threshold[0], found.sadd[0]], [80.57027, 9.157741], rtol=2e-3)


@pytest.mark.slow
def test_a_drift_too_slow_to_follow_is_flagged():
    with pytest.warns(cp.ConvergenceWarning):
        assert not cp.evaluate(CUSUM, G(1, cp.Drift(1e-9)), h=12).converged


@pytest.mark.x64
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cp.Profile([]), "the profile is empty"),
        (lambda: cp.Profile([[1, 2]]), r"shape \(1, 2\); give one list"),
        (lambda: cp.evaluate(CUSUM, G(1, cp.Profile([1, np.nan])), 9), "nan at index 1"),
        (lambda: cp.evaluate(CUSUM, cp.Poisson(1, 2, cp.Profile([1, -1])), 9), "actual = -1"),
        (lambda: cp.evaluate(CUSUM, G(1, cp.Drift(-0.1)), 9), "towards the limit.*drift = -0.1"),
        (lambda: cp.evaluate(cp.Ewma(0.1, "lower"), G(1, cp.Drift(0.1)), 3), "towards the limit"),
        (lambda: cp.evaluate(cp.Ewma(0.1), cp.Poisson(4, 2, cp.Drift(-0.1)), 3), "give a Profile"),
        (lambda: cp.evaluate(CUSUM, G(cp.Drift(0.1)), 9), "theta must be a real number"),
        (lambda: cp.evaluate(CUSUM, Varying(G(np.ones(200_000))), 9), "200,000 rows.*100,000"),
        (lambda: cp.evaluate(CUSUM, Varying(G([])), 9), "0 rows"),
        (lambda: cp.evaluate(CUSUM, Varying(cp.Poisson([1, 0], 2)), 9), "mean = 0 at index 1"),
        (lambda: cp.evaluate(CUSUM, Varying(WEEKS), h=4), "Varying has no k and h"),
        (lambda: Varying(cp.RiskAdjusted([0.1], 2)), "not RiskAdjusted.*give it a Binomial"),
        (lambda: Varying(G([1, 2], cp.Drift(0.1))), "no noise, Drift or Profile"),
        (lambda: Varying(Varying(WEEKS)), "not Varying"),
        (
            lambda: cp.evaluate(cp.Shewhart(), Varying(cp.Binomial(0.5, 2, [1, 2])), 3),
            "never alarm",
        ),
        (
            lambda: jax.grad(lambda x: cp.evaluate(CUSUM, Varying(G(x)), 9).arl)(np.ones(500)),
            "500 values in time, and at most 400",
        ),
    ],
)
def test_a_mistake_in_time_is_named(call, message):
    with pytest.raises(cp.InputError, match=message):
        call()
