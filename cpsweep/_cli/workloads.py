"""The workloads of `cpsweep bench`: one for each kind of program."""

import time
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from scipy import stats

from .._calibrate import calibrate
from .._evaluate import evaluate
from .._models.counts import Poisson
from .._models.gaussian_mean import GaussianMean
from .._models.scale import Exponential
from .._models.shapes import Drift
from .._models.varying import Varying
from .._procedures.cusum import Cusum
from .._procedures.ewma import Ewma
from .._procedures.shewhart import Shewhart
from .._procedures.shiryaev_roberts import ShiryaevRoberts
from .._procedures.two_sided_cusum import TwoSidedCusum
from .._result import Characteristics
from .._run_length import quantile
from .._runtime.devices import Placement, using
from .._sweep.sweep import sweep

_Numbers = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Workload(NamedTuple):
    # From two uniform random numbers for each point. What did not converge is NaN.
    run: _Numbers
    # Of the points of the largest.
    share: float
    rtol: float = 1e-8
    # Of the first row of its numbers.
    closed_form: _Numbers | None = None

    def on(self, points: int) -> np.ndarray:
        return self.run(*self.inputs(points))

    def inputs(self, points: int) -> np.ndarray:
        return np.random.default_rng(0).random((2, points))


def _averages(ask: Callable[[np.ndarray, np.ndarray], Characteristics]) -> _Numbers:
    def run(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        found = ask(u, v)
        numbers = [found.arl, found.sadd, found.stadd, found.threshold]
        return np.where(found.converged, np.stack(numbers), np.nan)

    return run


def _gradient(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    def delay(theta: jax.Array) -> jax.Array:
        return calibrate(Cusum(), GaussianMean(theta), 200 + 300 * v).sadd.sum()

    return np.asarray(jax.grad(delay)(1 + u))[None]


def _quantile(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return np.asarray(quantile(Cusum(), GaussianMean(0.5 + u), h=3 + 3 * v, p=0.5))[None]


def _drifting(u: np.ndarray, v: np.ndarray) -> Characteristics:
    return evaluate(Cusum(), GaussianMean(1.0)._replace(actual=Drift(0.05 + u / 20)), 30 + 60 * v)


def _evaluated(design: Callable[[np.ndarray, np.ndarray], tuple], **options: float) -> _Numbers:
    return _averages(lambda u, v: evaluate(*design(u, v), **options))  # type: ignore[arg-type]


WORKLOADS = {
    "evaluate CUSUM": Workload(
        _averages(lambda u, v: evaluate(Cusum(), GaussianMean(0.5 + u), h=1 + 6 * v)), 1
    ),
    "calibrate SR": Workload(
        _averages(
            lambda u, v: calibrate(ShiryaevRoberts(), GaussianMean(0.5 + u / 10), 500 + 500 * v)
        ),
        0.1,
    ),
    "small shift SR": Workload(
        _evaluated(lambda u, v: (ShiryaevRoberts(), GaussianMean(0.01 + u / 1e3), 500 + 100 * v)),
        0.01,
    ),
    "exponential SR": Workload(
        _evaluated(lambda u, v: (ShiryaevRoberts(), Exponential(2 + u), 50 + 50 * v)),
        0.01,
        closed_form=lambda u, v: (2 + u) * (50 + 50 * v),
    ),
    "head start": Workload(
        _evaluated(lambda u, v: (TwoSidedCusum(3.0), GaussianMean(1 + u), 50 + 50 * v)), 0.02
    ),
    "exact limits": Workload(
        _evaluated(
            lambda u, v: (Ewma(0.1 + u / 20, limits="exact"), GaussianMean(1.0), 2.7 + v / 10)
        ),
        0.01,
    ),
    "runs rules": Workload(
        _evaluated(lambda u, v: (Shewhart(rules=[(2, 3, 2.0)]), GaussianMean(0.5 + u), 3 + v)), 0.1
    ),
    "quantiles": Workload(_quantile, 0.1),
    "counts": Workload(
        _evaluated(lambda u, v: (Cusum(), Poisson(3 + 2 * u, 1.5), 30 + 60 * v)), 0.1
    ),
    "counts on a grid": Workload(
        _evaluated(lambda u, v: (Ewma(0.1), Poisson(10 + 10 * u, 1.2), 2.5 + v / 5)), 0.001, 1e-3
    ),
    "tabulated noise": Workload(
        _evaluated(lambda u, v: (Ewma(0.4), GaussianMean(1 + u, noise=stats.t(5)), 2.5 + v / 5)),
        0.02,
    ),
    "drift": Workload(_averages(_drifting), 0.02),
    "cycle": Workload(
        _evaluated(
            lambda u, v: (
                Cusum(),
                Varying(GaussianMean(np.outer(1 + u, [1, 1.2, 0.9]))),
                30 + 60 * v,
            )
        ),
        0.01,
    ),
    "baseline": Workload(
        _evaluated(
            lambda u, v: (Cusum(), GaussianMean(1 + u), 30 + 60 * v), baseline=100, confidence=0.9
        ),
        0.001,
        1e-6,
    ),
    "gradient": Workload(_gradient, 0.1, 1e-7),
}


class Timed(NamedTuple):
    # Once compiled.
    seconds: float
    numbers: np.ndarray
    exact_error: float | None


def measure(workload: Workload, points: int, placement: Placement) -> Timed:
    """Time a workload, and keep its numbers. `points` is for the largest workload."""
    count = max(2, int(points * workload.share))
    with using(placement):
        workload.on(count)
        started = time.perf_counter()
        numbers = workload.on(count)
        seconds = time.perf_counter() - started
    if workload.closed_form is None:
        return Timed(seconds, numbers, None)
    exact = workload.closed_form(*workload.inputs(count))
    return Timed(seconds, numbers, float(np.abs(numbers[0] / exact - 1).max()))


def curves(points: int) -> int:
    """Solve about so many points of a sweep of long curves, and return their number."""
    procedures, thresholds = [Cusum(), ShiryaevRoberts()], np.geomspace(2, 5000, 2000)
    shifts = np.linspace(2, 0.1, max(1, points // (len(procedures) * len(thresholds))))
    return sweep(procedures, GaussianMean(shifts), threshold=thresholds)["arl"].size
