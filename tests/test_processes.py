"""Late threads, forks, terminals, and a GPU that cannot be opened."""

import contextlib
import json
import os
import re
import subprocess
import sys

import pytest

from .helpers import CPSWEEP, process, write_sweep

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and terminals")


def test_a_thread_that_outlives_the_main_one():
    script = """
import threading, cpsweep as cp

def work():
    threading.main_thread().join()
    procedures, thresholds = [cp.Cusum(), cp.ShiryaevRoberts()], [9.32, 28.02]
    print(*cp.sweep(procedures, cp.GaussianMean(1.0), threshold=thresholds).arl.values.diagonal())

threading.Thread(target=work).start()
"""
    found = map(float, process(sys.executable, "-c", script).stdout.split())
    assert list(found) == pytest.approx([50.4256354577, 50.7876434])


@posix_only
def test_a_fork_works_until_jax_has_started_and_then_fails_at_once():
    script = """
import multiprocessing, cpsweep as cp

def arl():
    return round(float(cp.evaluate(cp.Cusum(), cp.GaussianMean(1.0), [9.32] * 500).arl[0]), 4)

def alarms():
    return cp.monitor(cp.Cusum(), cp.GaussianMean(1.0), [1, 2], h=2)

def in_a_fork(function):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(function).get(100)
        except RuntimeError as error:
            return error

print(in_a_fork(arl), arl(), in_a_fork(arl), in_a_fork(alarms), arl(), sep="\\n")
"""
    before, own, *refused, after = process(sys.executable, "-c", script).stdout.splitlines()
    assert before == own == after == "50.4256"
    assert ['get_context("spawn")' in message for message in refused] == [True, True]


def on_a_terminal(*arguments):
    """What a command that has to compile writes to a terminal, and what it writes to a pipe."""
    import pty

    screen, terminal = pty.openpty()
    env, shown = os.environ | {"CPSWEEP_CACHE": "off"}, b""
    command = [*CPSWEEP, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=env) as running:
        os.close(terminal)
        # Linux ends a terminal with an error.
        with contextlib.suppress(OSError), open(screen, "rb", buffering=0) as reader:
            while part := reader.read(4096):
                shown += part
        piped = running.communicate(timeout=120)[0]
    assert running.returncode == 0
    return shown.decode(), piped.decode()


@posix_only
def test_a_terminal_is_told_what_takes_the_time(tmp_path):
    shown, piped = on_a_terminal("run", write_sweep(tmp_path), "--out", tmp_path)
    assert re.search(r"\rCompiling +\[-+\] +0% +0:\d\d", shown)
    *_, last, erased, end = filter(None, (shown + "end").split("\r"))
    assert (erased, end) == (" " * len(last.rstrip()), "end")
    assert piped.startswith("2 points, all converged")
    assert "\r" not in piped


@posix_only
def test_json_stays_clean_even_on_a_terminal():
    shown, piped = on_a_terminal("evaluate", "cusum", "--k", 0.5, "--h", 4, "--json")
    assert (shown, json.loads(piped)[0]["arl"]) == ("", pytest.approx(335.3675776))


# How JAX's CUDA plugin fails with no driver: as it is set up, or as its backend starts.
PLUGINS = {
    "set-up": "def initialize():\n    raise RuntimeError('cuInit failed')",
    "start": """
import jax.extend.backend

def start():
    raise RuntimeError('cuInit failed')

def initialize():
    jax.extend.backend.register_backend_factory("card", start, priority=500, fail_quietly=False)
""",
}


@pytest.mark.skipif(os.path.exists("/dev/nvidiactl"), reason="needs a machine without a GPU")
@pytest.mark.parametrize("failure", PLUGINS)
def test_a_cuda_plugin_with_no_driver(failure, tmp_path):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins/xla_cuda13.py").write_text(PLUGINS[failure])
    env = {"PYTHONPATH": str(tmp_path), "JAX_PLATFORMS": ""}
    question = *CPSWEEP, "evaluate", "cusum", "--k", 0.5, "--h", 4
    answered = process(*question, env=env)
    assert "335.36" in answered.stdout
    (note,) = answered.stderr.splitlines()
    refusal = process(*question, "--device", "gpu", env=env, status=2).stderr
    for words in (note, refusal, process(*CPSWEEP, "info", env=env).stdout):
        assert "cuInit failed" in words
        assert "driver" in words
        assert "pip install" not in words
    assert not process(*question, "--device", "cpu", env=env).stderr
