"""Drifts, heavy tails and long cycles: speed beside spc, and accuracy on random designs."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import cpsweep as cp
from tests.oracles import oracle_laws as oracle
from tests.oracles import random_laws
from tests.oracles.oracle import characteristics

from . import peer

HEADER = ("workload", "points", "cpsweep", "spc", "ratio", "our error", "spc's error")
CYCLE_HEADER = ("chart", "52 rows: evaluate", "calibrate", "10,000 rows: evaluate", "calibrate")
ACCURACY_HEADER = ("model", "judged", "flagged", "worst error over rtol")
_SAMPLE, _ROUNDS, _DESIGNS = 40, 5, 100
_STUDENT = stats.t(5)


def _drifts(by: float) -> Any:
    model = cp.GaussianMean(by * np.linspace(0.5, 1.5, 5), cp.Drift(np.geomspace(0.002, 0.1, 20)))
    return cp.sweep(cp.Cusum(), model, h=np.linspace(3, 8, 10))


def _student_grid(by: float) -> Any:
    chart = cp.Ewma(by * np.geomspace(0.05, 0.8, 20))
    model = cp.GaussianMean([0.5, 1.0, 2.0], noise=_STUDENT)
    return cp.sweep(chart, model, threshold=np.linspace(2, 3.5, 301))


def _student_coarse(by: float) -> Any:
    chart = cp.Ewma(by * np.geomspace(0.05, 0.8, 20))
    model = cp.GaussianMean([0.5, 1.0, 2.0], noise=_STUDENT)
    return cp.sweep(chart, model, threshold=np.linspace(2, 3.5, 16))


def _true_values(point: Any) -> tuple[float, ...]:
    if hasattr(point, "drift"):
        step, k = random_laws.GAUSSIAN, point.theta / 2
        ages = np.arange(1, 20 + 7 / point.drift**0.67 + k / point.drift)
        after = [step.moved(point.drift * age - k) for age in ages]
        run = oracle.run(oracle.cusum(np.exp(point.h)), [step.moved(-k)], after, 1)
        # These ARLs are too long for that solver.
        arl, *_ = characteristics("cusum", point.theta, point.threshold)
        return arl, *run.measures(0, False)[1:3]
    step, chart = oracle.observed(_STUDENT), oracle.ewma(point.smoothing, point.threshold, True)
    return oracle.run(chart, [step], [step.moved(point.theta)], 1).measures(0, False)[:3]


_WORKLOADS: dict[str, tuple[Callable[[float], Any], str]] = {
    "drifts": (_drifts, "drift"),
    'drifts, spc with `mode="Knoth"`': (_drifts, "drift_knoth"),
    "Student's curves": (_student_grid, "student"),
    "Student's points": (_student_coarse, "student"),
}


def rows(names: list[str]) -> Iterator[list[str]]:
    return (_row(name, *rest) for name, rest in _WORKLOADS.items() if not names or name in names)


def _row(name: str, solve: Callable[[float], Any], job: str) -> list[str]:
    table = solve(1).to_dataframe().reset_index()
    assert table["converged"].all()
    sample: pd.DataFrame = table.sample(_SAMPLE, random_state=0)
    truth = np.array([_true_values(point) for point in sample.itertuples()])
    error = np.abs(sample[["arl", "sadd", "stadd"]].to_numpy() / truth - 1).max()
    ours, theirs = [], []
    with peer.timer(job, sample.assign(arl=truth[:, 0], sadd=truth[:, 1])) as time_spc:
        for turn in range(1, _ROUNDS + 1):
            ours += [_seconds(partial(solve, 1 + 1e-7 * (3 * turn + run))) for run in range(3)]
            theirs += [time_spc()] if peer.version() else []
    seconds, cells = np.median(ours), ["-", "-", "-"]
    if theirs:
        spc_seconds, spc_error = np.median(theirs, axis=0) * [len(table) / _SAMPLE, 1]
        cells = [f"{1e3 * spc_seconds:,.0f} ms", f"{spc_seconds / seconds:.1f}", f"{spc_error:.0e}"]
    return [
        name,
        f"{len(table):,}",
        f"{1e3 * seconds:,.0f} ms",
        *cells[:2],
        f"{error:.0e}",
        cells[2],
    ]


def _seconds(run: Callable[[], Any]) -> float:
    started = time.perf_counter()
    run()
    return time.perf_counter() - started


def cycle_rows(names: list[str]) -> Iterator[list[str]]:
    """Each on its second run, once compiled."""
    charts: dict[str, tuple[Any, Callable[[np.ndarray], Any], float]] = {
        "Gaussian CUSUM": (cp.Cusum(), lambda size: cp.GaussianMean(0.4 * np.sqrt(size)), 80),
        "Poisson CUSUM": (cp.Cusum(), lambda size: cp.Poisson(size, 1.5), 80),
        "u chart": (cp.Shewhart(), lambda size: cp.Poisson(size, 1.5), 3),
        "Poisson EWMA, `rtol=0.01`": (cp.Ewma(0.2), lambda size: cp.Poisson(size, 1.5), 3),
    }
    for name, (procedure, model_of, threshold) in charts.items():
        if names and name not in names:
            continue
        cells = []
        for length in (52, 10_000):
            model = cp.Varying(model_of(np.random.default_rng(1).uniform(2, 12, length)))
            for verb, level in ((cp.evaluate, threshold), (cp.calibrate, 500)):
                run = partial(verb, procedure, model, level, rtol=0.01 if "rtol" in name else None)
                # Compiling is a small part of a run that takes so long.
                first = _seconds(run)
                cells.append(f"{first if first > 60 else _seconds(run):.2f} s")
        yield [name, *cells]


def accuracy_rows(names: list[str]) -> Iterator[list[str]]:
    for kind in random_laws.KINDS:
        if not names or kind in names:
            verdicts = random_laws.scan(kind, _DESIGNS)
            errors = [verdict.error for verdict in verdicts if not np.isnan(verdict.error)]
            flagged = sum(verdict.is_flagged for verdict in verdicts)
            yield [kind, f"{len(errors)}", f"{flagged}", f"{max(errors):.2g}"]
