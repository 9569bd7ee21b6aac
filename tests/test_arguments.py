import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import cpsweep as cp

C, G, UNIT = cp.Cusum(), cp.GaussianMean, cp.GaussianMean(1)
MISTAKES = {
    "theta must not be 0.*theta = 0 at index 1": lambda: cp.evaluate(C, G([1, 0]), 5),
    "theta must be finite; got theta = nan": lambda: cp.evaluate(C, G(np.nan), 5),
    "actual = inf": lambda: cp.evaluate(C, G(1, np.inf), 5),
    "theta must be a real number.*'1'": lambda: cp.evaluate(C, G("1"), 5),
    "theta must be a real number.*None": lambda: cp.evaluate(C, G(None), 5),
    "threshold = -2": lambda: cp.evaluate(C, UNIT, -2),
    "threshold = inf": lambda: cp.evaluate(C, UNIT, np.inf),
    "arl must be above 1; got arl = 1": lambda: cp.calibrate(C, UNIT, 1),
    "rtol = 0": lambda: cp.evaluate(C, UNIT, 5, rtol=0),
    r"theta has shape \(2,\), threshold has shape \(3,\)": lambda: cp.evaluate(
        C, G([1, 2]), [1, 2, 3]
    ),
    "exactly one of threshold, h": lambda: cp.evaluate(C, UNIT, 5, h=4),
    "h belongs to a CUSUM": lambda: cp.evaluate(cp.ShiryaevRoberts(), UNIT, h=4),
    "k = -0.5": lambda: G.from_k(-0.5),
    "procedure must be an instance": lambda: cp.evaluate(cp.Cusum, UNIT, 5),
    "start must be below the threshold; got start = 5": lambda: cp.evaluate(cp.Cusum(5), UNIT, 5),
    "start = -1": lambda: cp.evaluate(cp.ShiryaevRoberts(-1), UNIT, 5),
    "sd_ratio must not be 1": lambda: cp.evaluate(C, cp.GaussianVariance(1), 5),
    "mean_ratio = -2": lambda: cp.evaluate(C, cp.Exponential(-2), 5),
    "df = 0.5": lambda: cp.evaluate(C, cp.GaussianVariance(2, 0.5), 5),
    "smoothing = 1.5": lambda: cp.evaluate(cp.Ewma(1.5), UNIT, 3),
    "Did you mean 'upper'": lambda: cp.Ewma(0.1, "uper"),
    "p = 1": lambda: cp.quantile(C, UNIT, 5, p=1),
    "n = 2.5": lambda: cp.survival(C, UNIT, 5, n=2.5),
    "change_point = -1": lambda: cp.conditional_delay(C, UNIT, 5, change_point=-1),
    "alpha and within go together": lambda: cp.calibrate(C, UNIT, alpha=0.1),
    "no threshold gives arl = 1.5.* is 2": lambda: cp.calibrate(cp.Ewma(0.5, "upper"), UNIT, 1.5),
    "no threshold gives arl = 3.*lower start": lambda: cp.calibrate(
        cp.ShiryaevRoberts(50), UNIT, 3
    ),
    "no exact value of survival": lambda: cp.survival(cp.TwoSidedCusum(), UNIT, 5, n=3),
    "needs GaussianMean": lambda: cp.evaluate(cp.TwoSidedCusum(), cp.Exponential(2), 5),
    "10,000,000,000 points": lambda: cp.evaluate(C, G(np.ones((10**5, 1))), np.ones(10**5)),
    "runs must be a whole number": lambda: cp.simulate(C, UNIT, 5, runs=0),
    "memory must be": lambda: cp.evaluate(C, UNIT, 5, memory="lots"),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(message):
    with pytest.raises(cp.InputError, match=message):
        MISTAKES[message]()


@pytest.mark.parametrize("shape", [(), (0,), (2, 0), (1,), (2, 3)])
def test_any_shape_of_integers_or_lists(shape):
    values = np.full(shape, 5)
    for found in (cp.evaluate(C, UNIT, values.tolist()), cp.calibrate(C, UNIT, values)):
        assert {np.shape(field) for field in dataclasses.astuple(found)} == {shape}
        assert found.arl.dtype == np.float64
    assert cp.quantile(C, UNIT, values, p=0.5).shape == shape


def test_designs_are_frozen_and_results_are_copies():
    with pytest.raises(dataclasses.FrozenInstanceError):
        UNIT.theta = 2
    threshold = np.array([5.0])
    cp.evaluate(C, UNIT, threshold).threshold[0] = 7
    assert_array_equal(threshold, [5])
