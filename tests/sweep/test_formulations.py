"""The Bayesian and transient problems in sweeps, files, commands and figures."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cpsweep as cp

from ..helpers import cli, reference, write_sweep
from ..output.pages import results_in, run_sweep

CUSUM, UNIT_SHIFT = cp.Cusum(), cp.GaussianMean(1)


def known(call):
    return reference("measures").set_index("call").value[call]


SHIRYAEV_A, CUSUM_A = (
    known(f"calibrate({chart}, GaussianMean(1), pfa=0.01, rho=0.05).threshold")
    for chart in ("Shiryaev(0.05)", "Cusum()")
)
PFA, ADD = (known(f"bayesian(Cusum(), GaussianMean(1), 300, rho=0.05).{n}") for n in ("pfa", "add"))
LOCAL_A = known("calibrate(Cusum(), GaussianMean(1), alpha=0.01, within=10, local=True).threshold")
CAUGHT = known(
    "alarm_probability(Cusum(), GaussianMean(1), 60, n=10, changed=True, change_point=inf)"
)


def test_a_sweep_for_a_probability_and_its_figure():
    found = cp.sweep([cp.Shiryaev(0.05), CUSUM], UNIT_SHIFT, pfa=[0.001, 0.01, 0.1], rho=0.05)
    assert found["add"].dims == ("procedure", "target_pfa")
    assert_allclose(found.threshold.sel(target_pfa=0.01), [SHIRYAEV_A, CUSUM_A], rtol=1e-7)
    (axes,) = (each for each in cp.plot(found).axes if "ADD" in each.get_ylabel())
    assert_allclose(axes.lines[1].get_xydata().T, [[0.001, 0.01, 0.1], found["add"][1]], rtol=1e-7)


def test_further_measures_leave_the_released_ones_as_they_were():
    asked = {"threshold": 60, "n": [5, 10], "change_point": [0, np.inf], "changed": True}
    plain = cp.sweep(CUSUM, UNIT_SHIFT, **asked)
    more = cp.sweep(CUSUM, UNIT_SHIFT, **asked, also=["alarm_probability", "conditional_survival"])
    assert set(more) - set(plain) == {"alarm_probability", "conditional_survival"}
    assert (plain.survival.dims, plain.conditional_delay.dims) == (("n",), ("change_point",))
    assert more.survival.identical(plain.survival)
    assert_allclose(more.alarm_probability.sel(n=10, change_point=np.inf), CAUGHT, rtol=1e-7)
    assert_allclose(more.alarm_probability + more.conditional_survival, 1, rtol=1e-8)


def test_a_sweep_file_is_stored_and_reported(tmp_path):
    grid = 'pfa = [0.01, 0.1]\nrho = 0.05\n[measures]\nalso = ["sdrl"]'
    run_sweep(tmp_path, top='procedures = ["shiryaev", "cusum"]', grid=grid)
    assert_allclose(cp.load(tmp_path).threshold[:, 0], [SHIRYAEV_A, CUSUM_A], rtol=1e-7)
    assert {"pfa", "add", "sdrl"} <= set(results_in(tmp_path))
    assert "| ADD |" in (tmp_path / "report.md").read_text("utf-8")


def test_a_table_of_points_may_mix_targets(tmp_path):
    table = "procedure,rho,pfa,threshold\nshiryaev,0.05,0.01,\ncusum,0.05,0.01,\ncusum,0.05,,300\n"
    (tmp_path / "points.csv").write_text(table)
    found = results_in(run_sweep(tmp_path, top="", grid='points = "points.csv"'))
    assert_allclose(found.threshold, [SHIRYAEV_A, CUSUM_A, 300], rtol=1e-7)
    assert_allclose([found.pfa[2], found["add"][2]], [PFA, ADD], rtol=1e-7)


def test_an_older_table_keeps_its_own_column_called_rho(tmp_path):
    (tmp_path / "points.csv").write_text("threshold,rho\n300,0.05\n")
    file = write_sweep(tmp_path, 'points = "points.csv"')
    assert 'use = ["rho"]' in cli("run", file, "--out", tmp_path / "old").stderr
    assert "add" not in results_in(tmp_path / "old")
    run_sweep(tmp_path, grid='points = "points.csv"\nuse = ["rho"]')
    assert_allclose(results_in(tmp_path)["add"], ADD, rtol=1e-7)


@pytest.mark.parametrize(
    ("command", "column", "expected"),
    [
        ("calibrate shiryaev --rho 0.05 --pfa 0.01", "threshold", SHIRYAEV_A),
        ("evaluate cusum -A 300 --rho 0.05", "add", ADD),
        ("calibrate cusum --alpha 0.01 --within 10 --local", "threshold", LOCAL_A),
        (
            "evaluate cusum -A 60 --also alarm_probability --n 10 --change-point inf --changed",
            "alarm_probability",
            CAUGHT,
        ),
    ],
)
def test_commands(command, column, expected):
    (row,) = json.loads(cli(*command.split(), "--theta", 1, "--json").stdout)
    assert_allclose(row[column], expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("calibrate cusum --pfa 0.01", "rho"),
        ("calibrate shiryaev --rho 2 --arl 100", "got rho = 2"),
        ("calibrate cusum --rho 0.1 --pfa 0.01 --arl 100", "exactly one"),
        ("calibrate cusum --arl 100 --local", "alpha"),
        ("evaluate cusum --h 4 --also worst", "worst_delay"),
    ],
)
def test_mistakes_in_commands(command, message):
    assert message in cli(*command.split(), "--theta", 1, status=2).stderr
