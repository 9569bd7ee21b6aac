"""The compilation cache, which the library and the commands share."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import cpsweep as cp
from cpsweep._base.atomic import PARTIAL_SUFFIX
from cpsweep._runtime import disk_cache

from .helpers import CPSWEEP, cli, process

pytestmark = pytest.mark.skipif(not disk_cache.LOADS_QUIETLY, reason="no cache on this jaxlib")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")
DEVICE = jax.devices()[0]
# The value is spc's xcusum.crit(0.5, 500).
QUESTION = """
import cpsweep as cp
assert abs(cp.calibrate(cp.Cusum(), cp.GaussianMean(1.0), arl=500).h - 4.38913) < 1e-5
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("CPSWEEP_CACHE", str(tmp_path / "moved"))
    return tmp_path / "moved"


@pytest.fixture(scope="module")
def doubling():
    return jax.jit(lambda x: 2 * x).lower(np.ones(3)).compile()


def test_processes_share_it_at_once_and_then_compile_nothing(tmp_path):
    home = {"XDG_CACHE_HOME": str(tmp_path)}
    options = {"env": os.environ | home, "stderr": subprocess.PIPE, "text": True}
    for racer in [subprocess.Popen([sys.executable, "-c", QUESTION], **options) for _ in range(3)]:
        assert (racer.communicate(timeout=120)[1], racer.returncode) == ("", 0)
    (program,) = (tmp_path / "cpsweep").iterdir()
    assert not (program.stat().st_mode | program.parent.stat().st_mode) & 0o077

    written = program.stat().st_mtime_ns
    assert not process(sys.executable, "-c", QUESTION, env=home).stderr
    command = (*CPSWEEP, "calibrate", "cusum", "--theta", "1", "--arl", "500")
    assert "4.38912" in process(*command, env=home).stdout
    assert [path.stat().st_mtime_ns for path in program.parent.iterdir()] == [written]


def test_it_can_be_moved(folder, doubling):
    disk_cache.save("key", DEVICE, doubling)
    assert len(list(folder.iterdir())) == 1
    assert disk_cache.load("key", DEVICE)(np.ones(3)).tolist() == [2, 2, 2]
    assert disk_cache.load("another", DEVICE) is None
    assert str(folder) in cli("info").output


def test_it_can_be_turned_off(tmp_path, monkeypatch, doubling):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("CPSWEEP_CACHE", "OFF")
    disk_cache.save("key", DEVICE, doubling)
    assert disk_cache.load("key", DEVICE) is None
    assert "compilation cache: off" in cli("info").output
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("damage", [lambda data: data[:-100] + bytes(100), lambda data: b""])
def test_a_damaged_entry_is_a_miss(damage, folder, doubling):
    disk_cache.save("key", DEVICE, doubling)
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert disk_cache.load("key", DEVICE) is None


@posix_only
@pytest.mark.parametrize("shared", ["folder", "entry"])
def test_what_others_can_write_to_is_never_run(shared, folder, doubling):
    disk_cache.save("key", DEVICE, doubling)
    (folder if shared == "folder" else next(folder.iterdir())).chmod(0o770)
    assert disk_cache.load("key", DEVICE) is None
    assert ("not private" in cli("info").output) == (shared == "folder")


def test_a_folder_that_cannot_be_made_stops_nothing(folder, doubling):
    folder.write_text("a file")
    disk_cache.save("key", DEVICE, doubling)
    assert disk_cache.load("key", DEVICE) is None
    assert folder.read_text() == "a file"


def test_it_sheds_its_oldest_entries_and_nothing_else(folder, doubling, monkeypatch):
    disk_cache.save("old", DEVICE, doubling)
    (old,) = folder.iterdir()
    monkeypatch.setattr(disk_cache, "_MOST_BYTES", 1.5 * old.stat().st_size)
    own, abandoned = folder / "notes.program", folder / f".killed{PARTIAL_SUFFIX}"
    for path in (old, own, abandoned):
        path.touch()
        os.utime(path, (0, 0))
    disk_cache.save("new", DEVICE, doubling)
    assert [path.exists() for path in (old, own, abandoned)] == [False, True, False]
    assert disk_cache.load("new", DEVICE)


def test_a_users_own_class_is_never_stored(folder):
    class Own(cp.GaussianMean):
        pass

    assert cp.evaluate(cp.Shewhart(), Own(1.0), 3).arl == pytest.approx(370.398347)
    assert not list(folder.glob("*"))
