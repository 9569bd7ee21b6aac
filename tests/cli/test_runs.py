"""Runs that lose nothing."""

import errno
import fcntl
import os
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
from cpsweep._files import lock
from cpsweep._files.folder import locked_folder

from ..helpers import CPSWEEP, MANY_CHUNKS, ROOT, calls_made, cli, process, write_sweep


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
    # A shell's background job ignores SIGINT, and so would its children.
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from cpsweep._cli.main import main; main()"
    )
    command = [CPSWEEP[0], "-c", script, "run", file, "--out", out]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_small_chunks_of_a_large_sweep_take_small_matrices(tmp_path):
    file = write_sweep(tmp_path, **MANY_CHUNKS)
    with calls_made() as calls:
        cli("run", file, "--out", tmp_path / "out")
    assert max(program.cost.unknowns for program, _ in calls if program.cost) < 50


@pytest.mark.slow
def test_ctrl_c_says_how_to_resume(unbroken, tmp_path):
    # As if the tests were in the background.
    usual = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        message, status = stopped(unbroken[0], tmp_path, signal.SIGINT)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert (status, "Traceback" in message, "same command" in message) == (130, False, True)
    with pytest.raises(cp.InputError, match="has not finished"):
        cp.load(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("room", [pytest.param(20_000, marks=pytest.mark.other_versions), 300_000])
def test_a_full_disk_loses_nothing(room, unbroken, tmp_path):
    limit = f"import resource; resource.setrlimit({resource.RLIMIT_FSIZE}, ({room}, {room}))"
    script = f"{limit}; from cpsweep._cli.main import main; main()"
    # Under the limit, Python 3.13.0 would leave bytecode files half written.
    failed = process(CPSWEEP[0], "-Bc", script, "run", unbroken[0], "--out", tmp_path, status=1)
    assert "finished work is kept" in failed.stderr
    assert not (tmp_path / "results.nc").exists()
    cli("run", unbroken[0], "--out", tmp_path)
    assert_same_results(tmp_path, unbroken[1])


@pytest.mark.other_versions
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


@pytest.fixture(params=["ENOSYS", "ENOLCK", "EOPNOTSUPP", "EAGAIN"])
def no_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(getattr(errno, request.param), request.param)

    monkeypatch.setattr(fcntl, "flock", refuse)


@pytest.mark.other_versions
@pytest.mark.usefixtures("no_locks")
def test_without_locks_a_run_works_and_still_keeps_others_out(tmp_path):
    with locked_folder(tmp_path, force=False):
        assert "in use" in cli("run", write_sweep(tmp_path), "--out", tmp_path, status=2).output
    cli("run", write_sweep(tmp_path), "--out", tmp_path)
    assert cp.load(tmp_path).converged.all()
    assert not list(tmp_path.glob(".cpsweep*"))


@pytest.mark.other_versions
def test_without_locks_the_claim_of_a_dead_run_lapses(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_has_locks", lambda folder: False)
    monkeypatch.setattr(lock, "_RENEW_SECONDS", 0.01)
    with subprocess.Popen(["true"]) as ended:
        (tmp_path / f".cpsweep-claim.{lock._machine()}.{ended.pid}.0").touch()
    elsewhere = tmp_path / ".cpsweep-claim.elsewhere.1.0"
    elsewhere.touch()
    with pytest.raises(cp.InputError, match="30 seconds"), locked_folder(tmp_path, force=False):
        pass
    os.utime(elsewhere, (0, 0))
    with locked_folder(tmp_path, force=False):
        (own,) = tmp_path.iterdir()
        os.utime(own, (0, 0))
        while not own.stat().st_mtime:
            time.sleep(0.01)


@pytest.mark.other_versions
def test_results_are_netcdf_4_and_open_while_locked(tmp_path):
    cli("run", write_sweep(tmp_path), "--out", tmp_path)
    with (tmp_path / "results.nc").open("rb") as file:
        assert file.read(4) == b"\x89HDF"
        fcntl.flock(file, fcntl.LOCK_EX)
        assert cp.load(tmp_path).threshold.values.tolist() == [10, 20]


@pytest.mark.slow
def test_unconverged_points_are_counted_and_stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    output = cli("run", write_sweep(tmp_path, model="theta = [1, 200]"), status=3).output
    assert "4 points; 2 did not converge" in output
    assert cp.load("results/sweep").converged.sum() == 2


@pytest.mark.other_versions
def test_a_newer_or_damaged_result_is_named(tmp_path):
    cp.load(ROOT / "tests/stored/format-1").assign_attrs(format_version=99).to_netcdf(
        tmp_path / "results.nc"
    )
    with pytest.raises(cp.InputError, match="upgrade"):
        cp.load(tmp_path)
    whole = [ROOT / f"tests/stored/{name}/results.nc" for name in ("format-1", "299db21/netcdf-3")]
    for content in (b"nonsense", *(path.read_bytes()[:900] for path in whole)):
        (tmp_path / "results.nc").write_bytes(content)
        with pytest.raises(cp.InputError, match="damaged"):
            cp.load(tmp_path)
