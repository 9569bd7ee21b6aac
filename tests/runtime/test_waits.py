"""Loops under a GPU's plan: the same numbers as on a CPU, and few waits of the host."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import cpsweep as cp
from cpsweep._base import loops
from cpsweep._cli.gpu_plan import metered
from cpsweep._cli.workloads import WORKLOADS
from cpsweep._runtime import devices

from ..helpers import measures
from ..oracles import oracle, oracle_charts, oracle_counts

G = cp.GaussianMean


def on_a_gpus_plan(run):
    found = []
    meter = metered(lambda: found.append(run()), devices.choose("cpu", None))
    return *found, meter


_answers = []


@jax.jit
@jax.vmap
def halvings(n):
    with loops.traced_for("gpu", lambda name, answer: _answers.append(answer)):
        halve, goes_on = (lambda s: (s[0] // 2, s[1] + 1)), (lambda s: s[0] > 0)
        return loops.while_loop(goes_on, halve, (n, 0 * n), stride=8, untested=3)[1]


@pytest.mark.x64
@given(st.lists(st.integers(0, 2**60), min_size=4, max_size=4))
def test_each_row_stops_at_its_own_step_and_the_batch_is_tested_by_strides(numbers):
    _answers.clear()
    steps = [n.bit_length() for n in numbers]
    assert halvings(jnp.array(numbers)).tolist() == steps
    jax.effects_barrier()
    assert len(_answers) == 1 + -(-max(max(steps) - 3, 0) // 8)


def test_a_calibration():
    theta = np.linspace(1, 2, 300)
    found, meter = on_a_gpus_plan(lambda: cp.calibrate(cp.Cusum(), G(theta), 200))
    truth = [oracle.characteristics("cusum", *at) for at in np.c_[theta, found.threshold][::60]]
    assert_allclose(measures(found)[::60], truth, rtol=1e-8)
    assert_allclose(found.arl, 200, rtol=1e-8)
    # Two batches of 512 to search and one to solve.
    assert meter.solves + meter.padding == 3 * 512
    assert meter.padding < meter.solves
    assert meter.waits < 20


def test_counts():
    means = np.linspace(3, 5, 8)
    found, meter = on_a_gpus_plan(lambda: cp.evaluate(cp.Cusum(), cp.Poisson(means, 1.5), h=8))
    laws = [oracle_counts.poisson(3, ratio) for ratio in (1, 1.5)]
    truth = oracle_counts.excursions(found.k[0], 8, laws).means()[:3]
    assert_allclose(measures(found)[0], truth, rtol=1e-8)
    assert 2 < meter.waits < 20


def test_exact_limits():
    chart = cp.Ewma(0.2, limits="exact")
    found, meter = on_a_gpus_plan(lambda: cp.evaluate(chart, G(1), np.linspace(2.6, 2.8, 8)))
    truth = oracle_charts.ewma(0.2, 2.8, oracle_charts.gaussian(1), exact=True).means()[:3]
    assert_allclose(measures(found)[-1], truth, rtol=1e-8)
    assert 2 < meter.waits < 20


def test_quantiles():
    h = np.linspace(2, 9, 8)
    found, meter = on_a_gpus_plan(lambda: cp.quantile(cp.Cusum(), G(1), h=h, p=0.9))
    assert found[0] == np.argmax(oracle.over_time("cusum", 1, np.exp(2), 200).survival <= 0.1)
    assert 2 < meter.waits < 20


RARE = lambda: measures(cp.evaluate(cp.Cusum(), cp.Binomial([1e-6, 1e-3], 2), h=4))  # noqa: E731


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["small shift SR", "exponential SR", "head start", "counts on a grid", "drift", "rare"]
)
def test_other_loops_and_sums_give_what_a_cpus_do(name):
    run = RARE if name == "rare" else lambda: WORKLOADS[name].on(2)
    assert_allclose(on_a_gpus_plan(run)[0], run(), rtol=1e-9)
