"""jit, vmap and derivatives."""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import cpsweep as cp

from ..helpers import (
    MEASURES,
    differences,
    measures,
    process,
    reference,
    slow_but,
)

pytestmark = pytest.mark.x64
G = cp.GaussianMean
FUNCTIONS = {
    "cusum": (lambda x: cp.evaluate(cp.Cusum(), G(x[0]), x[1]).stadd, [1, 50]),
    "narrow steps": (lambda x: cp.evaluate(cp.ShiryaevRoberts(), G(x[0]), x[1]).sadd, [0.03, 2000]),
    "calibrate": (lambda x: cp.calibrate(cp.Cusum(), G(x[0]), x[1]).sadd, [1, 500]),
    "head start": (
        lambda x: cp.evaluate(cp.Cusum(x[0]), G(x[1], x[2]), x[3]).sadd,
        [1.1, 1, 0.8, 40],
    ),
    "ewma": (lambda x: cp.evaluate(cp.Ewma(x[0]), G(x[1]), x[2]).stadd, [0.5, 1, 2.5]),
    "two-sided": (
        lambda x: cp.evaluate(cp.TwoSidedCusum(), G(x[0], x[1]), x[2]).stadd,
        [1, 0.4, 20],
    ),
    "variance": (
        lambda x: cp.evaluate(cp.Cusum(), cp.GaussianVariance(x[0], 1, x[1]), x[2]).stadd,
        [2, 1.7, 4.5],
    ),
    "survival": (lambda x: cp.survival(cp.Cusum(), G(x[0]), x[1], n=1000), [1, 100]),
}


@pytest.mark.parametrize("name", slow_but(FUNCTIONS, "cusum", "calibrate", "survival"))
def test_both_modes_match_finite_differences(name):
    function, x = FUNCTIONS[name][0], np.array(FUNCTIONS[name][1], float)
    expected = differences(function, x)
    assert_allclose(jax.grad(function)(x), expected, rtol=1e-6)
    assert_allclose(jax.jacfwd(function)(x), expected, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["calibrate", "ewma", "variance"])
def test_second_derivatives_match_finite_differences(name):
    function, x = FUNCTIONS[name][0], np.array(FUNCTIONS[name][1], float)
    assert_allclose(jax.hessian(function)(x), differences(jax.grad(function), x), rtol=1e-5)


@pytest.mark.slow
def test_jit_is_as_accurate_and_marks_bad_points():
    rows = reference("gaussian_mean").query("procedure == 'sr'")
    theta, threshold = np.r_[rows.theta, 0, np.nan, 1, 1], np.r_[rows.threshold, 5, 5, -1, np.inf]
    found = jax.jit(cp.evaluate)(cp.ShiryaevRoberts(), G(theta), threshold)
    assert_allclose(measures(found)[:-4], rows[list(MEASURES)], rtol=1e-8)
    assert found.converged.tolist() == [True] * len(rows) + [False] * 4
    assert np.isnan(measures(found)[-4:]).all()


@pytest.mark.slow
def test_calibrate_under_jit_and_vmap():
    rows = reference("paper_tables").query("procedure == 'cusum'")
    calibrate = jax.jit(jax.vmap(lambda theta, arl: cp.calibrate(cp.Cusum(), G(theta), arl)))
    found = calibrate(np.r_[rows.theta, 1], np.r_[rows.arl, 0.5])
    assert_allclose(found.threshold, np.r_[rows.threshold, np.nan], rtol=1e-8)
    assert found.converged.tolist() == [True] * len(rows) + [False]


@pytest.mark.slow
@pytest.mark.parametrize("target", ["arl", "sadd"])
def test_a_calibrations_gradient_under_jit(target):
    def total(x, levels):
        found = cp.calibrate(cp.Cusum(), G(x[0], x[1]), **{target: levels * x[2]})
        return jnp.nansum(found.stadd + found.h)

    x, levels = np.array([1, 0.8, 1]), np.array([9.0, 20.0])
    expected = differences(lambda x: total(x, levels), x)
    assert_allclose(jax.jit(jax.grad(total))(x, np.r_[levels, 0.5]), expected, rtol=1e-6)


