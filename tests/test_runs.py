"""Runs that lose nothing."""

import random
import resource
import shutil
import signal
import subprocess
import time

import pytest
import xarray as xr
from numpy.testing import assert_allclose

import cpsweep as cp
from cpsweep._files.folder import locked_folder

from .helpers import CPSWEEP, MANY_CHUNKS, ROOT, cli, process, write_sweep


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    cli("run", write_sweep(folder, **MANY_CHUNKS), "--out", folder / "out")
    return folder / "sweep.toml", folder / "out"


def chunks(out):
    return {path.name: path.stat().st_mtime_ns for path in out.glob("chunks/*.npz")}


def stopped(file, out, how, delay=0.0):
    """Start a run, and stop it a moment after it has saved a chunk or begun on the results."""
    before = len(chunks(out))
    with subprocess.Popen(
        [*CPSWEEP, "run", file, "--out", out], stderr=subprocess.PIPE, text=True
    ) as run:
        while (
            run.poll() is None and len(chunks(out)) == before and not (out / "results.nc").exists()
        ):
            time.sleep(0.005)
        time.sleep(delay)
        run.send_signal(how)
        return run.communicate(timeout=60)[1], run.returncode


def assert_same_results(out, expected):
    assert (out / "results.csv").read_bytes() == (expected / "results.csv").read_bytes()
    xr.testing.assert_identical(cp.load(out), cp.load(expected))


def test_killed_ten_times_it_equals_an_unbroken_run(unbroken, tmp_path):
    (file, expected), moments, finished = unbroken, random.Random(0), {}
    for _ in range(10):
        assert (
            stopped(file, tmp_path, signal.SIGKILL, moments.uniform(0, 0.05))[1] == -signal.SIGKILL
        )
        finished = chunks(tmp_path) | finished
    assert "Resuming" in cli("run", file, "--out", tmp_path).output
    assert finished.items() <= chunks(tmp_path).items()
    assert_same_results(tmp_path, expected)
    assert not list(tmp_path.rglob("*partial"))


def test_ctrl_c_says_how_to_resume(unbroken, tmp_path):
    message, status = stopped(unbroken[0], tmp_path, signal.SIGINT)
    assert (status, "Traceback" in message, "same command" in message) == (130, False, True)
    with pytest.raises(cp.InputError, match="has not finished"):
        cp.load(tmp_path)


@pytest.mark.parametrize("room", [20_000, 300_000])
def test_a_full_disk_loses_nothing(room, unbroken, tmp_path):
    limit = f"import resource; resource.setrlimit({resource.RLIMIT_FSIZE}, ({room}, {room}))"
    script = f"{limit}; from cpsweep._cli.main import main; main()"
    failed = process(CPSWEEP[0], "-c", script, "run", unbroken[0], "--out", tmp_path, status=1)
    assert "finished work is kept" in failed.stderr
    assert not (tmp_path / "results.nc").exists()
    cli("run", unbroken[0], "--out", tmp_path)
    assert_same_results(tmp_path, unbroken[1])


def test_damaged_chunks_are_computed_again(unbroken, tmp_path):
    shutil.copytree(unbroken[1], tmp_path, dirs_exist_ok=True)
    cut, flipped, swapped, other, *_ = sorted(tmp_path.glob("chunks/*"))
    cut.write_bytes(cut.read_bytes()[:5000])
    flipped.write_bytes(flipped.read_bytes()[:9000] + b"oops" + flipped.read_bytes()[9004:])
    swapped.write_bytes(other.read_bytes())
    assert "29 of 32 chunks" in cli("run", unbroken[0], "--out", tmp_path).output
    assert_same_results(tmp_path, unbroken[1])


def test_a_changed_sweep_needs_force_and_never_mixes(tmp_path):
    out = tmp_path / "out"
    cli("run", write_sweep(tmp_path), "--out", out)
    (out / "notes.txt").write_text("mine")
    changed = write_sweep(tmp_path, grid="threshold = [9.32, 17.33]")
    assert "another sweep" in cli("run", changed, "--out", out, status=2).output
    assert cp.load(out).threshold.values.tolist() == [10, 20]
    cli("run", changed, "--out", out, "--force")
    assert_allclose(cp.load(out).arl[0], [50.4256354577, 100.328574129], rtol=1e-9)
    assert (out / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["results.csv", "report.md", "figure-1.png", "cpsweep.json"])
def test_files_that_are_not_ours_are_kept(name, tmp_path):
    (tmp_path / name).write_text("mine")
    assert "--force" in cli("run", write_sweep(tmp_path), "--out", tmp_path, status=2).output
    assert (tmp_path / name).read_text() == "mine"


def test_a_folder_in_use_is_refused(tmp_path):
    with locked_folder(tmp_path, force=False):
        refused = process(
            *CPSWEEP, "run", write_sweep(tmp_path), "--out", tmp_path, "--force", status=2
        )
    assert "in use" in refused.stderr


def test_unconverged_points_are_counted_and_stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    output = cli("run", write_sweep(tmp_path, model="theta = [1, 200]"), status=3).output
    assert "4 points; 2 did not converge" in output
    assert cp.load("results/sweep").converged.sum() == 2


def test_a_result_of_format_1_opens_draws_and_resumes(tmp_path):
    shutil.copytree(ROOT / "tests/stored/format-1", tmp_path, dirs_exist_ok=True)
    stored = cp.load(tmp_path)
    assert (stored.format_version, stored.converged.dtype) == (1, bool)
    assert_allclose(stored.arl.sel(procedure="cusum", threshold=9.32), 50.4256354577, rtol=1e-9)
    cli("plot", tmp_path)
    assert (tmp_path / "figure-1.png").read_bytes().startswith(b"\x89PNG")
    assert "1 of 1 chunks are done" in cli("run", tmp_path / "sweep.toml", "--out", tmp_path).output


def test_a_newer_or_damaged_result_is_named(tmp_path):
    cp.load(ROOT / "tests/stored/format-1").assign_attrs(format_version=99).to_netcdf(
        tmp_path / "results.nc"
    )
    with pytest.raises(cp.InputError, match="upgrade"):
        cp.load(tmp_path)
    (tmp_path / "results.nc").write_bytes(b"nonsense")
    with pytest.raises(cp.InputError, match="damaged"):
        cp.load(tmp_path)
