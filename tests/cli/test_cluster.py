"""Dask clusters, on this machine's loopback."""

import os
import re
import socket
import subprocess
import sys
import time

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client

import cpsweep as cp
from cpsweep._cli.cluster import _check_workers
from cpsweep._runtime import devices
from cpsweep._sweep import chunks

from ..helpers import CPSWEEP, MANY_CHUNKS, ROOT, assert_many_chunks, cli, write_sweep

DASK = (sys.executable, "-m", "dask")
QUIET = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
WORKER_FLAGS = re.search(r"dask worker \S+ (.*)", (ROOT / "docs/large-runs.md").read_text("utf-8"))[
    1
]


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler that lacks cpsweep, its client, and a way to start the documented worker."""
    address, bare, started = free_address(), tmp_path_factory.mktemp("bare"), []
    (bare / "cpsweep.py").write_text("raise ModuleNotFoundError('no cpsweep', name='cpsweep')")

    def start(*command, has_cpsweep):
        environment = os.environ | ({} if has_cpsweep else {"PYTHONPATH": str(bare)})
        options = {"stderr": subprocess.DEVNULL, "env": environment, "cwd": bare.parent}
        started.append(subprocess.Popen([*DASK, *command, *QUIET], **options))
        return started[-1]

    def worker(flags=WORKER_FLAGS, has_cpsweep=True):
        command = ("worker", address, *flags.split(), "--no-nanny", "--host", "127.0.0.1")
        return start(*command, has_cpsweep=has_cpsweep)

    try:
        start("scheduler", "--host", address, has_cpsweep=False)
        with Client(address, timeout=90, set_as_default=False) as client:
            yield address, client, worker
    finally:
        for each in started:
            each.kill()
            each.wait()


@pytest.mark.slow
def test_a_cluster_agrees_even_when_a_worker_is_killed(cluster, tmp_path):
    address, client, worker = cluster
    workers = [worker(), worker()]
    client.wait_for_workers(2, timeout=90)
    assert not any(each["memory_limit"] for each in client.scheduler_info()["workers"].values())
    design = (cp.ShiryaevRoberts(), cp.GaussianMean(np.linspace(1, 2, 500)))
    found, expected = (cp.sweep(*design, threshold=[10, 20, 30], client=c) for c in (client, None))
    xr.testing.assert_allclose(found, expected, rtol=1e-8)

    file = write_sweep(tmp_path, **MANY_CHUNKS)
    with subprocess.Popen(
        [*CPSWEEP, "run", file, "--out", tmp_path, "--scheduler", address]
    ) as run:
        while run.poll() is None and not list(tmp_path.glob("chunks/*.npz")):
            time.sleep(0.005)
        workers[0].kill()
        assert len(list(tmp_path.glob("chunks/*.npz"))) < 32
        assert run.wait(timeout=200) == 0
    assert_many_chunks(cp.load(tmp_path))


def test_a_worker_with_little_memory_and_no_cpsweep_is_named(cluster, tmp_path):
    address, client, worker = cluster
    worker("--nthreads 1 --memory-limit 1GB", has_cpsweep=False)
    client.wait_for_workers(1, timeout=90)
    refused = cli("run", write_sweep(tmp_path), "--out", tmp_path, "--scheduler", address, status=2)
    assert re.search(f"{WORKER_FLAGS}.*install cpsweep", refused.output, re.DOTALL)


@pytest.mark.other_versions
def test_every_workers_memory_is_checked(monkeypatch, capsys):
    # As in the releases of Dask that list five by default, such as 2025.12.
    listed = Client.scheduler_info
    monkeypatch.setattr(
        Client, "scheduler_info", lambda own, n_workers=5: listed(own, n_workers=n_workers)
    )
    local = {"processes": False, "dashboard_address": None, "threads_per_worker": 1}
    with Client(n_workers=7, memory_limit=0, **local) as client:
        *_, last = client.cluster.scheduler.workers.values()
        last.memory_limit = 1 << 30
        _check_workers(client, "here")
    assert "1,024 MB" in capsys.readouterr().err


@pytest.mark.other_versions
def test_batches_keep_within_a_workers_limit(monkeypatch):
    allowed, compute = [], chunks.compute
    monkeypatch.setattr(
        chunks,
        "compute",
        lambda *given: allowed.append(devices.current().memory) or compute(*given),
    )
    local = {"processes": False, "dashboard_address": None}
    limits = {f"distributed.worker.memory.{name}": False for name in ("pause", "spill", "target")}
    with dask.config.set(limits), Client(n_workers=1, memory_limit=2 << 30, **local) as client:
        cp.sweep(cp.Cusum(), cp.GaussianMean(1), h=4, client=client, device="cpu")
    assert allowed == [1 << 29]


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch):
    monkeypatch.setattr("cpsweep._cli.cluster._CONNECT_SECONDS", 1)
    refused = cli(
        "run", write_sweep(tmp_path), "--out", tmp_path, "--scheduler", free_address(), status=2
    )
    assert "dask scheduler" in refused.output
