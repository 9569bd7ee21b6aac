"""Charts whose mean and standard deviation were estimated."""

import json

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cpsweep as cp
from cpsweep._procedures import large_deviations

from ..helpers import (
    assert_reference_calls,
    calls_made,
    cli,
    differences,
    measures,
    reference,
    rows_solved,
    write_sweep,
)
from ..oracles import oracle_baseline as oracle
from ..oracles import oracle_charts

G, SHEWHART = cp.GaussianMean, cp.Shewhart()


@pytest.mark.slow
def test_reference_calls():
    assert_reference_calls(reference("baseline"))


@pytest.mark.slow
@pytest.mark.parametrize(("m", "shift"), [(12, 9), (15, 1), (40, 0.3), (1000, 2)])
def test_a_shewhart_chart_against_nested_quadrature(m, shift):
    before, after = oracle.shewhart(3, 0), oracle.shewhart(3, shift)
    found = cp.evaluate(SHEWHART, G(shift), 3, baseline=m)
    means = [
        oracle.mean(each, m, *((40, 300) if m < 20 else ())) for each in (before, after, after)
    ]
    assert_allclose(measures(found), means, rtol=1e-6)
    found = cp.evaluate(SHEWHART, G(shift), 3, baseline=m, confidence=0.95)
    levels = oracle.level_above(before, m, 0.95), oracle.level_above(after, m, 0.05)
    assert_allclose([found.arl, found.sadd], levels, rtol=1e-6)


def test_a_mean_is_infinite_exactly_where_it_should_be():
    """A two-sided Shewhart chart's is, up to m - 1 = L²."""
    found = cp.evaluate(SHEWHART, G(1), 3, baseline=[2, 10, 11])
    assert np.isinf(measures(found)).all(axis=1).tolist() == [True, True, False]
    assert found.converged.all()


@pytest.mark.x64
def test_the_cost_of_an_alarm_is_the_growth_of_the_run_length():
    """log ARL is a s² + b s + c log s + ..., so its second difference tends to 2a."""
    s, t = np.array([6.0, 7, 8]), 0.4
    found = cp.evaluate(cp.ShiryaevRoberts(), G(1, 0)._misjudged(t * s, s), 100).arl
    cost = jax.jit(large_deviations.of_shiryaev_roberts)(1.0, 100.0, np.array([t]))
    assert_allclose(np.diff(np.log(found), 2) / 2, cost, rtol=0.01)


def test_the_two_sides_of_a_cusum_see_an_error_in_the_mean_differently():
    u, s = 0.3, 0.9
    laws = [oracle_charts.Data((shift - u) / s, 1 / s) for shift in (0, 1)]
    expected = oracle_charts.cusum(0.5, 4, laws, two_sided=True).means()[:3]
    found = cp.evaluate(cp.TwoSidedCusum(), G(1)._misjudged(u, s), h=4)
    assert_allclose(measures(found), expected, rtol=1e-8)


def test_the_promise_holds_at_its_confidence():
    """Draw a baseline, design, and find that chart's true ARL: that of the CUSUM (k s, h s)."""
    design = cp.calibrate(cp.TwoSidedCusum(), G(1), 370, baseline=100, confidence=0.9)
    samples = np.random.default_rng(0).normal(size=(20_000, 100))
    u, s = samples.mean(axis=1), samples.std(axis=1, ddof=1)
    true = cp.evaluate(cp.TwoSidedCusum(), G(s, -u), h=design.h * s).sadd
    assert stats.binomtest(int((true >= 370).sum()), len(true), 0.9).pvalue > 1e-3


def test_a_promise_solves_only_the_nodes_around_its_level():
    with calls_made() as calls:
        found = cp.evaluate(SHEWHART, G(1), 4, baseline=12, confidence=0.9)
    assert_allclose(found.arl, oracle.level_above(oracle.shewhart(4, 0), 12, 0.9), rtol=1e-6)
    with calls_made() as for_means:
        cp.evaluate(SHEWHART, G(1), 3, baseline=12)
    assert rows_solved(calls) < rows_solved(for_means)


@pytest.mark.slow
def test_a_probability_of_a_false_alarm_as_the_target():
    found = cp.calibrate(SHEWHART, G(1), alpha=0.1, within=20, baseline=30, confidence=0.8)
    arl = oracle.level_above(oracle.shewhart(found.threshold, 0), 30, 0.8)
    assert_allclose(1 - (1 - 1 / arl) ** 20, 0.1, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.newest_versions
@pytest.mark.x64
def test_derivatives():
    def expected(x):
        return oracle.level_above(oracle.shewhart(x[0], 0), x[1], x[2])

    def promised(x):
        return cp.evaluate(SHEWHART, G(1), x[0], baseline=x[1], confidence=x[2]).arl

    x = np.array([3, 40, 0.9])
    assert_allclose(jax.grad(promised)(x), differences(expected, x), rtol=1e-5)


@pytest.mark.parametrize(
    ("design", "given", "message"),
    [
        ((cp.Cusum(), cp.Poisson(4, 2)), {"baseline": 50}, "for GaussianMean, not Poisson"),
        ((cp.ShiryaevRobertsPollak(), G(1)), {"baseline": 50}, "not srp"),
        ((SHEWHART, G(1)), {"baseline": 1}, "whole number from 2; got baseline = 1"),
        ((SHEWHART, G(1)), {"baseline": 9.5}, "got baseline = 9.5"),
        ((SHEWHART, G(1)), {"confidence": 0.9}, "confidence needs a baseline"),
        ((SHEWHART, G(1)), {"baseline": 50, "confidence": 90}, "as in 0.9 .*confidence = 90"),
    ],
)
def test_bad_input(design, given, message):
    with pytest.raises(cp.InputError, match=message):
        cp.evaluate(*design, 3, **given)


@pytest.mark.slow
def test_sweeps_files_and_commands(tmp_path):
    expected = oracle.mean(oracle.shewhart(3, 0), 40)
    found = cp.sweep(SHEWHART, G(1), threshold=3, baseline=[40, 80])
    assert_allclose(found.arl.sel(baseline=40), expected, rtol=1e-6)
    command = "evaluate shewhart --theta 1 -L 3 --baseline 40 --json"
    assert_allclose(json.loads(cli(*command.split()).stdout)[0]["arl"], expected, rtol=1e-6)

    (tmp_path / "points.csv").write_text("limit,baseline\n3,40\n3,")
    known, top = 0.5 / stats.norm.sf(3), 'procedures = ["shewhart"]'
    for use, first in (("", known), ('use = ["baseline"]', expected)):
        file = write_sweep(tmp_path, f'points = "points.csv"\n{use}', top=top)
        cli("run", file, "--out", tmp_path / "out", "--force")
        assert_allclose(cp.load(tmp_path / "out").arl, [first, known], rtol=1e-6)
