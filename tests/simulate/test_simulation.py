import pytest
from numpy.testing import assert_array_equal

import cpsweep as cp

from ..helpers import MEASURES, assert_agrees

MODEL = cp.GaussianMean(1.0, actual=0.7)
# Beyond those of the list of problems.
PAIRS = {
    "cusum-variance": (cp.Cusum(), cp.GaussianVariance(2, df=1), 4),
    "cusum-exponential": (cp.Cusum(), cp.Exponential(2.0), 4),
    "sr-variance": (cp.ShiryaevRoberts(), cp.GaussianVariance(2, df=1), 8),
    "sr-variance-fall": (cp.ShiryaevRoberts(), cp.GaussianVariance(0.5, df=1), 8),
    "sr-exponential": (cp.ShiryaevRoberts(), cp.Exponential(2.0), 8),
    "sr-start": (cp.ShiryaevRoberts(8), cp.GaussianMean(1), 30),
    "ewma-variance": (cp.Ewma(0.4), cp.GaussianVariance(2, df=1), 1.5),
    "ewma-exponential": (cp.Ewma(0.4), cp.Exponential(2.0, 2.0), 1.5),
    "ewma_upper-variance": (cp.Ewma(0.4, "upper"), cp.GaussianVariance(2, df=1), 1.0),
    "ewma_upper-exponential": (cp.Ewma(0.4, "upper"), cp.Exponential(2.0), 1.0),
    "two_sided": (cp.TwoSidedCusum(), cp.GaussianMean(0.5, actual=0.3), 6),
    "two_sided-low": (cp.TwoSidedCusum(), cp.GaussianMean(1, actual=1), 0.9),
}


@pytest.mark.slow
@pytest.mark.parametrize("pair", PAIRS)
def test_every_pair_agrees_with_simulation(pair):
    exact, simulated = cp.evaluate(*PAIRS[pair]), cp.simulate(*PAIRS[pair], runs=30_000)
    for name in MEASURES:
        assert_agrees(simulated, name, getattr(exact, name))


def test_the_distribution_agrees_with_simulation():
    design = (cp.Cusum(), MODEL, 20)
    simulated = cp.simulate(*design, runs=30_000, change_point=5, n=40, p=0.8)
    assert_agrees(simulated, "conditional_delay", cp.conditional_delay(*design, change_point=5))
    assert_agrees(simulated, "survival", cp.survival(*design, n=40))
    assert_agrees(simulated, "quantile", cp.quantile(*design, p=0.8))


def test_a_seed_fixes_the_result_and_grids_broadcast():
    first, again, other = (
        cp.simulate(cp.Cusum(), MODEL, [3, 4], runs=500, seed=s) for s in (1, 1, 2)
    )
    assert first.arl.shape == (2,)
    assert_array_equal(first.arl, again.arl)
    assert (first.arl != other.arl).all()


def test_a_simulation_that_would_never_end_is_refused():
    with pytest.raises(cp.InputError, match="too long to simulate"):
        cp.simulate(cp.Cusum(), MODEL, 1e30, runs=10**7)
