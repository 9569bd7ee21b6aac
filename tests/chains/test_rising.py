"""Shiryaev-Roberts with a small shift and a low threshold, whose walk nearly always rises."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import cpsweep as cp
from cpsweep._chains.rising import Rising

from ..helpers import calls_made, differences, measures
from ..oracles import oracle

SR, G = cp.ShiryaevRoberts(), cp.GaussianMean


def test_the_papers_least_shift_takes_no_large_matrix():
    threshold = np.geomspace(5, 50, 12)
    with calls_made() as calls:
        found = cp.evaluate(SR, G(0.01), threshold)
    kinds = {program.task.discretisation for program, _ in calls if program.cost}
    assert Rising in set(map(type, kinds))
    assert max(kind.states for kind in kinds) < 100
    truth = [oracle.characteristics("sr", 0.01, each) for each in threshold]
    assert_allclose(measures(found), truth, rtol=1e-8)


@given(st.floats(0.008, 0.04), st.floats(-0.3, 1), st.floats(0.05, 1))
def test_any_change_is_within_its_error(theta, actual, height):
    threshold = 1 + height / theta
    found = cp.evaluate(SR, G(theta, actual), threshold)
    truth = oracle.characteristics("sr", theta, threshold, actual)
    assert_allclose(measures(found), truth, rtol=min(found.error + 1e-10, 1e-8))


@pytest.mark.slow
@pytest.mark.x64
def test_its_slopes_are_those_of_an_independent_solver():
    x = np.array([0.01, 30.0])
    slopes = jax.grad(lambda x: cp.evaluate(SR, G(x[0]), x[1]).stadd)(x)
    assert_allclose(slopes, differences(lambda x: oracle.characteristics("sr", *x)[2], x), 1e-5)
