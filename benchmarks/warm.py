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
from .workloads import CHARTS, WORKLOADS, Workload, independent_values

RACE_HEADER = ("points", "cpsweep", "spc", "ratio", "our error", "spc's error")
HEADER = ("workload", *RACE_HEADER, "cores used", "over bare solves")
CHART_HEADER = ("chart", *RACE_HEADER)
GRADIENT_HEADER = ("gradient of", "value", "value and gradient", "ratio")
ROUNDS = 7


def typical(prepare: Callable[[], Callable[[], Any]], seconds: float = 1.0) -> tuple[float, float]:
    """The median wall time of runs on new inputs for so long, and their median processor time."""
    prepare()()
    runs: list[tuple[float, float]] = []
    while sum(wall for wall, _ in runs) < seconds:
        run = prepare()
        started, processor = time.perf_counter(), time.process_time()
        run()
        runs.append((time.perf_counter() - started, time.process_time() - processor))
    return tuple(np.median(runs, axis=0))


def rows(names: list[str]) -> Iterator[list[str]]:
    for workload in WORKLOADS:
        if not names or workload.name in names:
            seconds, processor, cells = _race(workload)
            bare = bare_solves.seconds(workload.prepare(np.random.default_rng(2)))
            cores = processor / seconds / (os.cpu_count() or 1)
            yield [workload.name, *cells, f"{cores:.0%}", f"{seconds / bare:.1f}"]


def chart_rows(names: list[str]) -> Iterator[list[str]]:
    return ([each.name, *_race(each)[2]] for each in CHARTS if not names or each.name in names)


def _race(workload: Workload) -> tuple[float, float, list[str]]:
    random = np.random.default_rng(1)
    table = workload.prepare(random)()()
    sample = table.sample(min(len(table), workload.sample), random_state=0)
    truth = np.array([independent_values(point) for point in sample.itertuples()])
    error = np.abs(sample[["arl", "sadd", "stadd"]].to_numpy() / truth - 1).max()
    sample = sample.assign(arl=truth[:, 0], sadd=truth[:, 1])
    ours = functools.partial(workload.prepare, random)
    return race(ours, workload.spc_job, sample, len(table), error)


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
        for _ in range(ROUNDS):
            ours.append(typical(prepare))
            spcs += [time_spc()] if peer.version() else []
    seconds, processor = np.median(ours, axis=0)
    theirs = ["-", "-", "-"]
    if spcs:
        spc_seconds, spc_error = np.median(spcs, axis=0)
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

            return typical(prepare)[0]

        value, gradient = timed(loss), timed(jax.value_and_grad(loss, argnums=(0, 1)))
        yield [
            name,
            f"{1e3 * value:.0f} ms",
            f"{1e3 * gradient:.0f} ms",
            f"{gradient / value:.1f}",
        ]
