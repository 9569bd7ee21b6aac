"""The figures of sweeps."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cpsweep as cp

from ..helpers import PROCEDURES

BOTH = list(PROCEDURES.values())


def test_the_figure_draws_the_data():
    found = cp.sweep(BOTH, cp.GaussianMean([1, 2]), arl=np.geomspace(5, 500, 8))
    figure = cp.plot(found)
    assert len(figure.axes) == 4
    line = figure.axes[3].lines[1]
    assert line.get_label() == "Shiryaev–Roberts"
    assert_allclose(line.get_ydata(), found.sadd.sel(procedure="sr", theta=2))


def test_a_large_grid_is_thinned_and_any_selection_can_be_drawn():
    found = cp.sweep(
        BOTH, cp.GaussianMean(np.linspace(1, 2, 12)), threshold=np.geomspace(5, 50, 3000)
    )
    figure = cp.plot(found)
    assert len(figure.axes) == 8
    assert max(len(line.get_xdata()) for line in figure.axes[0].lines) == 1000
    for selection in (
        {"procedure": 0},
        {"threshold": 0},
        {"theta": 0, "threshold": 0, "procedure": 1},
    ):
        figure = cp.plot(found.isel(selection))
        figure.savefig(io.BytesIO())
        assert 1 <= len(figure.axes[0].lines) <= 6


@pytest.mark.parametrize(
    ("procedures", "label"),
    [
        (BOTH, "SADD (worst-case delay)"),
        ([cp.Ewma(0.4)], "Delay from a fresh start (sadd)"),
        ([cp.Cusum(), cp.Ewma(0.4), cp.Ewma(0.5)], "Delay from a fresh start (sadd)"),
        ([cp.Cusum(1.5), cp.Ewma(0.4)], "Delay (sadd)"),
    ],
)
def test_only_a_worst_case_is_called_one(procedures, label):
    found = cp.sweep(procedures, cp.GaussianMean(1, 0.8), threshold=[2, 2.5])
    assert cp.plot(found).axes[1].get_ylabel() == label
