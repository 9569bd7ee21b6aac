"""Labelled sweeps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cpsweep as cp

from ..helpers import MEASURES, PROCEDURES
from ..oracles import oracle

BOTH = list(PROCEDURES.values())


def test_axes_are_named_and_values_are_in_place():
    found = cp.sweep(BOTH, cp.GaussianMean([0.5, 1]), arl=[50, 500, 900])
    assert found.sadd.dims == ("procedure", "theta", "target_arl")
    assert set(found) == {"threshold", *MEASURES, "error", "converged"}
    point = found.sel(procedure="sr", theta=0.5, target_arl=500)
    truth = oracle.characteristics("sr", 0.5, float(point.threshold))
    assert_allclose([point[name] for name in MEASURES], [500, *truth[1:]], rtol=1e-8)


def test_single_values_make_no_axis():
    found = cp.sweep(cp.Cusum(), cp.GaussianMean(1), threshold=[9.32, 17.33])
    assert found.arl.dims == ("threshold",)
    assert_allclose(found.arl, [50.4256354577, 100.328574129], rtol=1e-9)
    assert cp.sweep(cp.Cusum(), cp.GaussianMean(1), threshold=[]).arl.shape == (0,)
    assert cp.sweep(cp.Cusum(), cp.GaussianMean(1), h=4).arl.shape == ()


def test_procedures_that_differ_in_a_field():
    found = cp.sweep(
        [cp.Cusum(), cp.Cusum(np.exp(2))], cp.GaussianMean(1, actual=1), h=4, change_point=[0, 10]
    )
    assert found.procedure.values.tolist() == ["cusum", "cusum(start=7.38905609893)"]
    assert found.arl.dims == ("procedure",)
    assert_allclose(
        found.conditional_delay.sel(change_point=0), [8.38320213, 5.291019334], rtol=1e-8
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"arl": [[5, 6]]}, "1-D list"),
        ({"arl": 5, "threshold": 5}, "exactly one of"),
        ({"arl": [5, np.nan]}, "arl = nan"),
        ({"threshold": [5, 0]}, "threshold = 0"),
        ({"threshold": 5, "within": 10}, "alpha"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(cp.InputError, match=message):
        cp.sweep(BOTH, cp.GaussianMean(1), **arguments)
