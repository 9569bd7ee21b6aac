"""Counts and yes-or-no outcomes."""

import json
from fractions import Fraction

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import cpsweep as cp

from ..helpers import (
    ROOT,
    assert_agrees,
    assert_reference_calls,
    cli,
    differences,
    measures,
    reference,
    slow,
    write_sweep,
)
from ..oracles import oracle_counts as oracle
from ..oracles import random_counts
from ..oracles.random_designs import errors

CUSUM, P = cp.Cusum(), cp.Poisson
MIX = np.geomspace(0.01, 0.3, 40)


@pytest.mark.slow
def test_reference_calls():
    assert_reference_calls(reference("counts"))


@pytest.mark.parametrize(
    ("kind", "count", "rtol"),
    [
        ("Poisson CUSUM, typed k and h", 60, 1e-8),
        ("np chart", 50, 1e-8),
        slow("Poisson EWMA", 3, 1e-3),
    ],
)
def test_random_designs_match_an_independent_solver(kind, count, rtol):
    """`python -m benchmarks counts` has more kinds, more designs and more measures."""
    random = np.random.default_rng(0)
    designs = (random_counts.EXACT | random_counts.ON_A_GRID)[kind](random, count)
    assert errors(designs, random, with_distribution=False)["arl"].max() < rtol


@given(st.floats(-4, 9), st.floats(0.05, 20).filter(lambda factor: abs(factor - 1) > 1e-6))
def test_k_comes_back_to_its_last_digits(log_mean, factor):
    mean = np.exp(log_mean)
    trials = np.ceil(40 * mean)
    for model in (
        P.from_k(mean, mean * factor),
        cp.Binomial.from_k(mean / trials, mean * factor, trials),
    ):
        assert_allclose(model._page_units()[0], mean * factor, rtol=3e-15)


@pytest.mark.slow
def test_every_measure_from_a_head_start_with_an_irrational_k():
    laws, n = (oracle.poisson(6), oracle.poisson(6, 0.7)), np.array([0, 1, 2, 9, 60, 700])
    k, unit = oracle.line(laws[0], oracle.poisson(6, 0.6))
    run = oracle.excursions(k, 7.5, laws, sign=-1, start=3)
    design = cp.Cusum(np.exp(-3 * unit)), P(6, 0.6, 0.7), np.exp(-7.5 * unit)
    arl, _, stadd, _ = run.means()
    worst = max(run.means(nu)[-1] for nu in range(20))
    assert_allclose(measures(cp.evaluate(*design)), [arl, worst, stadd], rtol=1e-9)
    delays = [run.means(each)[-1] for each in n]
    assert_allclose(cp.conditional_delay(*design, change_point=n), delays, rtol=1e-9)
    assert_allclose(cp.survival(*design, n=n), [run.survival(each) for each in n], rtol=1e-9)


def test_rare_events():
    """With h just above 1 - k, an alarm is an event soon enough after another: a closed form."""
    p, k, h = 1e-4, 1.5e-4, 0.99992
    close = 1 - (1 - p) ** np.floor((2 - h) / k - 1)
    found = cp.evaluate(CUSUM, cp.Binomial.from_k(p, k), h=h)
    assert_allclose(found.arl, (1 + 1 / close) / p, rtol=1e-8)


def test_a_threshold_below_1_alarms_on_one_count():
    found = cp.evaluate(CUSUM, P(4, 1.5), 0.5)
    assert_allclose(1 / found.arl, stats.poisson.sf(3, 4), rtol=1e-12)


def test_a_count_on_a_limit_alarms_and_one_on_a_rules_level_does_not():
    assert_allclose(1 / cp.evaluate(cp.Shewhart(), P(4, 2), 3).arl, stats.poisson.sf(9, 4), 1e-12)
    # So does an EWMA with no memory, which a grid alone could not tell.
    assert_allclose(1 / cp.evaluate(cp.Ewma(1), P(4, 2), 3).arl, stats.poisson.sf(9, 4), 1e-3)
    above = stats.poisson.sf(4, 4)
    found = cp.evaluate(cp.Shewhart("upper", rules=[(2, 2, 0)]), P(4, 2), 30)
    assert_allclose(found.arl, (1 + above) / above**2, rtol=1e-10)


@pytest.mark.slow
def test_an_ewma_whose_first_steps_can_end_on_its_limit():
    found = cp.evaluate(cp.Ewma(0.2), P(4, 1.5), 3, rtol=1e-4)
    run = oracle.ewma(0.2, 3, (oracle.poisson(4), oracle.poisson(4, 1.5)))._replace(bins=2**16)
    assert_allclose(found.sadd, run.length(run.cloud(0), changed=True), rtol=1e-4)


