"""The guide for contributors: its path of a call, and its worked example of a new chart."""

import re

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import cpsweep as cp

from ..helpers import ROOT, assert_agrees, differences

GUIDE = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
UNIT = cp.GaussianMean(1.0)


def test_the_path_of_a_call_names_what_exists():
    path = re.findall(r"^\| `(\S+\.py)` \| `(\w+)` \|", GUIDE, re.MULTILINE)
    assert path[0] == ("_calibrate.py", "calibrate")
    for file, name in path:
        source = (ROOT / "cpsweep" / file).read_text("utf-8")
        assert re.search(rf"^(def|class) {name}\b", source, re.MULTILINE), (file, name)
    assert "jnp.linalg.solve(" in source


@pytest.fixture(scope="module")
def crosier():
    """Running the example also checks its ARL."""
    names = {"__name__": "example"}
    (code,) = re.findall(r"```python\n(.*?)```", GUIDE, re.DOTALL)
    exec(code, names)
    return names["Crosier"]


def run_length(k, h, shift):
    """On the sum itself, which has an atom at 0 and a smooth density on each side of that."""
    x, w = np.polynomial.legendre.leggauss(80)
    sums, weights = np.r_[0, h * (x + 1) / 2, -h * (x + 1) / 2], np.tile(h * w / 2, 2)
    start = sums[:, None] + shift
    to_zero = norm.cdf(k - start) - norm.cdf(-k - start)
    kernel = np.c_[to_zero, norm.pdf(sums[1:] + k * np.sign(sums[1:]) - start) * weights]
    return np.linalg.solve(np.eye(len(sums)) - kernel, np.ones(len(sums)))[0]


@pytest.mark.slow
def test_corners_are_solved_to_the_tolerance(crosier):
    k, h, shift = np.random.default_rng(0).uniform([0.05, 0.3, -2], [1.2, 5, 3], (30, 3)).T
    found = cp.evaluate(crosier(k), cp.GaussianMean(1.0, shift), h)
    assert found.converged.all()
    assert_allclose(found.arl, list(map(run_length, k, h, 0 * shift)), rtol=1e-8)
    assert_allclose(found.sadd, list(map(run_length, k, h, shift)), rtol=1e-8)


@pytest.mark.slow
@pytest.mark.x64
def test_it_calibrates_and_has_derivatives(crosier):
    assert_allclose(cp.calibrate(crosier(0.5), UNIT, 167.97359).threshold, 3.73, rtol=1e-7)
    x = np.array([0.5, 3.73])
    slopes = jax.grad(lambda x: cp.evaluate(crosier(x[0]), UNIT, x[1]).arl)(x)
    assert_allclose(slopes, differences(lambda x: run_length(*x, 0), x), rtol=1e-6)


@pytest.mark.slow
def test_it_runs(crosier):
    assert_agrees(cp.simulate(crosier(0.5), UNIT, 3.73, runs=5000), "arl", 167.97359)
    chart = cp.monitor(crosier(0.5), UNIT, [2, -0.25, -3, -3], 3.73)
    assert_allclose(chart.statistic, [1.5, 0.75, -1.75, -4.25])
    assert chart.side.values.tolist() == [0, 0, 0, -1]
