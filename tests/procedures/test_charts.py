"""Other models, head starts, EWMA and the run-length distribution, against outside values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import cpsweep as cp

from ..helpers import measures, reference
from ..oracles import oracle

CHARTS = reference("charts")
UNIT_SHIFT = cp.GaussianMean(1.0)


@pytest.mark.parametrize(
    ("chart", "measure"), sorted(set(zip(CHARTS.chart, CHARTS.measure, strict=True)))
)
def test_values_from_spc(chart, measure):
    rows = {
        name: v.to_numpy()
        for name, v in CHARTS.query("chart == @chart and measure == @measure").items()
    }
    if chart.startswith("ewma"):
        procedure = cp.Ewma(rows["smoothing"], "upper" if chart == "ewma_upper" else "two")
        design = {"model": cp.GaussianMean(1, rows["actual"]), "threshold": rows["limit"]}
    elif chart == "cusum_variance":
        procedure = cp.Cusum()
        design = {
            "model": cp.GaussianVariance(rows["sd_ratio"], rows["df"], rows["actual"]),
            "h": rows["h"],
        }
        assert_allclose(cp.page_units(design["model"], 2)[0], rows["k"], rtol=1e-10)
    else:
        procedure = cp.Cusum() if chart == "cusum" else cp.TwoSidedCusum()
        design = {"model": cp.GaussianMean.from_k(rows["k"], rows["actual"]), "h": rows["h"]}
    if measure == "quantile":
        assert_array_equal(
            cp.quantile(procedure, **design, p=rows["at"], changed=True), rows["value"]
        )
        return
    if measure == "survival":
        found = cp.survival(procedure, **design, n=rows["at"], changed=True)
    elif measure != "run_length":
        found = cp.conditional_delay(
            procedure, **design, change_point=np.nan_to_num(rows["at"], nan=np.inf)
        )
    elif chart == "cusum":
        procedure = cp.Cusum(np.exp(2 * rows["k"] * rows["head_start"]))
        found = cp.conditional_delay(procedure, **design, change_point=0)
    else:
        found = cp.evaluate(procedure, **design).sadd
    assert_allclose(found, rows["value"], rtol=1e-6)


def test_values_from_the_sas_manual():
    assert_allclose(cp.evaluate(cp.Ewma(0.25), UNIT_SHIFT, 3).sadd, 11.154267016, rtol=1e-9)
    cusum = cp.evaluate(cp.Cusum(), cp.GaussianMean.from_k(0.5), h=3)
    assert (round(float(cusum.arl), 3), round(float(cusum.sadd), 5)) == (117.596, 6.40391)


@given(st.floats(1.5, 4), st.floats(1, 100), st.floats(0, 0.95))
def test_sr_on_exponential_data_has_a_closed_form(ratio, excess, fraction):
    threshold = excess / (ratio - 1)
    found = cp.evaluate(cp.ShiryaevRoberts(fraction * threshold), cp.Exponential(ratio), threshold)
    assert_allclose(found.arl, (ratio - fraction) * threshold, rtol=1e-8)


def test_ewma_and_variance_charts_match_independent_solvers():
    for smoothing in (0.005, 0.3):
        found = cp.evaluate(cp.Ewma(smoothing), UNIT_SHIFT, 2.5)
        assert_allclose(measures(found), oracle.ewma(smoothing, 2.5, 1), rtol=1e-8)
    found = cp.evaluate(cp.Cusum(), cp.GaussianVariance(1.4, df=4), 60)
    assert_allclose(measures(found), oracle.variance_cusum(1.4, 4, 60), rtol=1e-8)


@pytest.mark.parametrize("df", [1, 1.5, 7, 400])
def test_below_a_threshold_of_one_the_variance_cusum_is_a_chi_square_test(df):
    ratio = np.array([0.9, 1.1])
    model = cp.GaussianVariance(ratio, df)
    k, h = cp.page_units(model, 0.97)
    limit = df * (k + np.sign(ratio - 1) * h)
    expected = 1 / np.where(ratio > 1, stats.chi2.sf(limit, df), stats.chi2.cdf(limit, df))
    assert_allclose(cp.evaluate(cp.Cusum(), model, 0.97).arl, expected, rtol=1e-10)


def test_ewma_without_memory_is_a_shewhart_chart():
    found = cp.evaluate(cp.Ewma(1), UNIT_SHIFT, [1, 3, 7])
    assert_allclose(found.arl, 0.5 / stats.norm.sf([1, 3, 7]), rtol=1e-10)


def test_a_shift_the_wrong_way():
    found = cp.evaluate(cp.Cusum(), cp.GaussianMean(1, [-1, 0]), h=8)
    truth = [oracle.characteristics("cusum", 1, np.exp(8), actual) for actual in (-1, 0)]
    assert_allclose(measures(found), truth, rtol=1e-8)


@pytest.mark.parametrize("start", [0, 3, 14, 60])
def test_sadd_from_a_head_start_is_the_supremum_over_change_points(start):
    design = (cp.ShiryaevRoberts(start), UNIT_SHIFT, 100)
    delays = cp.conditional_delay(*design, change_point=[*range(80), np.inf])
    assert_allclose(cp.evaluate(*design).sadd, delays.max(), rtol=1e-9)


def test_the_distribution_adds_up_to_the_means():
    design, n = (cp.Cusum(), UNIT_SHIFT, 5.0), np.arange(900)
    survival = cp.survival(*design, n=n)
    arl, sadd, stadd = oracle.characteristics("cusum", 1, 5)
    assert_allclose(survival.sum(), arl, rtol=1e-9)
    assert_allclose(cp.survival(*design, n=n, changed=True).sum(), sadd, rtol=1e-9)
    assert_allclose(
        survival @ cp.conditional_delay(*design, change_point=n) / arl, stadd, rtol=1e-9
    )


def test_very_long_runs_are_exponential():
    design = (cp.Cusum(), UNIT_SHIFT, 1e11)
    arl = oracle.characteristics("cusum", 1, 1e11)[0]
    assert_allclose(cp.quantile(*design, p=0.5), arl * np.log(2), rtol=1e-8)
    assert_allclose(cp.survival(*design, n=np.round(3 * arl)), np.exp(-3), rtol=1e-8)


@given(st.floats(2, 500), st.floats(1e-4, 0.9999))
def test_a_quantile_is_the_least_n_that_reaches_p(threshold, p):
    n = cp.quantile(cp.Cusum(), UNIT_SHIFT, threshold, p=p)
    before, at = 1 - cp.survival(cp.Cusum(), UNIT_SHIFT, threshold, n=[n - 1, n])
    assert before < p <= at + 1e-12


def test_calibration_to_a_false_alarm_probability():
    alpha, within = np.array([1e-3, 0.05, 0.999]), np.array([1, 100, 1000])
    found = cp.calibrate(cp.Cusum(), UNIT_SHIFT, alpha=alpha, within=within)
    assert_allclose(np.log(found.threshold[0]), stats.norm.isf(1e-3) - 0.5, rtol=1e-8)
    assert_allclose(
        1 - cp.survival(cp.Cusum(), UNIT_SHIFT, found.threshold, n=within), alpha, rtol=1e-8
    )


def test_two_sided_cusum_calibrates_to_the_value_from_spc():
    found = cp.calibrate(cp.TwoSidedCusum(), cp.GaussianMean(1, actual=1), 167.6837888)
    assert_allclose(found.threshold, np.exp(4), rtol=1e-8)


@pytest.mark.parametrize("shift", [-10, 10])
def test_survival_when_an_alarm_is_nearly_certain(shift):
    found = cp.survival(cp.Ewma(1), cp.GaussianMean(shift), 1, n=[1, 3], changed=True)
    once = stats.norm.sf(9) - stats.norm.sf(11)
    assert_allclose(found, [once, once**3], rtol=1e-8)


def test_survival_keeps_its_digits_far_into_the_tail():
    """Two steps under a low threshold, as an integral over the first."""
    step, top = stats.norm(-0.005, 0.1), np.log(0.65)

    def path(y):
        return step.pdf(y) * step.cdf(top - np.logaddexp(0, y))

    expected = integrate.quad(path, -3, top, epsabs=0, epsrel=1e-12, points=[-1, -0.6])[0]
    found = cp.survival(cp.ShiryaevRoberts(), cp.GaussianMean(0.1), 0.65, n=2)
    assert_allclose(found, expected, rtol=1e-8)