def test_calibrate_gives_the_most_sensitive_design_that_meets_the_target():
    laws = oracle.poisson(4), oracle.poisson(4, 1.5)
    steps = np.arange(50, 110)
    arls = [oracle.lattice(Fraction(49, 10), Fraction(int(s), 10), laws).means()[0] for s in steps]
    targets = np.r_[np.geomspace(60, 500, 30), arls[30]]
    found = cp.calibrate(CUSUM, P.from_k(4, 4.9), targets)
    first = np.searchsorted(arls, targets * (1 - 1e-12))
    assert found.converged.all()
    assert_allclose(found.arl, np.take(arls, first), rtol=1e-9)
    assert found.h.tolist() == ((10 * steps[first] - 5) / 100).tolist()


def test_a_printed_h_gives_the_same_chart_and_no_lower_one_meets_the_target():
    model = P(np.geomspace(0.6, 6, 12), [[1.7], [0.5]])
    found = cp.calibrate(CUSUM, model, 300)
    typed = np.vectorize(lambda h: float(f"{h:.6g}"))(found.h)
    assert (found.arl >= 300).all()
    assert_allclose(cp.evaluate(CUSUM, model, h=typed).arl, found.arl, rtol=1e-12)
    lower = cp.evaluate(CUSUM, model, h=found.h - np.geomspace(1e-5, 1, 40)[:, None, None]).arl
    assert ((lower < 300) | np.isclose(lower, found.arl, rtol=1e-9, atol=0)).all()


@pytest.mark.slow
def test_other_targets_are_met_on_their_safe_side():
    model = P(4, 1.5, 1.4)
    assert 9.5 < cp.calibrate(CUSUM, model, sadd=10).sadd <= 10
    design = cp.calibrate(CUSUM, model, alpha=0.2, within=30)
    assert 0.8 <= cp.survival(CUSUM, model, design.threshold, n=30) < 0.82


@pytest.mark.slow
def test_a_target_inside_a_jump_of_an_ewma_is_passed():
    found = cp.calibrate(cp.Ewma(1), P(4, 2), 200)
    assert found.converged
    assert_allclose(found.arl, 1 / stats.poisson.sf(10, 4), rtol=1e-3)


def test_a_grid_claims_no_more_than_its_iteration_gives():
    """On a wide step every resolution agrees."""
    assert cp.evaluate(cp.Ewma(1), P(4, 2), 3.2).error >= 1e-5


def test_a_chart_that_never_alarms_meets_no_target():
    with pytest.raises(cp.InputError, match="the nearest that any gives is 100. Choose"):
        cp.calibrate(cp.Shewhart(), cp.Binomial(0.01, 2), 370)


@pytest.mark.slow
@pytest.mark.x64
def test_derivatives_that_exist():
    def delay(x):
        return cp.evaluate(CUSUM, P.from_k(x[0], 4.9, x[1]), h=7.75).stadd

    x = np.array([4, 1.3])
    assert_allclose(jax.grad(delay)(x), differences(delay, x), rtol=1e-7)


def test_simulation_counts_a_tie_as_an_alarm():
    simulated = cp.simulate(CUSUM, P.from_k(1.88, 2), h=6, runs=20_000)
    assert_agrees(simulated, "arl", 37.20325)


def test_a_design_too_large_is_flagged_without_being_tried():
    """Its events are too rare for the grid, too."""
    with pytest.warns(cp.ConvergenceWarning):
        found = cp.evaluate(CUSUM, P(1e-9, 1.0001), h=1e3)
    assert np.isnan(found.arl)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: cp.Binomial(5, 2), "between 0 and 1, as in 0.05 for 5%; got p = 5"),
        (lambda: P(4, 1), "must not be 1 .*actual=1.*got ratio = 1"),
        (lambda: P(0, 2), "mean must be positive; got mean = 0"),
        (lambda: P.from_k(4, 4), "differ from the mean count, 4: above for a rise.*k = 4"),
        (lambda: cp.Binomial.from_k(0.1, 5, 50), "differ from the mean count, 5"),
        (lambda: cp.Binomial.from_k(0.1, 1), "k must be between .* got k = 1"),
        (lambda: cp.Binomial(0.1, 2, 2.5), "whole number from 1; got trials = 2.5"),
        (lambda: cp.NegativeBinomial(4, 2, -1), "0 is Poisson; got dispersion = -1"),
        (lambda: cp.RiskAdjusted([], 2), "0 cases.*give each case's chance"),
        (lambda: cp.RiskAdjusted([0.5, 12], 2), "divide them by 100; got risks = 12 at index 1"),
        (lambda: cp.RiskAdjusted([[0.1], [0.2]], 2), r"shape \(2, 1\); give one case mix"),
        (lambda: cp.RiskAdjusted([0.1], 2), r"give the threshold exp\(h\)"),
    ],
)
def test_bad_input(model, message):
    with pytest.raises(cp.InputError, match=message):
        cp.evaluate(CUSUM, model(), h=3)


