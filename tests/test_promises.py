"""What was written for an earlier release, or stored by one, still works."""

import dataclasses
import json
import pickle
import runpy
import shutil
import sys

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import cpsweep as cp
from cpsweep._files.sweep_file import read_sweep_file
from cpsweep._files.tune_file import read_tune_file

from .helpers import MEASURES, ROOT, cli, measures, process

RELEASE = ROOT / "tests/stored/299db21"
SECOND = ROOT / "tests/stored/9e0ae78"
THIRD = ROOT / "tests/stored/d11a549"
EXAMPLES = json.loads((RELEASE / "examples.json").read_text())
EXAMPLES |= json.loads((SECOND / "examples.json").read_text())
EXAMPLES |= json.loads((THIRD / "examples.json").read_text())


def assert_includes(now, then, place=""):
    """Later releases may add keys."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_includes(now[key], value, f"{place}/{key}")
    elif isinstance(then, list):
        for new, old in zip(now, then, strict=True):
            assert_includes(new, old, place)
    else:
        is_number = isinstance(then, float)
        assert now == (pytest.approx(then, rel=1e-7, nan_ok=True) if is_number else then), place


@pytest.mark.slow
@pytest.mark.parametrize("release", [RELEASE, SECOND, THIRD], ids=lambda path: path.name)
def test_a_program_prints_the_same(release):
    now = json.loads(process(sys.executable, release / "program.py", cwd=ROOT).stdout)
    then = json.loads((release / "program.json").read_text())
    assert set(then.pop("names")) <= set(now["names"])
    assert_includes(now, then)


def test_pickled_designs_and_results_open():
    stored = pickle.loads((RELEASE / "objects.pickle").read_bytes())
    for name, design in stored["designs"].items():
        assert_allclose(measures(cp.evaluate(*design)), measures(stored["results"][name]), 1e-8)
    assert stored["designs"]["cusum"][0] == cp.Cusum()
    assert abs(stored["simulation"].arl - 50.4256) < 4 * stored["simulation"].arl_se
    tuning = stored["tuning"]
    assert_allclose(cp.calibrate(tuning.procedure, tuning.model, 100).sadd, tuning.objective, 1e-7)
    assert "sadd" in repr(tuning.characteristics)
    assert len(cp.plot(tuning).axes) == 2


@pytest.mark.other_versions
@pytest.mark.parametrize(
    "name", ["format-1", "299db21/finished", "9e0ae78/finished", "d11a549/finished"]
)
def test_a_finished_run_opens_draws_and_computes_nothing_again(name, tmp_path):
    shutil.copytree(ROOT / "tests/stored" / name, tmp_path, dirs_exist_ok=True)
    stored, table = cp.load(tmp_path), (tmp_path / "results.csv").read_bytes()
    assert (stored.format_version, stored.converged.dtype) == (1, bool)
    cli("plot", tmp_path)
    assert next(tmp_path.glob("figure-*.png")).read_bytes().startswith(b"\x89PNG")
    assert "1 of 1 chunks are done" in cli("run", tmp_path / "sweep.toml", "--out", tmp_path).output
    xr.testing.assert_equal(cp.load(tmp_path), stored)
    assert (tmp_path / "results.csv").read_bytes() == table


@pytest.mark.slow
@pytest.mark.other_versions
@pytest.mark.parametrize(
    "name", ["299db21/finished", "9e0ae78/finished", "9e0ae78/table", "d11a549/finished"]
)
def test_a_finished_run_computes_the_same_afresh(name, tmp_path):
    stored = ROOT / "tests/stored" / name
    cli("run", stored / "sweep.toml", "--out", tmp_path)
    now, then = (cp.load(folder).drop_vars("error") for folder in (tmp_path, stored))
    xr.testing.assert_allclose(now, then, rtol=1e-8)
    assert now.fingerprint == then.fingerprint


@pytest.mark.slow
def test_pickles_of_the_later_charts_and_counts_open():
    stored = pickle.loads((SECOND / "objects.pickle").read_bytes())
    for name, design in stored["designs"].items():
        now, then = cp.evaluate(*design), stored["results"][name]
        assert_allclose(measures(now), measures(then), 1e-3 if name == "risks" else 1e-8)
        assert (now.h is None) == (then.h is None)
    assert "k" in cp.sweep(*stored["designs"]["poisson"][:2], h=[4]).coords
    # The closed form for limits at 2 standard deviations.
    assert abs(stored["simulation"].arl - 21.9779) < 4 * stored["simulation"].arl_se


@pytest.mark.other_versions
@pytest.mark.parametrize("name", ["nile", "streams"])
def test_a_saved_chart_continues_as_it_did(name):
    flow = pd.read_csv(ROOT / "sweeps/nile.csv", index_col="year").flow
    days = pd.date_range("2024-01-01", periods=100)
    frame = pd.DataFrame({"north": flow.values, "south": flow.values[::-1]}, days)
    procedure, later = {
        "nile": (cp.TwoSidedCusum(), flow.loc[1901:]),
        "streams": (cp.Ewma(0.2, limits="exact"), frame[30:]),
    }[name]
    saved, then = (xr.load_dataset(SECOND / f"charts/{name}{end}.nc") for end in ("", "-continued"))
    now = cp.monitor(procedure, cp.GaussianMean(1.0), later, previous=saved)
    assert then.alarm.any()
    xr.testing.assert_allclose(now, then, rtol=1e-9)
    assert now.attrs.keys() >= then.attrs.keys()
    assert cp.plot(saved).axes


@pytest.mark.slow
def test_pickles_of_models_that_move_or_have_a_noise_open():
    stored = pickle.loads((THIRD / "objects.pickle").read_bytes())
    for name, design in stored["designs"].items():
        assert_allclose(measures(cp.evaluate(*design)), measures(stored["results"][name]), 1e-8)
    from_k = stored["designs"]["from_k"][1]
    assert from_k == cp.Poisson.from_k(4, 4.9)
    assert dataclasses.replace(from_k, mean=3) == cp.Poisson.from_k(3, 4.9)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["seasonal", "seasonal-counts", "by-stream"])
def test_a_saved_chart_with_a_season_or_many_streams_continues_as_it_did(name):
    saved, then = (xr.load_dataset(THIRD / f"charts/{name}{end}.nc") for end in ("", "-continued"))
    now = runpy.run_path(THIRD / "data.py")["continued"](name, saved)
    assert then.alarm.any()
    xr.testing.assert_allclose(now, then, rtol=1e-9)
    assert now.attrs.keys() >= then.attrs.keys()
    # netCDF gives its dates back in nanoseconds.
    pd.testing.assert_frame_equal(cp.changes(now), cp.changes(then), check_dtype=False)


@pytest.mark.other_versions
def test_a_half_finished_run_resumes(tmp_path):
    shutil.copytree(RELEASE / "half-finished", tmp_path, dirs_exist_ok=True)
    assert "1 of 2 chunks are done" in cli("run", tmp_path / "sweep.toml", "--out", tmp_path).output
    arl = cp.load(tmp_path).arl.sel(theta=1).values
    assert_allclose([arl[0, 0], arl[1, 1]], [50.4256354577, 50.7876434], rtol=1e-8)


def test_a_tuning_run_keeps_its_folder(tmp_path):
    shutil.copytree(RELEASE / "tuned", tmp_path, dirs_exist_ok=True)
    cli("tune", tmp_path / "tune.toml", "--out", tmp_path)
    now, then = (pd.read_csv(folder / "results.csv") for folder in (tmp_path, RELEASE / "tuned"))
    pd.testing.assert_frame_equal(now.drop(columns="error"), then.drop(columns="error"))


@pytest.mark.other_versions
def test_a_result_in_netcdf_3_opens_whole():
    stored, expected = cp.load(RELEASE / "netcdf-3"), cp.load(ROOT / "tests/stored/format-1")
    assert stored.converged.dtype == bool
    assert stored.procedure.values.tolist() == ["cusum", "sr"]
    assert stored.fingerprint == expected.fingerprint
    for name in MEASURES:
        assert_allclose(stored[name], expected[name], rtol=1e-9)
    assert len(cp.plot(stored).axes) == 2


@pytest.mark.other_versions
@pytest.mark.parametrize("name", EXAMPLES)
def test_fingerprints_and_labels_are_kept(name):
    if name.startswith("tune"):
        found = {"fingerprint": read_tune_file(ROOT / "sweeps" / name, print).fingerprint}
    else:
        sweep = read_sweep_file(ROOT / "sweeps" / name, print).sweep
        found = {"fingerprint": sweep.fingerprint(), "labels": [e.label for e in sweep.entries]}
    assert found == EXAMPLES[name]
