"""Batches keep to their cap by the compiler's own report, and use it."""

import threading
import warnings

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import cpsweep as cp
from cpsweep._models.listed import Listed, in_parts, law_of
from cpsweep._runtime.backend import Cost
from cpsweep._runtime.packing import Packing
from cpsweep._runtime.program import Program
from cpsweep._runtime.sizing import Sizes
from cpsweep._runtime.workers import _Turns

from ..helpers import calls_made, cli, measures
from ..oracles import oracle
from ..problems import PROBLEMS, RISKS


class Estimated:
    def __init__(self, floats):
        self.cost = Cost(floats, 1, 1, 1)


def largest(calls):
    return max(program.bytes_on(jax.devices("cpu")[0]) for program, _ in calls)


@given(
    st.sampled_from(["cpu", "gpu"]),
    st.integers(1, 10**7),
    st.integers(100, 10**8),
    st.integers(0, 2 * 10**8),
    st.integers(1, 10**5),
)
def test_however_wrong_the_estimate_a_batch_fits_and_fills_half(kind, floats, a_row, fixed, rows):
    task, cap, compiled = Estimated(floats), 10**9, []

    def measure(program):
        compiled.append(program.batch)
        return fixed + a_row * program.batch

    sizes = Sizes(lambda n: Program(task, Packing.of_row(0.0), n, n, kind), measure, cap)
    program, used = sizes.program_for(rows)
    assert used <= cap
    unlimited = {32} if kind == "cpu" else {8**power for power in range(6)}
    assert used >= cap / 2 or program.batch >= rows or program.batch in unlimited
    assert sizes.program_for(rows).program == program
    assert len(compiled) == len(set(compiled)) <= 8


def test_a_small_cap_shrinks_the_batches_on_a_cpu():
    theta, cap = np.linspace(1, 1.5, 2048), 1 << 20
    with calls_made() as calls:
        found = cp.quantile(cp.Cusum(), cp.GaussianMean(theta), 50, p=0.5, memory=cap)
    assert largest(calls) <= cap
    assert found[0] == np.argmax(oracle.over_time("cusum", 1, 50, 400).survival <= 0.5)


@pytest.mark.slow
def test_a_million_risks_keep_the_cap():
    """Each of a few risks, blurred too little to matter."""
    risks = np.repeat(RISKS, 28_000) * (1 + 1e-9 * np.linspace(-1, 1, 28_000 * len(RISKS)))
    problem = PROBLEMS["case mix"]
    with calls_made() as calls:
        found = cp.evaluate(cp.Cusum(), cp.RiskAdjusted(risks, 3, 3), 5.3, memory="50MB")
    assert largest(calls) < 25 << 20
    assert_allclose(measures(found)[:2], [problem.arl, problem.delay], rtol=1e-3)


@pytest.mark.slow
def test_case_mixes_of_one_size_share_their_programs():
    programs = []
    for risks in (RISKS, np.linspace(0.1, 0.5, 99)):
        with calls_made() as calls:
            cp.evaluate(cp.Cusum(), cp.RiskAdjusted(risks, 3, 3), 5.3)
        programs.append({program for program, _ in calls})
    assert programs[1] <= programs[0]


@pytest.mark.x64
def test_a_long_sample_has_the_same_law_in_parts():
    sample = np.round(np.random.default_rng(0).normal(size=50_000), 5)
    parts = in_parts(sample)
    assert len(parts) > 1

    @jax.jit
    def read(parts):
        law, moved = (law_of(parts, lambda p, by=by: Listed(p[0] + by, p[1])) for by in (0, 1))
        law = law.unless(True, moved).negated()
        return law.outline, law.around(0.5), law.cdf(np.array([-1.3]))

    outline, around, below = read(parts)
    z = -(sample + 1)
    assert_allclose(outline, [z.min(), z.max(), z.mean(), z.std()])
    assert_allclose(around, [z[z <= 0.5].max(), z[z > 0.5].min()])
    assert_allclose(below, (z <= -1.3).mean())


def test_a_shewhart_chart_on_a_long_sample():
    noise = stats.t(5).rvs(20_000, random_state=0)
    found = cp.evaluate(cp.Shewhart(), cp.GaussianMean(1, noise=noise), 3)
    assert_allclose(1 / measures(found)[:2], [(abs(noise + by) >= 3).mean() for by in (0, 1)])


@pytest.mark.slow
def test_a_point_over_the_cap_is_solved_with_a_warning():
    command = "evaluate cusum --theta 1 --h 200 --memory 1MB"
    with pytest.warns(RuntimeWarning, match=r"takes \d+MB, which is over the cap of 1MB"):
        found = cp.evaluate(cp.Cusum(), cp.GaussianMean(1), h=200, memory="1MB")
    assert found.converged
    with warnings.catch_warnings(action="always"):
        assert cli(*command.split()).stderr.startswith("Warning: a single point takes")


def test_a_large_row_waits_for_the_turns_that_it_needs():
    turns, ran = _Turns(3), threading.Event()

    def large():
        with turns.taken(3):
            ran.set()

    with turns.taken(1):
        threading.Thread(target=large).start()
        assert not ran.wait(0.05)
    assert ran.wait(60)
