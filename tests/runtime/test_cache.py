"""The compilation cache, which the library and the commands share."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import cpsweep as cp
from cpsweep._base.atomic import PARTIAL_SUFFIX
from cpsweep._models.normal import Normal
from cpsweep._runtime import disk_cache

from ..helpers import CPSWEEP, cli, posix_only, process

pytestmark = [
    pytest.mark.skipif(not disk_cache.LOADS_QUIETLY, reason="no cache on this jaxlib"),
    pytest.mark.other_versions,
]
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


@pytest.mark.slow
def test_processes_share_it_at_once_and_then_compile_nothing(tmp_path):
    home = {"XDG_CACHE_HOME": str(tmp_path)}
    options = {"env": os.environ | home, "stderr": subprocess.PIPE, "text": True}
    for racer in [subprocess.Popen([sys.executable, "-c", QUESTION], **options) for _ in range(3)]:
        assert (racer.communicate(timeout=120)[1], racer.returncode) == ("", 0)
    written = {path: path.stat().st_mtime_ns for path in (tmp_path / "cpsweep").iterdir()}
    assert len(written) == 2
    assert not any(path.stat().st_mode & 0o077 for path in [*written, tmp_path / "cpsweep"])

    assert not process(sys.executable, "-c", QUESTION, env=home).stderr
    command = (*CPSWEEP, "calibrate", "cusum", "--theta", "1", "--arl", "500")
    assert "4.38912" in process(*command, env=home).stdout
    assert {path: path.stat().st_mtime_ns for path in (tmp_path / "cpsweep").iterdir()} == written


def test_it_can_be_moved(folder, doubling):
    disk_cache.save("key", DEVICE, doubling)
    assert len(list(folder.iterdir())) == 1
    code, memory = disk_cache.load("key", DEVICE)
    assert code(np.ones(3)).tolist() == [2, 2, 2]
    assert memory == 2 * 3 * 4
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


def test_it_keeps_what_was_used_last(folder, doubling, monkeypatch):
    for age, key in enumerate(["used", "idle"]):
        disk_cache.save(key, DEVICE, doubling)
        os.utime(entry := disk_cache._path(key, DEVICE), (age, age))
    monkeypatch.setattr(disk_cache, "_MOST_BYTES", 2.5 * entry.stat().st_size)
    assert disk_cache.load("used", DEVICE)
    disk_cache.save("new", DEVICE, doubling)
    assert [bool(disk_cache.load(key, DEVICE)) for key in ("used", "idle", "new")] == [1, 0, 1]


@pytest.mark.x64
def test_a_program_that_is_full_of_data_is_not_kept(folder):
    data = np.random.default_rng(0).random(2_000_000)
    disk_cache.save("key", DEVICE, jax.jit(lambda x: x * data).lower(1.0).compile())
    assert not list(folder.iterdir())


@pytest.mark.parametrize("module", [__name__, "builtins", "cpsweep._models.gaussian_mean"])
def test_a_users_class_is_not_known_by_its_name(module, folder):
    """`exec` with no globals makes a class of "builtins"."""
    for deviation, arl in [(1.0, 370.398347), (2.0, 7.48422312)]:
        members = {"observation": lambda model, _, sd=deviation: Normal(0 * model.theta, sd)}
        own = type("GaussianMean", (cp.GaussianMean,), {"__module__": module, **members})
        assert cp.evaluate(cp.Shewhart(), own(1.0), 3).arl == pytest.approx(arl)
        assert not own._is_built_in()


# A Shewhart chart's ARL is 1 / (2 Φ(-L / σ)): for L = 3 it is 370.4, or 7.484 if σ is made 2.
ARL = """
import cpsweep as cp
def show():
    print(f"{float(cp.evaluate(cp.Shewhart(), cp.GaussianMean(1.0), 3).arl):.4g}", end=" ")
"""
PATCHED = """
from unittest import mock
from cpsweep._models import gaussian_mean
usual = gaussian_mean.Normal
with mock.patch.object({}):
    show()
