"""Devices. What needs a GPU is checked by lowering for one, or on virtual devices.

test_cards.py goes further where the CUDA compiler is installed.
"""

import re
import sys

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import cpsweep as cp
from cpsweep._measures import averages, criteria, distribution
from cpsweep._questions.grid import threshold_grid
from cpsweep._runtime import workers
from cpsweep._runtime.batching import LAPACK_SPLIT, fitted, most_rows
from cpsweep._runtime.packing import Packing
from cpsweep._runtime.program import Program
from cpsweep._runtime.sizing import program_of
from cpsweep._solver.calibration.guess import FirstGuess
from cpsweep._solver.calibration.search import Targets
from cpsweep._solver.job import Assignment, Attempt, Job, Plan

from ..helpers import (
    MANY_CHUNKS,
    assert_many_chunks,
    calls_made,
    cli,
    process,
    write_sweep,
)

G = cp.GaussianMean
has_gpu = jax.default_backend() != "cpu"
AVERAGES = Job(averages.AllAverages())
JOBS = {
    "mirrored": (AVERAGES, cp.Cusum(), G(1)),
    "head start": (AVERAGES, cp.ShiryaevRoberts(0), cp.GaussianVariance(2)),
    "two-sided": (AVERAGES, cp.TwoSidedCusum(), G(1)),
    "slope": (Job(criteria.FalseAlarmArl()).differentiated("threshold"), cp.Ewma(1), G(1)),
    "probability": (Job(criteria.FalseAlarmProbability()), cp.Ewma(1, "upper"), cp.Exponential(2)),
    "delay": (Job(averages.ConditionalDelay()), cp.ShiryaevRoberts(), G(1)),
    "survival": (Job(distribution.Survival(True)), cp.Cusum(), G(1)),
    "quantile": (Job(distribution.Quantile(False)), cp.Cusum(), G(1)),
    "counts": (AVERAGES, cp.Cusum(), cp.Poisson(4, 2)),
    "grid": (AVERAGES, cp.ShiryaevRoberts(), cp.Poisson(4, 2)),
    "tables": (AVERAGES, cp.Ewma(0.2), cp.Change(stats.expon(), stats.expon(0, [2, 3]))),
    "histogram": (AVERAGES, cp.TwoSidedCusum(), G(1, noise=stats.laplace())),
    "drift": (AVERAGES, cp.Cusum(), G(1, cp.Drift(0.1))),
    "cycle": (AVERAGES, cp.Cusum(), cp.Varying(cp.Poisson([4, 5], 2))),
}


def attempts(name):
    """The points of a job, and its task on each discretisation."""
    job, *design = JOBS[name]
    points = threshold_grid(*design, 3.0).points()
    kind = points.structure
    return points, [
        Attempt(job, discretisation, kind.sides, kind.has_head_start)
        for discretisation in kind.schedule
    ]


def custom_calls(function, *shapes):
    text = jax.export.export(jax.jit(function), platforms=["cuda"])(*shapes).mlir_module()
    return set(re.findall(r"custom_call @(\w+)", text))


def assert_lowers_for_cuda(task, inputs):
    program = program_of(task, inputs, "gpu", False, 64)
    calls = custom_calls(program.traceable, *program.input_shapes())
    assert all(call.startswith("cu") for call in calls)


# test_cards.py compiles the other kinds, on the newest JAX.
@pytest.mark.x64
@pytest.mark.parametrize(
    "name", [pytest.param("mirrored", marks=pytest.mark.other_versions), "probability", "histogram"]
)
def test_programs_lower_for_cuda_with_no_host_callback(name):
    points, tasks = attempts(name)
    # Discretisations of one kind differ only in their sizes.
    smallest = {type(task.discretisation): task for task in tasks[::-1]}.values()
    work = [(task, Assignment(points, points.rtol > 0, points.rtol > 0)) for task in smallest]
    work.append((Plan(tuple(task.discretisation for task in tasks), AVERAGES.measure), points))
    work.append((FirstGuess(criteria.FalseAlarmArl()), Targets(points, points.rtol)))
    for task, rows in work:
        assert_lowers_for_cuda(task, Packing.of_rows(rows))