def test_nested_vmaps_are_broadcasting():
    theta, threshold = np.array([0.5, 1.0]), np.array([5.0, 9.0, 20.0])
    inner = jax.vmap(lambda t, a: cp.evaluate(cp.Cusum(), G(t), a).arl, (None, 0))
    expected = cp.evaluate(cp.Cusum(), G(theta[:, None]), threshold).arl
    assert_allclose(jax.vmap(inner, (0, None))(theta, threshold), expected, rtol=1e-12)


def test_a_bad_point_does_not_spoil_a_shared_gradient():
    def total(x, arl):
        found = cp.calibrate(cp.Cusum(), G(x[0]), arl * x[1])
        return jnp.nansum(found.sadd + found.h)

    x = np.ones(2)
    assert_allclose(jax.grad(total)(x, np.array([500, 0.5])), jax.grad(total)(x, np.array([500.0])))


def test_designs_are_pytrees_to_differentiate():
    gradient = jax.grad(lambda model, a: cp.evaluate(cp.Cusum(), model, a).stadd, (0, 1))(
        G(1), 50.0
    )
    expected = differences(FUNCTIONS["cusum"][0], np.array([1.0, 50.0]))
    assert_allclose([gradient[0].theta, gradient[1]], expected, rtol=1e-6)


def test_concrete_arguments_inside_a_jit():
    found = jax.jit(lambda x: x * cp.evaluate(cp.Cusum(), G(1), 9.32).arl)(2.0)
    assert_allclose(found, 2 * 50.4256354577, rtol=1e-9)


def test_a_grid_of_a_new_shape_compiles_nothing():
    def ask(*shape):
        return cp.calibrate(cp.Cusum(), G(np.full(shape, 1.0)), 500).sadd

    ask(300), ask(3000)
    events = []
    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
    assert ask(7, 11).shape == (7, 11)
    assert ask(5000).shape == (5000,)
    assert not [name for name in events if "compile" in name]


def test_with_x64_off():
    script = """
import jax, numpy as np, cpsweep as cp
before = dict(jax.config.values)
arl = cp.evaluate(cp.Cusum(), cp.GaussianMean(1), 9.32).arl
assert type(arl) is np.ndarray and arl.dtype == np.float64 and abs(arl / 50.4256354577 - 1) < 1e-10
assert jax.config.values == before and not before["jax_enable_x64"]
for transform in (jax.jit, jax.grad):
    try:
        transform(lambda a: cp.evaluate(cp.Cusum(), cp.GaussianMean(1), a).arl)(9.32)
    except cp.InputError as error:
        print(error)
"""
    printed = process(sys.executable, "-c", script, env={"JAX_ENABLE_X64": "0"}).stdout
    assert printed.count('jax.config.update("jax_enable_x64", True)') == 2


@pytest.mark.slow
@pytest.mark.lowest_versions
@pytest.mark.timeout(300)
def test_big_batches_side_by_side_do_not_hang():
    """Independent batched solves in one program can deadlock XLA's thread pool."""
    theta = np.random.default_rng(0).uniform(0.25, 1, 4096)

    def arl(theta, threshold=100.0):
        return cp.evaluate(cp.Cusum(), G(theta), threshold).arl

    eager = arl(theta)
    assert np.isfinite(jax.grad(lambda t: arl(t).sum())(theta)).all()
    several = jax.jit(
        lambda t: (arl(t), arl(-t), arl(t[::-1]), jax.grad(lambda t: arl(t).sum())(t))
    )
    for _ in range(5):
        same, mirrored, reversed_, _ = several(theta)
        assert_allclose([same, mirrored, reversed_[::-1]], [eager] * 3, rtol=1e-8)
