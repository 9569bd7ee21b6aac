"""Speed once compiled."""

import os
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

import cpsweep as cp

from . import bare_solves, peer
from .workloads import WORKLOADS, Workload, independent_values

HEADER = (
    *("workload", "points", "cpsweep", "spc", "ratio"),
    *("our error", "spc's error", "cores used", "over bare solves"),
)
GRADIENT_HEADER = ("gradient of", "value", "value and gradient", "ratio")
_ROUNDS, _SECONDS_A_ROUND = 3, 2


def fastest(prepare: Callable[[], Callable[[], Any]]) -> tuple[float, float]:
    """The least wall time over runs on new inputs, and that run's processor time."""
    prepare()()
    runs: list[tuple[float, float]] = []
    while sum(seconds for seconds, _ in runs) < _SECONDS_A_ROUND:
        run = prepare()
        started, processor = time.perf_counter(), time.process_time()
        run()
        runs.append((time.perf_counter() - started, time.process_time() - processor))
    return min(runs)


def rows(names: list[str]) -> Iterator[list[str]]:
    return (_row(workload) for workload in WORKLOADS if not names or workload.name in names)


def _row(workload: Workload) -> list[str]:
    random = np.random.default_rng(1)
    table = workload.prepare(random)()()
    sample = table.sample(min(len(table), workload.sample), random_state=0)
    truth = np.array([independent_values(point) for point in sample.itertuples()])
    error = np.abs(sample[["arl", "sadd", "stadd"]].to_numpy() / truth - 1).max()
    ours, spcs = [], []
    with peer.timer(workload.spc_job, sample.assign(arl=truth[:, 0], sadd=truth[:, 1])) as time_spc:
        # In turns, so that a slow spell of the machine does not fall on one side alone.
        for _ in range(_ROUNDS):
            ours.append(fastest(lambda: workload.prepare(random)))
            spcs += [time_spc()] if peer.version() else []
    seconds, processor = min(ours)
    theirs = ["-", "-", "-"]
    if spcs:
        spc_seconds, spc_error = min(spcs)
        spc_seconds *= len(table) / len(sample)
        theirs = [
            f"{1e3 * spc_seconds:,.0f} ms",
            f"{spc_seconds / seconds:.1f}",
            f"{spc_error:.0e}",
        ]
    return [
        *(workload.name, f"{len(table):,}", f"{1e3 * seconds:,.0f} ms", *theirs[:2]),
        *(f"{error:.0e}", theirs[2]),
        f"{processor / seconds / (os.cpu_count() or 1):.0%}",
        f"{seconds / bare_solves.seconds(workload.prepare(random)):.1f}",
    ]


def gradient_rows() -> Iterator[list[str]]:
    """In both arguments, on 5,000 scattered points."""
    random = np.random.default_rng(2)
    cases = {
        "evaluate, CUSUM": (cp.evaluate, cp.Cusum()),
        "evaluate, SR": (cp.evaluate, cp.ShiryaevRoberts()),
        "calibrate, CUSUM": (cp.calibrate, cp.Cusum()),
    }
    for name, (solve, procedure) in cases.items():

        def loss(theta: Any, level: Any, solve: Any = solve, procedure: Any = procedure) -> Any:
            return solve(procedure, cp.GaussianMean(theta), level).sadd.sum()

        def timed(function: Callable[..., Any]) -> float:
            def prepare() -> Callable[[], Any]:
                inputs = random.uniform(0.7, 2, 5000), random.uniform(20, 100, 5000)
                return lambda: jax.block_until_ready(function(*inputs))

            return fastest(prepare)[0]

        value, gradient = timed(loss), timed(jax.value_and_grad(loss, argnums=(0, 1)))
        yield [
            name,
            f"{1e3 * value:.0f} ms",
            f"{1e3 * gradient:.0f} ms",
            f"{gradient / value:.1f}",
        ]