@given(st.integers(1, 40_000), st.integers(1, 200_000))
def test_a_gpus_batches_are_less_than_half_padding(largest, rows):
    size = fitted(largest, rows)
    batches = -(-rows // size)
    assert size <= largest
    assert batches * size - rows < rows
    assert size == largest or batches <= 4


@pytest.mark.slow
def test_bench_checks_the_device_and_counts_its_plan():
    printed = cli("bench", "--points", "100").stdout
    checked = re.findall(r"^ *(\w.*?) +\d.* yes$", printed, re.MULTILINE)
    assert {"counts", "counts on a grid", "baseline", "gradient", "exponential SR"} < set(checked)
    padding, share, *waits = map(int, re.findall(r": (\d+)%? \(", printed))
    assert 0 < padding < 50
    assert 0 < share < 100
    assert len(waits) == 4
    assert all(2 < each < 40 for each in waits)


@pytest.mark.slow
def test_bench_fails_on_a_device_that_disagrees():
    """In a process of its own, as a patch makes every later program slower to find."""
    script = """
import numpy as np
from cpsweep._cli import gpu_plan, workloads
from cpsweep._cli.main import main
answers = iter([1.0, 1.0, 1 + 1e-7, 1 + 1e-7])
faulty = workloads.Workload(lambda u, v: np.full((1, len(u)), next(answers)), share=1)
workloads.WORKLOADS, gpu_plan.figures = {"faulty": faulty}, lambda *given: []
main()
"""
    printed = process(sys.executable, "-c", script, "bench", status=3).stdout
    assert re.search(r"faulty .* 1e-07 +- +NO", printed)


@pytest.mark.slow
@pytest.mark.x64
def test_a_callers_program_lowers_for_cuda_with_no_host_callback():
    calls = custom_calls(lambda theta: cp.calibrate(cp.Cusum(), G(theta), 500).sadd, np.ones(300))
    assert "cusolver_getrf_ffi" in calls
    assert all(call.startswith("cu") for call in calls)


@pytest.mark.parametrize("name", JOBS)
def test_batches_are_never_split_by_lapack(name):
    for task in attempts(name)[1]:
        batch = most_rows(task.cost, Packing.of_row(0.0), "cpu")
        assert batch == 1 or batch * task.discretisation.states**3 < LAPACK_SPLIT


# After an executable's first call, JAX's fast path may raise the second.
@pytest.mark.parametrize("kind", [jax.errors.JaxRuntimeError, ValueError])
@pytest.mark.parametrize("room", [5, 0])
@pytest.mark.parametrize(
    "text",
    [
        "RESOURCE_EXHAUSTED: Failed to allocate 9 GB",
        "INTERNAL: operation gpusolverDnCreate(&handle) failed: cuSolver internal error",
        "INTERNAL: failed to create cublas handle: CUBLAS_STATUS_ALLOC_FAILED",
        "INTERNAL: operation gpublasCreate(&handle) failed: cuBlas allocation failure",
        "INTERNAL: operation gpublasCreate(&handle) failed: cuBlas has not been initialized",
        "Unable to allocate workspace for getrf",
        "INTERNAL: CUDA_ERROR_OUT_OF_MEMORY",
    ],
)
def test_running_out_of_memory_retries_with_smaller_batches(text, room, kind, monkeypatch):
    run = Program.run

    def cramped(program, *others):
        if program.task.cost and program.batch > room:
            raise kind(text)
        return run(program, *others)

    monkeypatch.setattr(Program, "run", cramped)
    monkeypatch.setattr(workers, "_shrunk", {})
    if room:
        assert_allclose(cp.evaluate(cp.Cusum(), G(1), [9.32] * 30).arl, 50.4256354577, rtol=1e-9)
    else:
        said = cli(*["evaluate", "cusum", "--k", "1", "--h", "3"], status=1).output
        assert "--memory" in said
        assert text in said


@pytest.mark.skipif(has_gpu, reason="needs a machine without a GPU")
def test_a_missing_gpu_is_an_error(tmp_path):
    with pytest.raises(cp.InputError, match=r"pip install .*cuda"):
        cp.sweep(cp.Cusum(), G(1), h=4, device="gpu")
    assert "pip install" in cli("run", write_sweep(tmp_path), "--device", "gpu", status=2).output
    assert "no GPU" in cli("info").output


@pytest.mark.slow
def test_four_devices_share_the_work(tmp_path):
    script = """
import atexit
from cpsweep._cli.main import main
from cpsweep._runtime.program import Program
used, run = set(), Program.run
Program.run = lambda *given: used.add(given[2].id) or run(*given)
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
    assert_many_chunks(cp.load(tmp_path))


@pytest.mark.slow
@pytest.mark.other_versions
def test_nothing_leaves_the_chosen_device():
    """The first virtual device, JAX's default, stands for a GPU that must be left alone."""
    script = """
import jax, optax, cpsweep as cp
from cpsweep._runtime.program import Program
used, run = set(), Program.run
Program.run = lambda *given: used.add(given[2].id) or run(*given)

class Own(cp.Cusum):
    pass

def update(gradient, state, x=None):
    used.update(device.id for array in (gradient, state, x) for device in array.devices())
    return -0.1 * gradient, state

optimizer = optax.GradientTransformation(lambda x: jax.numpy.zeros(3), update)
model, free = cp.GaussianMean(1.05, 1), {"theta": (1, 2)}
cp.tune(cp.Cusum(), model, free=free, arl=20, optimizer=optimizer, tolerance=0.01, device="cpu:1")
cp.sweep(Own(), model, h=2, device="cpu:1")
with jax.default_device(jax.devices()[1]):
    cp.evaluate(cp.Cusum(), model, [5] * 5000)
    cp.evaluate(cp.Cusum(), model, 5, memory="500MB")
print(used)
"""
    assert process(sys.executable, "-c", script, env={"JAX_NUM_CPU_DEVICES": "2"}).stdout == "{1}\n"


@pytest.mark.slow
@pytest.mark.parametrize("option", ["--device cpu", "--scheduler nowhere://"])
def test_a_command_that_needs_no_gpu_opens_none(option, tmp_path):
    script = """
import atexit, jax
from cpsweep._cli.main import main
atexit.register(lambda: print(jax.config.jax_platforms))
main()
"""
    command = ("run", write_sweep(tmp_path), "--out", tmp_path, *option.split())
    done = process(sys.executable, "-c", script, *command, status=2 * ("scheduler" in option))
    assert done.stdout.endswith("cpu\n")


def test_one_small_chart_is_not_padded_to_a_large_batch():
    with calls_made() as calls:
        cp.evaluate(cp.Shewhart(), cp.Poisson(4, 2), 3)
    assert max(program.batch for program, _ in calls) <= 32
