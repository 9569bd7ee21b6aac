"""Devices, memory and clusters. What needs a GPU is checked by lowering for one."""

import re
import socket
import subprocess
import sys
import time

import jax
import numpy as np
import pytest
import xarray as xr
from distributed import Client
from numpy.testing import assert_allclose

import cpsweep as cp
from cpsweep._engine import dispatch, eager, kernels
from cpsweep._engine.batching import LAPACK_SPLIT, batch_size, bytes_per_row
from cpsweep._engine.job import Job
from cpsweep._engine.point import make_grid
from cpsweep._engine.thresholds import _first_level
from cpsweep._measures import averages, distribution

from .helpers import CPSWEEP, MANY_CHUNKS, cli, process, write_sweep

G = cp.GaussianMean
has_gpu = jax.default_backend() != "cpu"


def job(measure, procedure, model):
    return Job(measure, make_grid(procedure, model, 1e-8, ("threshold", 1.0)).layout)


JOBS = {
    "mirrored": job(averages.Averages(), cp.Cusum(), G(1)),
    "head start": job(averages.Averages(), cp.ShiryaevRoberts(0), cp.GaussianVariance(2)),
    "two-sided": job(averages.TwoSidedAverages(), cp.TwoSidedCusum(), G(1)),
    "slope": job(averages.FalseAlarmArl(1), cp.Ewma(1), G(1)).differentiated((4,)),
    "probability": job(
        distribution.FalseAlarmProbability(), cp.Ewma(1, "upper"), cp.Exponential(2)
    ),
    "delay": job(distribution.ConditionalDelay(), cp.ShiryaevRoberts(), G(1)),
    "survival": job(distribution.Survival(True), cp.Cusum(), G(1)),
    "quantile": job(distribution.Quantile(False), cp.Cusum(), G(1)),
}


def custom_calls(function, *shapes):
    text = jax.export.export(jax.jit(function), platforms=["cuda"])(*shapes).mlir_module()
    return set(re.findall(r"custom_call @(\w+)", text))


@pytest.mark.parametrize("name", JOBS)
def test_every_kernel_lowers_for_cuda_with_no_host_callback(name):
    job, rungs = JOBS[name], JOBS[name].rungs(traced=False)
    # Rungs of one kind differ only in their sizes.
    compiled = [
        eager.solving_kernel(job, rung, "gpu", 1 << 32)
        for rung in {type(r): r for r in rungs[::-1]}.values()
    ]
    columns = job.layout.num_leaves
    compiled.append(kernels.Kernel(Job.plan, (job, rungs), columns, len(rungs), 64, 64))
    compiled.append(kernels.Kernel(_first_level, (job,), columns, 1, 64, 64))
    for kernel in compiled:
        assert all(
            call.startswith("cu") for call in custom_calls(kernel.traceable, *kernel.input_shapes())
        )


def test_a_callers_program_lowers_for_cuda_with_no_host_callback():
    calls = custom_calls(lambda theta: cp.calibrate(cp.Cusum(), G(theta), 500).sadd, np.ones(300))
    assert "cusolver_getrf_ffi" in calls
    assert all(call.startswith("cu") for call in calls)


@pytest.mark.parametrize("name", JOBS)
def test_batches_fit_the_memory_and_are_never_split_by_lapack(name):
    job = JOBS[name]
    for rung in (*job.rungs(traced=False), *job.rungs(traced=True)):
        on_cpu, on_gpu = (batch_size(job, rung, kind, 1 << 28) for kind in ("cpu", "gpu"))
        assert on_cpu == 1 or on_cpu * (rung.nodes + 2) ** 3 < LAPACK_SPLIT
        assert on_gpu == 1 or on_gpu * bytes_per_row(job, rung) <= 1 << 28


