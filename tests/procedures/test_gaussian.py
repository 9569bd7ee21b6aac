"""The paper's example: CUSUM and Shiryaev-Roberts for a Gaussian mean."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import ndtr

import cpsweep as cp

from ..helpers import (
    MEASURES,
    PROCEDURES,
    ROOT,
    calls_made,
    cli,
    log_uniform,
    measures,
    reference,
    rows_solved,
)
from ..oracles import oracle

each_procedure = pytest.mark.parametrize("name", PROCEDURES)
shifts, arls = st.floats(0.3, 5), st.floats(1.01, 1e6)


@each_procedure
@pytest.mark.parametrize("file", ["paper_tables", "gaussian_mean"])
def test_reference_values(file, name):
    rows = reference(file).query("procedure == @name")
    found = cp.evaluate(PROCEDURES[name], cp.GaussianMean(rows.theta.values), rows.threshold.values)
    assert found.converged.all()
    assert_allclose(measures(found), rows[list(MEASURES)], rtol=1e-8)


@pytest.mark.slow
@each_procedure
def test_random_points_over_the_whole_range_match_an_independent_solver(name):
    random, count = np.random.default_rng(0), 1000
    theta = log_uniform(random, 0.01, 5, count) * random.choice([-1, 1], count)
    arl = 1 + np.r_[log_uniform(random, 1e-2, 1e4, 750), log_uniform(random, 1e-9, 1e12, 250)]
    theta[:4], arl[:4] = [0.01, 0.01, 5, 5], [1 + 1e-9, 1e12, 1 + 1e-9, 1e12]
    found = cp.calibrate(PROCEDURES[name], cp.GaussianMean(theta), arl)
    truth = np.array(
        [oracle.characteristics(name, *p) for p in zip(theta, found.threshold, strict=True)]
    )
    assert found.converged.all()
    assert_allclose(measures(found), truth, rtol=1e-8)
    assert_allclose(truth[:, 0], arl, rtol=1e-8)


@pytest.mark.parametrize("rtol", [1e-4, 1e-8, 1e-10])
def test_faint_stairs_are_within_any_tolerance_that_is_claimed(rtol):
    threshold = np.geomspace(18, 70, 25)
    found = cp.evaluate(cp.ShiryaevRoberts(), cp.GaussianMean(0.015), threshold, rtol=rtol)
    assert found.converged.all()
    assert_allclose(
        measures(found), [oracle.characteristics("sr", 0.015, a) for a in threshold], rtol=rtol
    )


def test_targets_on_the_plateaus_of_the_staircase():
    arl = np.array([2, 2 + 1e-7, 3 - 1e-6, 3, 4, 5, 7.5])
    found = cp.calibrate(cp.ShiryaevRoberts(), cp.GaussianMean(0.01), arl)
    assert_allclose(
        [oracle.characteristics("sr", 0.01, a)[0] for a in found.threshold], arl, rtol=1e-8
    )


@each_procedure
@pytest.mark.filterwarnings("ignore::cpsweep.ConvergenceWarning")
def test_beyond_the_range_a_point_is_right_or_flagged(name):
    points = [(0.003, 1.5), (0.003, 4), (8, 50), (12, 1e-3), (1, 1e30), (3, 1e100), (1, 1e-30)]
    theta, threshold = np.array(points).T
    found = cp.evaluate(PROCEDURES[name], cp.GaussianMean(theta), threshold)
    truth = np.array([oracle.characteristics(name, *point) for point in points])
    assert found.converged.sum() >= 5
    assert_allclose(measures(found)[found.converged], truth[found.converged], rtol=1e-8)


def test_a_hopeless_point_warns_and_leaves_its_neighbours_alone():
    with pytest.warns(cp.ConvergenceWarning, match="1 of 2") as caught:
        found = cp.evaluate(cp.Cusum(), cp.GaussianMean([1.0, 200.0]), 9.32)
    assert caught[0].filename == __file__
    assert found.converged.tolist() == [True, False]
    assert_allclose(found.arl[0], 50.4256354577, rtol=1e-9)


@each_procedure
def test_points_of_a_dense_curve_match_an_independent_solver(name):
    theta, threshold = np.array([0.1, 1.0]), np.geomspace(0.8, 3000, 1500)
    found = cp.evaluate(PROCEDURES[name], cp.GaussianMean(theta), threshold[:, None])
    assert found.converged.all()
    truth = [[oracle.characteristics(name, t, a) for t in theta] for a in threshold[::23]]
    assert_allclose(measures(found)[::23], truth, rtol=1e-8)


def test_a_dense_calibrated_curve_takes_fewer_solves_than_it_has_points():
    arl = np.geomspace(20, 1e5, 5000)
    with calls_made() as calls:
        found = cp.calibrate(cp.Cusum(), cp.GaussianMean(1), arl)
    assert rows_solved(calls) < len(arl) / 20
    truth = [oracle.characteristics("cusum", 1, a)[0] for a in found.threshold[::97]]
    assert_allclose(truth, arl[::97], rtol=1e-8)


@given(shifts, st.floats(1e-3, 1))
def test_cusum_is_geometric_up_to_a_threshold_of_one(theta, threshold):
    found = cp.evaluate(cp.Cusum(), cp.GaussianMean(theta), threshold)
    level = np.log(threshold) / theta
    delay = 1 / ndtr(theta / 2 - level)
    assert_allclose(measures(found), [1 / ndtr(-theta / 2 - level), delay, delay], rtol=1e-10)


@given(shifts, arls)
def test_each_procedure_wins_on_the_measure_that_it_is_optimal_for(theta, arl):
    cusum, sr = (cp.calibrate(each, cp.GaussianMean(theta), arl) for each in PROCEDURES.values())
    assert cusum.sadd <= sr.sadd * (1 + 1e-8)
    assert sr.stadd <= cusum.stadd * (1 + 1e-8)


@given(shifts, st.floats(0.5, 1e4), st.floats(1.01, 10))
def test_sr_rises_with_its_threshold_and_ignores_the_sign_of_theta(theta, threshold, factor):
    found = cp.evaluate(
        cp.ShiryaevRoberts(), cp.GaussianMean([[theta], [-theta]]), [threshold, threshold * factor]
    )
    assert found.arl[0, 1] > found.arl[0, 0] >= threshold
    assert_allclose(measures(found)[0], measures(found)[1], rtol=1e-12)


@pytest.mark.parametrize("theta", [0.05, 0.5, -1, 2.99, 3.01, 8])
def test_renewal_constant_is_its_defining_series(theta):
    k = np.arange(1, 200_000)
    series = 2 / theta**2 * np.exp(-2 * (ndtr(-abs(theta) / 2 * np.sqrt(k)) / k).sum())
    assert_allclose(cp.renewal_constant(theta), series, rtol=1e-12)


@each_procedure
def test_approximations_are_the_limit_of_large_thresholds(name):
    approximate = cp.approximate_arl(PROCEDURES[name], cp.GaussianMean(0.5), 1e10)
    assert_allclose(approximate, oracle.characteristics(name, 0.5, 1e10)[0], rtol=1e-7)


def test_the_paper_sweep(tmp_path):
    cli("run", ROOT / "sweeps/paper.toml", "--out", tmp_path)
    found = cp.load(tmp_path)
    assert found.converged.all()
    assert abs(found.arl / found.target_arl - 1).max() <= 1e-8
    cusum, sr = found.sel(procedure="cusum"), found.sel(procedure="sr")
    assert (cusum.sadd <= sr.sadd * (1 + 1e-8)).all()
    assert (sr.stadd <= cusum.stadd * (1 + 1e-8)).all()
    assert len(list(tmp_path.glob("figure-*.png"))) == 4
    assert (tmp_path / "report.md").read_text("utf-8").count("| 50 | 100 | 500 | 1000 |") >= 4
    committed = pd.read_csv(ROOT / "results/paper/results.csv")
    assert_allclose(committed.sadd, found.sadd.values.ravel(), rtol=1e-8)
