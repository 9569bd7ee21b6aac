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
JIT_HEADER = ("value and gradient of", "compiling", "under `jit`", "eager", "ratio")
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


def in_turns(*runs: Callable[[], Any]) -> list[float]:
    """The median seconds of each. They take turns, so that a slow spell falls on them all."""
    turns = [[typical(lambda run=run: run, 0.2)[0] for run in runs] for _ in range(ROUNDS)]
    return np.median(turns, axis=0).tolist()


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


def jit_rows() -> Iterator[list[str]]:
    """The SADD of one design that is calibrated to an ARL of 1,000."""
    designs: dict[str, Callable[[Any], tuple[Any, Any]]] = {
        "SR on exponential data, by its start": lambda x: (
            cp.ShiryaevRoberts(10 * x),
            cp.Exponential(2.0),
        ),
        "Gaussian CUSUM, by θ": lambda x: (cp.Cusum(), cp.GaussianMean(x)),
    }
    for name, design in designs.items():
        eager = jax.value_and_grad(lambda x, of=design: cp.calibrate(*of(x), arl=1000).sadd)
        started = time.perf_counter()
        compiled = jax.jit(eager).lower(1.0).compile()
        compiling = time.perf_counter() - started
        times = in_turns(*(lambda f=f: jax.block_until_ready(f(1.0)) for f in (compiled, eager)))
        milliseconds = (f"{_figure(1e3 * seconds)} ms" for seconds in times)
        yield [name, f"{compiling:.1f} s", *milliseconds, _figure(times[0] / times[1])]
