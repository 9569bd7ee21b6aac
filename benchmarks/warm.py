"""Speed once compiled."""

import functools
import os
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
import pandas as pd

import cpsweep as cp

from . import bare_solves, peer
from .workloads import WORKLOADS, Workload, independent_values

RACE_HEADER = ("points", "cpsweep", "spc", "ratio", "our error", "spc's error")
HEADER = ("workload", *RACE_HEADER, "cores used", "over bare solves")
GRADIENT_HEADER = ("gradient of", "value", "value and gradient", "ratio")
_ROUNDS, _SECONDS_A_ROUND = 6, 1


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
    sample = sample.assign(arl=truth[:, 0], sadd=truth[:, 1])
    ours = functools.partial(workload.prepare, random)
    seconds, processor, cells = race(ours, workload.spc_job, sample, len(table), error)
    return [
        workload.name,
        *cells,
        f"{processor / seconds / (os.cpu_count() or 1):.0%}",
        f"{seconds / bare_solves.seconds(workload.prepare(random)):.1f}",
    ]


def race(
    prepare: Callable[[], Callable[[], Any]],
    job: str,
    sample: pd.DataFrame,
    points: int,
    error: float,
) -> tuple[float, float, list[str]]:
    """Our wall and processor seconds, and the cells of `RACE_HEADER`."""
    ours, spcs = [], []
    with peer.timer(job, sample) as time_spc:
        # In turns, so that a slow spell of the machine does not fall on one side alone.
        for _ in range(_ROUNDS):
            ours.append(fastest(prepare))
            spcs += [time_spc()] if peer.version() else []
    seconds, processor = min(ours)
    theirs = ["-", "-", "-"]
    if spcs:
        spc_seconds, spc_error = min(spcs)
        spc_seconds *= points / len(sample)
        theirs = [f"{_figure(1e3 * spc_seconds)} ms", _figure(spc_seconds / seconds)]
        theirs.append(f"{spc_error:.0e}")
    own = f"{points:,}", f"{_figure(1e3 * seconds)} ms"
    return seconds, processor, [*own, *theirs[:2], f"{error:.0e}", theirs[2]]


def _figure(number: float) -> str:
    return f"{number:,.{0 if number >= 10 else 1 if number >= 1 else 2}f}"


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