show()
"""


def printed(script, folder, **options):
    env = {"CPSWEEP_CACHE": str(folder / "ours")} | options.pop("env", {})
    return process(sys.executable, "-Bc", ARL + script, env=env, **options).stdout.split()


@pytest.mark.slow
@pytest.mark.parametrize(
    "patch",
    [
        'cp.GaussianMean, "observation", lambda model, changed: usual(0 * model.theta, 2.0)',
        'gaussian_mean, "Normal", lambda mean, deviation: usual(mean, 2 * deviation)',
    ],
    ids=["method", "global"],
)
def test_a_patch_is_neither_overruled_nor_outlives_its_process(patch, tmp_path):
    assert printed(PATCHED.format(patch), tmp_path) == ["7.484", "370.4"]
    assert printed("show()", tmp_path) == ["370.4"]
    assert list((tmp_path / "ours").iterdir())
    assert printed(PATCHED.format(patch), tmp_path) == ["7.484", "370.4"]


# Up to a threshold of 1 a CUSUM's ARL is 1 / P(log Λ ≥ log A): here 1 / Φ(-θ / 2).
OWN = """
import os, jax, numpy as np
from jax.scipy.stats import norm
table = np.linspace(0, float(os.environ["THETA"]), 2000)

class Own(cp.Model):
    last: float = 1999.0

    def log_ratio(self, changed):
        theta = jax.numpy.asarray(table)[self.last.astype(int)]
        law = theta**2 * (changed - 0.5), theta
        return cp.Distribution(lambda z: norm.cdf(z, *law), lambda z: norm.sf(z, *law))

print(f"{float(cp.evaluate(cp.Cusum(), Own(), 1).arl):.4g}")
"""


@pytest.mark.slow
def test_a_users_model_is_kept_until_anything_that_it_reads_changes(tmp_path):
    def stored():
        return {path: path.stat().st_mtime_ns for path in (tmp_path / "ours").iterdir()}

    assert printed(OWN, tmp_path, env={"THETA": "1"}) == ["3.241"]
    assert (first := stored())
    assert printed(OWN, tmp_path, env={"THETA": "1"}) == ["3.241"]
    assert stored() == first
    assert printed(OWN, tmp_path, env={"THETA": "2"}) == ["6.303"]


@pytest.mark.slow
def test_source_that_is_edited_after_its_import_poisons_nothing(tmp_path):
    shutil.copytree(Path(cp.__file__).parent, tmp_path / "cpsweep")
    edit = """
source = open(path := "cpsweep/_models/gaussian_mean.py", encoding="utf-8").read()
assert "{0}" in source
open(path, "w", encoding="utf-8").write(source.replace("{0}", "{1}"))
"""
    one, two = "jnp.ones_like(self.theta))", "jnp.full_like(self.theta, 2))"
    assert printed(f"cp.GaussianMean{edit.format(one, two)}show()", tmp_path, cwd=tmp_path) == [
        "370.4"
    ]
    assert printed("show()", tmp_path, cwd=tmp_path) == ["7.484"]
    # Here the module has yet to load, so the edit is what runs.
    assert printed(f"{edit.format(two, one)}show()", tmp_path, cwd=tmp_path) == ["370.4"]
    assert printed(f"{edit.format(one, two)}show()", tmp_path, cwd=tmp_path) == ["7.484"]


@pytest.fixture(scope="module")
def jax_cache(tmp_path_factory):
    """The settings that turn JAX's own cache on, with the programs already in it."""
    folder = tmp_path_factory.mktemp("jax")
    env = {
        "JAX_COMPILATION_CACHE_DIR": str(folder / "theirs"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    assert printed("show()", folder, env=env) == ["370.4"]
    assert list((folder / "ours").iterdir())
    return env


@pytest.mark.slow
def test_what_came_from_jaxs_own_cache_is_not_saved(jax_cache, tmp_path):
    assert printed("show()", tmp_path, env=jax_cache) == ["370.4"]
    assert not list((tmp_path / "ours").iterdir())


@pytest.mark.slow
def test_an_entry_that_fails_to_run_is_replaced(jax_cache, tmp_path):
    # Deaf to JAX's word of a hit, it saves programs that have no machine code.
    deaf = "import jax; cp.evaluate; jax.monitoring.clear_event_listeners(); show()"
    printed(deaf, tmp_path, env=jax_cache)
    broken = {path: path.read_bytes() for path in (tmp_path / "ours").iterdir()}
    assert printed("show()", tmp_path) == ["370.4"]
    assert broken
    assert all(path.read_bytes() != content for path, content in broken.items())
