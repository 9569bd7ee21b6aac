"""What a command says as it starts and while it works."""

import json
import os
import re

import pytest

from ..helpers import CPSWEEP, on_a_terminal, posix_only, process, write_sweep


@pytest.mark.slow
@pytest.mark.other_versions
@posix_only
def test_a_terminal_is_told_what_takes_the_time(tmp_path):
    shown, piped = on_a_terminal(*CPSWEEP, "run", write_sweep(tmp_path), "--out", tmp_path)
    assert re.search(r"\rCompiling +\[-+\] +0% +0:\d\d", shown)
    *_, last, erased, end = filter(None, (shown + "end").split("\r"))
    assert (erased, end) == (" " * len(last.rstrip()), "end")
    assert piped.startswith("2 points, all converged")
    assert "\r" not in piped
    assert "CPSWEEP_QUIET" not in shown


@pytest.mark.other_versions
@posix_only
def test_json_stays_clean_even_on_a_terminal():
    shown, piped = on_a_terminal(*CPSWEEP, "evaluate", "cusum", "--k", 0.5, "--h", 4, "--json")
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


@pytest.mark.slow
@pytest.mark.skipif(os.path.exists("/dev/nvidiactl"), reason="needs a machine without a GPU")
@pytest.mark.parametrize(
    "failure", [pytest.param("set-up", marks=pytest.mark.other_versions), "start"]
)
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