def test_a_sweep_keeps_k_and_each_procedures_tolerance_and_draws_steps():
    found = cp.sweep([CUSUM, cp.ShiryaevRoberts()], P.from_k([4, 4.2], 4.9), threshold=[9, 20])
    assert found.arl.dims == ("procedure", "mean", "threshold")
    assert found.converged.all()
    assert found.error[0].max() < 1e-8 < found.error[1].min()
    own = cp.evaluate(CUSUM, P.from_k([[4], [4.2]], 4.9), [9, 20])
    assert_allclose([found.arl[0], found.h[0]], [own.arl, own.h])
    assert {line.get_drawstyle() for line in cp.plot(found).axes[0].lines} == {"steps-pre"}


def test_a_long_curve_is_not_interpolated():
    h = np.linspace(5.001, 7, 400)
    arl = cp.evaluate(CUSUM, P.from_k(1.88, 2), h=h).arl
    assert_allclose(arl[h <= 6], 37.2032541739, rtol=1e-10)
    assert_allclose(arl[h > 6], arl[-1], rtol=1e-12)


def test_a_binomials_p_is_not_a_quantiles():
    median = np.ceil(np.log(0.5) / np.log1p(-np.array([0.01, 0.02])))
    found = cp.sweep(cp.Shewhart(), cp.Binomial([0.01, 0.02], 2), threshold=3, p=[0.5, 0.9])
    assert found["quantile"].sel(quantile_p=0.5).values.tolist() == median.tolist()
    assert cp.plot(found).axes[0].get_xlabel() == "Chance of a failure p"
    command = "evaluate shewhart --trials 1 --p 0.01,0.02 -L 3 --quantile 0.5 --json"
    assert [row["quantile"] for row in json.loads(cli(*command.split()).stdout)] == median.tolist()


def test_a_limit_for_each_hospital(tmp_path):
    cli("run", ROOT / "sweeps/hospitals.toml", "--out", tmp_path)
    rows = pd.read_csv(tmp_path / "results.csv")
    assert len(rows) == rows.chart.nunique() == 66
    assert rows.arl.between(1500, 1560).all()
    row = rows.loc[rows.p.idxmax()]
    laws = oracle.binomial(row.p, 1), oracle.binomial(row.p, 1, 2)
    assert_allclose(oracle.excursions(row.k, row.h, laws).means()[0], row.arl, rtol=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("risk\n0,1\n\n12\n", "line 4: risks must be between 0 and 1; these look like percentages"),
        ("id,risk\n1,5%\n", "line 2: .* write percentages as fractions"),
        ("id,risk\n1,0.1\n2,\n", "line 3: risk is empty"),
        ("id,score\n1,0.1\n", "header; add one that names columns from: risk"),
        ("risk\n", "no rows under the header"),
    ],
)
def test_a_bad_case_mix_names_its_line(text, message, tmp_path):
    (tmp_path / "cases.csv").write_text(text)
    sweep = write_sweep(tmp_path, model='risks = "cases.csv"\nodds_ratio = 2')
    assert pd.Series([cli("run", sweep, status=2).stderr]).str.contains(message).all()


def test_a_case_mix_from_a_column_is_part_of_its_sweep(tmp_path):
    cases = pd.DataFrame({"Procedure": "bypass", "Predicted risk": MIX})
    cases.to_csv(tmp_path / "cases.csv", sep=";", decimal=",", index=False)
    command = ["evaluate", "cusum", "--risks", tmp_path / "cases.csv", "--column", "predicted risk"]
    (row,) = json.loads(cli(*command, "--odds-ratio", 2, "-A", np.exp(3.5), "--json").stdout)
    assert_allclose(row["arl"], 1887.2597935, rtol=1e-3)

    model = 'risks = { file = "cases.csv", column = "Predicted risk" }\nodds_ratio = 2'
    run = "run", write_sweep(tmp_path, "threshold = 9", model), "--out", tmp_path / "out"
    cli(*run)
    cases[1:].to_csv(tmp_path / "cases.csv")
    assert "another sweep" in cli(*run, status=2).stderr
