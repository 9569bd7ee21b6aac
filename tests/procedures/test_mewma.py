"""The MEWMA and Hotelling's chart. test_problems.py puts one through every verb."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import cpsweep as cp
from cpsweep._chains.vector_walk.half_disc import HalfDisc

from ..helpers import assert_agrees, assert_reference_calls, calls_made, cli, reference, slow
from ..oracles import vectors

M, SMOOTH = cp.MultivariateMean, cp.Mewma(0.1)


def test_reference_values():
    assert_reference_calls(reference("measures").query("topic == 'multivariate'"))


@pytest.mark.parametrize(("count", "least"), [(6, 0.4), slow(30, 0.05)])
def test_random_designs_match_an_independent_solver(count, least):
    """`python -m benchmarks mewma-accuracy` has more."""
    assert (vectors.errors_of_random_designs(count, least, seed=1) < 1).all()


@settings(max_examples=25)
@given(st.integers(2, 20), st.floats(0, 8), st.floats(0.1, 90))
def test_hotellings_chart_has_geometric_runs(dimension, distance, threshold):
    found = cp.evaluate(cp.Mewma(1), M(distance, dimension), threshold)
    delay = 1 / stats.ncx2.sf(threshold, dimension, distance**2 + 1e-30)
    assert found.converged
    expected = 1 / stats.chi2.sf(threshold, dimension), delay, delay
    assert_allclose([found.arl, found.sadd, found.stadd], expected, rtol=1e-6)


@pytest.mark.slow
def test_the_further_measures_match_an_independent_solver():
    design, other = (cp.Mewma(0.3), M(0.8, 3), 11), vectors.Chart(0.3, 3, 11, 0.8)
    n, delays = np.arange(60), other.sums(True)()
    before = other.laws(False, 60)
    given_no_alarm = before / before.sum(axis=1, keepdims=True)
    assert_allclose(cp.conditional_delay(*design, change_point=n), given_no_alarm @ delays, 1e-6)
    assert_allclose(cp.worst_delay(*design), (given_no_alarm @ delays).max(), 1e-6)
    for changed in (False, True):
        lasting = other.laws(changed, 60, given_no_alarm[4]).sum(axis=1)
        asked = {"changed": changed, "change_point": 4}
        assert_allclose(cp.survival(*design, n=n, **asked), lasting, 1e-6)
        assert_allclose(cp.alarm_probability(*design, n=n[1:], **asked), 1 - lasting[1:], 1e-6)
        assert cp.quantile(*design, p=0.1, **asked) == np.argmax(lasting <= 0.9)
        sums = other.sums(changed)
        mean = sums()[0]
        variance = 2 * sums(sums())[0] - mean - mean**2
        assert_allclose(cp.sdrl(*design, changed=changed), variance**0.5, 1e-6)
    risks, until_change = cp.bayesian(*design, rho=0.02), other.sums(False, 0.98)
    lasts = until_change()[0]
    assert_allclose(
        [risks.pfa, risks.add], [1 - 0.02 * lasts, until_change(delays)[0] / lasts], 1e-6
    )


@pytest.mark.slow
def test_a_minute_probability_keeps_its_digits():
    # The first step is the observation itself.
    for changed in (False, True):
        found = cp.alarm_probability(SMOOTH, M(1, 5), 18, n=1, changed=changed)
        assert_allclose(found, stats.ncx2.sf(18 / 0.19, 5, changed + 1e-30), 1e-6)


@pytest.mark.slow
def test_the_corner_of_the_range_converges():
    found = cp.calibrate(cp.Mewma(0.05), M([0, 1], 20), arl=1e5)
    assert found.converged.all()
    # With no shift, the half disc must give what the line does.
    assert_allclose([found.sadd[0], *found.arl], 1e5, 1e-6)


@pytest.mark.slow
def test_a_larger_design_is_flagged_but_gets_its_threshold_and_arl():
    with pytest.warns(cp.ConvergenceWarning):
        found = cp.calibrate(cp.Mewma(0.02), M(1, 40), arl=500)
    assert not found.converged
    assert np.isnan(found.sadd)
    assert_allclose(found.arl, 500, 1e-6)
    assert_agrees(cp.simulate(cp.Mewma(0.02), M(1, 40), found.threshold, runs=4000), "arl", 500)


def test_the_search_stays_on_the_line():
    with calls_made() as calls:
        cp.calibrate(SMOOTH, M(1, 3), arl=[100, 200])
    kinds = [(getattr(each.task, "discretisation", None), rows) for each, rows in calls]
    assert sum(rows for kind, rows in kinds if isinstance(kind, HalfDisc)) == 2


@pytest.mark.slow
def test_tune_finds_the_best_smoothing():
    best = cp.tune(cp.Mewma(0.3), M([1.5, 2], 2), free={"smoothing": (0.1, 1)}, arl=200)
    assert best.converged.all()
    around = best.parameters["smoothing"] * np.array([[0.95], [1.05]])
    found = cp.calibrate(cp.Mewma(around), M([1.5, 2], 2), arl=200)
    for at, distance in np.ndenumerate(np.tile([1.5, 2], (2, 1))):
        _, delay, _ = vectors.Chart(around[at], 2, found.threshold[at], distance).averages()
        assert best.objective[at[1]] < delay < 1.001 * best.objective[at[1]]


class Length(cp.Chart):
    """The length of the sum of all the vectors, in any dimension."""

    def init(self):
        return 0.0

    def update(self, state, x):
        return state + x

    def statistic(self, state):
        return jnp.linalg.norm(state)


class SolvedLength(Length):
    def dynamics(self, model, threshold):
        return cp.VectorWalk(model, memory=1.0, radius=threshold)


@pytest.mark.slow
def test_a_users_chart_of_vectors_is_simulated_or_solved():
    exact, simulated = (cp.evaluate(chart(), M(1, [2, 5]), 6) for chart in (SolvedLength, Length))
    assert simulated.simulated.all()
    assert not exact.simulated.any()
    for name in ("arl", "sadd", "stadd"):
        assert (
            abs(getattr(simulated, name) / getattr(exact, name) - 1) < 1.4 * simulated.error
        ).all()


class Wider(cp.MultivariateMean):
    def draw(self, key, runs, changed, state):
        return 2 * jax.random.normal(key, (runs, 3)), state


@pytest.mark.slow
def test_a_users_own_vectors_are_simulated():
    found = cp.evaluate(cp.Mewma(1), Wider(1, 3), 30)
    assert abs(found.arl * stats.chi2.sf(30 / 4, 3) - 1) < found.error


@pytest.mark.parametrize(
    ("chart", "model", "message"),
    [
        (cp.Cusum(), M(1, 2), "cusum is a chart for one variable.*use Mewma"),
        (cp.Glr(5), M(1, 2), "glr is a chart for one variable"),
        (SMOOTH, cp.GaussianMean(1), "GaussianMean has one; use MultivariateMean"),
        (SMOOTH, M(1, 1), "for one variable, use Ewma"),
        (SMOOTH, M(1, 2.5), "dimension must be a whole number.*2.5"),
        (SMOOTH, M(-1, 2), "theta must not be negative"),
        (cp.Mewma(0), M(1, 2), r"smoothing must be in \(0, 1]"),
    ],
)
def test_mistakes(chart, model, message):
    for verb in (cp.evaluate, cp.calibrate, cp.simulate):
        with pytest.raises(cp.InputError, match=message):
            verb(chart, model, 9)


def test_what_does_not_go_with_it():
    with pytest.raises(cp.InputError, match="no Drift or Profile"):
        M(1, 2, cp.Drift(0.1))
    with pytest.raises(cp.InputError, match="baseline is for GaussianMean"):
        cp.evaluate(SMOOTH, M(1, 2), 9, baseline=50)
    failed = cli("evaluate", "mewma", "--smoothing", 0.1, "--theta", 1, "-A", 9, status=2)
    assert "with their dimension" in failed.output