@pytest.mark.parametrize("room", [5, 0])
def test_running_out_of_memory_retries_with_smaller_batches(room, monkeypatch):
    run = kernels.Kernel.run

    def cramped(kernel, rows, device):
        if kernel.function is Job.solve and kernel.batch > room:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return run(kernel, rows, device)

    monkeypatch.setattr(kernels.Kernel, "run", cramped)
    monkeypatch.setattr(dispatch, "_shrunk", {})
    if room:
        assert_allclose(cp.evaluate(cp.Cusum(), G(1), [9.32] * 30).arl, 50.4256354577, rtol=1e-9)
    else:
        assert "--memory" in cli(*["evaluate", "cusum", "--k", "1", "--h", "3"], status=1).output


@pytest.mark.skipif(has_gpu, reason="needs a machine without a GPU")
def test_a_missing_gpu_is_an_error(tmp_path):
    with pytest.raises(cp.InputError, match=r"pip install .*cuda"):
        cp.sweep(cp.Cusum(), G(1), h=4, device="gpu")
    assert "pip install" in cli("run", write_sweep(tmp_path), "--device", "gpu", status=2).output
    assert "no GPU" in cli("info").output


@pytest.fixture(scope="module")
def expected():
    return cp.sweep([cp.ShiryaevRoberts()], G(np.linspace(1, 2, 8000)), threshold=[10, 20, 30, 40])


def assert_agrees(found, expected):
    assert found.converged.all()
    for name in ("arl", "sadd", "stadd"):
        assert_allclose(found[name], expected[name], rtol=1e-8)


def test_four_devices_share_the_work(expected, tmp_path):
    script = """
import atexit
from cpsweep._cli.main import main
from cpsweep._engine.kernels import Kernel
used, run = set(), Kernel.run
Kernel.run = lambda self, rows, device: used.add(device.id) or run(self, rows, device)
atexit.register(lambda: print(sorted(used)))
main()
"""
    arguments = (
        "run",
        write_sweep(tmp_path, **MANY_CHUNKS),
        "--out",
        tmp_path,
        "--device",
        "cpu",
        "--memory",
        "200MB",
    )
    done = process(sys.executable, "-c", script, *arguments, env={"JAX_NUM_CPU_DEVICES": "4"})
    assert "[0, 1, 2, 3]" in done.stdout
    assert cp.load(tmp_path).device == "4 x cpu"
    assert_agrees(cp.load(tmp_path), expected)


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def cluster():
    """A scheduler and two workers on loopback, started by the documented commands."""
    address, dask = free_address(), (sys.executable, "-m", "dask")
    quiet = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    commands = [(*dask, "scheduler", "--host", address, *quiet)]
    commands += [
        (*dask, "worker", address, "--nthreads", "1", "--no-nanny", "--host", "127.0.0.1", *quiet)
    ] * 2
    started = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
    try:
        with Client(address, timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
            yield address, client, started[1:]
    finally:
        for each in started:
            each.kill()
            each.wait()


def test_a_cluster_agrees_even_when_a_worker_is_killed(cluster, expected, tmp_path):
    address, client, workers = cluster
    found = cp.sweep(
        [cp.ShiryaevRoberts()], G(expected.theta.values), threshold=[10, 20, 30, 40], client=client
    )
    xr.testing.assert_allclose(found, expected, rtol=1e-8)

    command = [
        *CPSWEEP,
        "run",
        write_sweep(tmp_path, **MANY_CHUNKS),
        "--out",
        tmp_path,
        "--scheduler",
        address,
    ]
    with subprocess.Popen(command) as run:
        while run.poll() is None and not list(tmp_path.glob("chunks/*.npz")):
            time.sleep(0.005)
        workers[0].kill()
        assert len(list(tmp_path.glob("chunks/*.npz"))) < 32
        assert run.wait(timeout=200) == 0
    assert_agrees(cp.load(tmp_path), expected)


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch):
    monkeypatch.setattr("cpsweep._cli.cluster._CONNECT_SECONDS", 1)
    refused = cli(
        "run", write_sweep(tmp_path), "--out", tmp_path, "--scheduler", free_address(), status=2
    )
    assert "dask scheduler" in refused.output
