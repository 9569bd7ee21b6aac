import dataclasses

import numpy as np
import pytest
import xarray as xr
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
    r"at most 20.085537, a head start of h/2 \+ k = 3.*at index 1": lambda: cp.evaluate(
        cp.TwoSidedCusum(np.exp([3, 3.1])), UNIT, h=5
    ),
    "shewhart = 0": lambda: cp.evaluate(cp.Cusum(shewhart=0), UNIT, 5),
    "sadd must be above 1; got sadd = 1": lambda: cp.calibrate(C, UNIT, sadd=1),
    "arl and sadd": lambda: cp.calibrate(C, UNIT, 5, sadd=5),
    # One over the chance of passing 3, and 2⁸ - 1 for 8 in a row on either side.
    "arl = 800.* is 740.797.*below that, or a wider": lambda: cp.calibrate(
        cp.Cusum(shewhart=3), UNIT, 800
    ),
    "alpha = 0.001.* is 0.0013499.*above that": lambda: cp.calibrate(
        cp.Cusum(shewhart=3), UNIT, alpha=1e-3, within=1
    ),
    "arl = 370.* is 255.*fewer rules": lambda: cp.calibrate(
        cp.Shewhart(rules=[(8, 8, 0)]), UNIT, 370
    ),
    r"count <= window, as in \(3, 4, 1.0\)": lambda: cp.Shewhart(rules=[(4, 3, 1)]),
    "rules must be a list": lambda: cp.Shewhart(rules=(2, 3, 2)),
    r"a rule is a name or.*got \(2, 3\)": lambda: cp.Shewhart(rules=[(2, 3)]),
    "level of 0 or more": lambda: cp.Shewhart(rules=[(2, 3, np.nan)]),
    "Did you mean 'western_electric'": lambda: cp.Shewhart(rules="western electrik"),
    "limit is 1,000.*as in 2/3/2\\+10/1[01]/1": lambda: cp.Shewhart(
        rules=[(10, 10**9, 1), (2, 3, 2)]
    ),
    "Did you mean 'exact'": lambda: cp.Ewma(0.1, limits="exakt"),
    "reflect must be True or False": lambda: cp.Ewma(0.1, reflect="no"),
    "0.001 or more for exact limits": lambda: cp.evaluate(cp.Ewma(1e-5, limits="exact"), UNIT, 3),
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


def labelled(values, *dims, **coords):
    return xr.DataArray(np.array(values, float), dims=dims, coords=coords)


THETA = labelled([1, 2], "theta", theta=[1, 2])
PAIRED = {
    "evaluate": lambda: cp.evaluate(C, G(THETA), labelled([5, 6], "threshold")),
    "page's units": lambda: cp.evaluate(C, G.from_k(THETA / 2), h=labelled([1, 2], "h")),
    "calibrate": lambda: cp.calibrate(C, G(THETA), labelled([5, 6], "arl")),
    "survival": lambda: cp.survival(C, G(THETA), 5, n=labelled([5, 6], "n")),
    "simulate": lambda: cp.simulate(C, G(THETA), 2, n=labelled([5, 6], "n"), runs=10),
    "page_units": lambda: cp.page_units(G(THETA), labelled([5, 6], "threshold")),
    "transposed": lambda: cp.evaluate(
        C, G(labelled([[1, 2], [1, 2]], "a", "b")), labelled([[5, 6], [7, 8]], "b", "a")
    ),
    "reordered": lambda: cp.evaluate(C, G(THETA), 5 * THETA[::-1]),
}


@pytest.mark.parametrize("name", PAIRED)
def test_dataarrays_that_are_paired_against_their_labels_draw_a_warning(name):
    with pytest.warns(UserWarning, match="paired by position.*cpsweep.sweep") as caught:
        PAIRED[name]()
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_dataarrays_that_agree_draw_none():
    threshold = labelled([5, 6], "threshold")
    assert cp.evaluate(C, G(THETA), 5 * THETA).arl.shape == (2,)
    theta, level = xr.broadcast(THETA, threshold)
    assert_array_equal(
        cp.evaluate(C, G(theta), level).arl, cp.sweep(C, G(THETA), threshold=threshold).arl
    )
