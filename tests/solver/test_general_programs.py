"""A small job takes a few general programs, and its digits depend on the call alone."""

import json
import re
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import cpsweep as cp

from ..helpers import (
    CPSWEEP,
    PROCEDURES,
    ROOT,
    calls_made,
    cli,
    log_uniform,
    measures,
    process,
    write_sweep,
)
from ..oracles import oracle

G = cp.GaussianMean


def programs_of(ask):
    with calls_made() as calls:
        ask()
    return {program for program, _ in calls}


@pytest.mark.other_versions
def test_the_readmes_example_compiles_five_programs(tmp_path):
    """A first guess for each chart, a plan, and two that solve."""
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    counting = """
import jax
compiled, compile = [], jax.stages.Lowered.compile

def counted(*arguments):
    compiled.append(compile(*arguments))
    return compiled[-1]

jax.stages.Lowered.compile = counted
"""
    script, cold = f"{counting}{example}print(len(compiled))", {"CPSWEEP_CACHE": "off"}
    assert process(sys.executable, "-c", script, env=cold, cwd=tmp_path).stdout.split()[-1] == "5"


@pytest.mark.parametrize(
    "ask",
    [
        lambda: cp.evaluate(cp.Cusum(), G(1), 50),
        lambda: cp.evaluate(cp.ShiryaevRoberts(), G([1, 2]), 50),
        lambda: cp.evaluate(cp.Cusum(), G(1, np.linspace(0, 3, 13)), 50),
        lambda: cp.calibrate(cp.Cusum(), G([0.5, 1]), arl=200),
    ],
    ids=["evaluate", "another chart", "actual", "two shifts"],
)
def test_the_next_question_finds_its_program(ask):
    assert programs_of(ask) <= programs_of(lambda: cp.calibrate(cp.Cusum(), G(1), arl=500))


def test_a_table_takes_no_slopes_on_its_larger_matrices():
    threshold = np.geomspace(100, 5000, 20)
    with calls_made() as calls:
        found = cp.evaluate(cp.ShiryaevRoberts(), G(0.1), threshold)
    assert {program.task.skips_slopes for program, _ in calls if program.cost} == {True}
    truth = [oracle.characteristics("sr", 0.1, each) for each in threshold]
    assert_allclose(measures(found), truth, rtol=1e-8)


def test_only_a_large_job_takes_programs_that_fit_closely():
    def unknowns(count):
        programs = programs_of(lambda: cp.evaluate(cp.Cusum(), G(np.linspace(1, 2, count)), 9))
        return {program.cost.unknowns for program in programs if program.cost}

    assert max(unknowns(5000)) < min(unknowns(500))


def test_the_same_call_gives_the_same_bits_whatever_came_before():
    call = "cp.calibrate(cp.ShiryaevRoberts(), cp.GaussianMean([0.2, 1]), arl=777).sadd.tolist()"
    first = json.loads(process(sys.executable, "-c", f"import cpsweep as cp; print({call})").stdout)
    cp.evaluate(cp.Cusum(), G(np.linspace(1, 2, 5000)), 9)
    assert [eval(call) for _ in range(3)] == [first] * 3


@pytest.mark.parametrize(
    ("command", "ask"),
    [
        ("calibrate cusum --theta 1 --arl 500", lambda: cp.calibrate(cp.Cusum(), G(1), 500)),
        (
            "evaluate sr --theta 0.2,1 -A 300",
            lambda: cp.evaluate(cp.ShiryaevRoberts(), G([0.2, 1]), 300),
        ),
    ],
    ids=["calibrate", "evaluate"],
)
def test_a_command_gives_the_bits_of_its_function(command, ask):
    rows, found = json.loads(process(*CPSWEEP, *command.split(), "--json").stdout), ask()
    for name in ("threshold", "arl", "sadd", "stadd", "error"):
        assert [row[name] for row in rows] == np.ravel(getattr(found, name)).tolist()


@pytest.mark.parametrize("shifts", [2, 40])
def test_a_sweep_file_gives_the_bits_of_sweep(shifts, tmp_path):
    theta, arl = np.linspace(1, 2, shifts).tolist(), np.geomspace(5, 500, 150).tolist()
    cli("run", write_sweep(tmp_path, f"arl = {arl}", f"theta = {theta}"), "--out", tmp_path)
    found = cp.sweep([cp.Cusum()], G(theta), arl=arl)
    assert_array_equal(measures(cp.load(tmp_path)), measures(found))


@given(st.sampled_from(list(PROCEDURES)), st.floats(0.3, 3), st.floats(-0.2, 3), st.floats(2, 1e4))
def test_the_general_form_is_the_chart_that_was_asked_for(name, theta, actual, threshold):
    found = cp.evaluate(PROCEDURES[name], G(theta, actual), threshold)
    assert_allclose(measures(found), oracle.characteristics(name, theta, threshold, actual), 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", PROCEDURES)
def test_a_large_job_over_the_papers_range(name):
    random = np.random.default_rng(1)
    theta, arl = log_uniform(random, 0.01, 1, 2500), log_uniform(random, 1.05, 1e4, 2500)
    found = cp.calibrate(PROCEDURES[name], G(theta), arl)
    truth = [oracle.characteristics(name, *point) for point in np.c_[theta, found.threshold][::20]]
    assert found.converged.all()
    assert_allclose(found.arl, arl, rtol=1e-8)
    assert_allclose(measures(found)[::20], truth, rtol=1e-8)
