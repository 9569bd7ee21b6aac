"""The chart and the model that the manual builds on the public contract."""

import io
import re
import tokenize

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats import norm

import cpsweep as cp

from ..helpers import ROOT, assert_agrees, differences

PAGE = (ROOT / "docs/extending.md").read_text("utf-8")
CODE = "\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL))
UNIT = cp.GaussianMean(1.0)


def defined(name):
    names = {"__name__": "example"}
    exec(CODE[: CODE.index("class ")], names)
    exec(re.search(rf"^class {name}\(.*?\n\n\n", CODE, re.DOTALL | re.MULTILINE)[0], names)
    return names[name]


Crosier, Rayleigh = map(defined, ["Crosier", "Rayleigh"])


def test_it_uses_no_private_name():
    tokens = tokenize.generate_tokens(io.StringIO(CODE).readline)
    assert [token.string for token in tokens if token.string.startswith("_")] == []


def crosiers_run_length(k, h, shift):
    """On the sum itself, which has an atom at 0 and a smooth density on each side of that."""
    x, w = np.polynomial.legendre.leggauss(80)
    sums, weights = np.r_[0, h * (x + 1) / 2, -h * (x + 1) / 2], np.tile(h * w / 2, 2)
    start = sums[:, None] + shift
    to_zero = norm.cdf(k - start) - norm.cdf(-k - start)
    kernel = np.c_[to_zero, norm.pdf(sums[1:] + k * np.sign(sums[1:]) - start) * weights]
    return np.linalg.solve(np.eye(len(sums)) - kernel, np.ones(len(sums)))[0]


def rayleigh_ewmas_run_length(smoothing, limit, ratio):
    """By Brook and Evans's cells for two sides, extrapolated."""
    before, top = stats.rayleigh(), limit * np.sqrt(smoothing / (2 - smoothing))

    def on_cells(count):
        ends = np.linspace(-top, top, count + 1)
        middles = (ends[1:, None] + ends[:-1, None]) / 2
        x = before.mean() + before.std() * (ends - (1 - smoothing) * middles) / smoothing
        kernel = np.diff(stats.rayleigh.cdf(x, scale=ratio))
        return np.linalg.solve(np.eye(count) - kernel, np.ones(count))[count // 2]

    return (9 * on_cells(1203) - on_cells(401)) / 8


@pytest.mark.slow
def test_corners_are_solved_to_the_tolerance():
    k, h, shift = np.random.default_rng(0).uniform([0.05, 0.3, -2], [1.2, 5, 3], (30, 3)).T
    found = cp.evaluate(Crosier(k), cp.GaussianMean(1.0, shift), h)
    assert found.converged.all()
    assert_allclose(found.arl, list(map(crosiers_run_length, k, h, 0 * shift)), rtol=1e-8)
    assert_allclose(found.sadd, list(map(crosiers_run_length, k, h, shift)), rtol=1e-8)


@pytest.mark.slow
@pytest.mark.x64
def test_the_chart_calibrates_and_has_derivatives():
    assert_allclose(cp.calibrate(Crosier(0.5), UNIT, 167.97359).threshold, 3.73, rtol=1e-7)
    x = np.array([0.5, 3.73])
    slopes = jax.grad(lambda x: cp.evaluate(Crosier(x[0]), UNIT, x[1]).arl)(x)
    assert_allclose(slopes, differences(lambda x: crosiers_run_length(*x, 0), x), rtol=1e-6)


@pytest.mark.slow
def test_the_chart_runs():
    assert_agrees(cp.simulate(Crosier(0.5), UNIT, 3.73, runs=5000), "arl", 167.97359)
    chart = cp.monitor(Crosier(0.5), UNIT, [2, -0.25, -3, -3], 3.73)
    assert chart.side.values.tolist() == [0, 0, 0, -1]
    assert cp.changes(chart).side.tolist() == ["fall"]
    assert len(cp.plot(chart).axes) == 2
    # Its statistic may be 0, and its delay from a fresh start need not be its worst.
    assert cp.plot(chart).axes[1].get_yscale() == "linear"
    curve = cp.sweep(Crosier(0.5), UNIT, threshold=[3, 3.73])
    assert cp.plot(curve).axes[1].get_ylabel() == "Delay (sadd)"


@pytest.mark.slow
@pytest.mark.x64
def test_the_model_goes_under_an_ewma_with_derivatives():
    x = np.array([0.2, 2.5, 1.5])
    found = cp.evaluate(cp.Ewma(x[0]), Rayleigh(x[2]), x[1])
    expected = [rayleigh_ewmas_run_length(*x[:2], ratio) for ratio in (1, x[2])]
    assert found.converged
    assert_allclose([found.arl, found.sadd], expected, rtol=1e-6)
    slopes = jax.grad(lambda x: cp.evaluate(cp.Ewma(x[0]), Rayleigh(x[2]), x[1]).sadd)(x)
    assert_allclose(slopes, differences(lambda x: rayleigh_ewmas_run_length(*x), x), rtol=1e-4)
    assert_agrees(cp.simulate(cp.Ewma(x[0]), Rayleigh(x[2]), x[1], runs=4000), "arl", expected[0])


@pytest.mark.slow
def test_the_model_goes_under_a_lower_shewhart_chart():
    law = stats.rayleigh()
    found = cp.evaluate(cp.Shewhart("lower"), Rayleigh(1.5), 1.5)
    assert_allclose(found.arl, 1 / law.cdf(law.mean() - 1.5 * law.std()), rtol=1e-9)


def test_monitor_scores_and_standardises_data_by_the_model():
    data, law = np.array([1.1, 2.6, 0.4, 2.9]), stats.rayleigh()
    scores = stats.rayleigh.logpdf(data, scale=2) - law.logpdf(data)
    sums = np.cumsum(scores) - np.minimum.accumulate(np.minimum(np.cumsum(scores), 0))
    assert_allclose(cp.monitor(cp.Cusum(), Rayleigh(2.0), data, 100).statistic, sums)
    chart = cp.monitor(cp.Shewhart("upper"), Rayleigh(2.0), data, 2.2)
    assert_allclose(chart.upper_limit, law.mean() + 2.2 * law.std())
    assert chart.alarm.values.tolist() == [False, False, False, True]
