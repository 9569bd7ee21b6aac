"""The workloads of `cpsweep bench`: one for each kind of program."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._calibrate import calibrate
from .._evaluate import evaluate
from .._models.gaussian_mean import GaussianMean
from .._models.scale import Exponential
from .._procedures.cusum import Cusum
from .._procedures.shiryaev_roberts import ShiryaevRoberts
from .._result import Characteristics
from .._sweep.sweep import sweep


class Workload(NamedTuple):
    name: str
    # Of the points of the largest.
    share: float
    # From two uniform random numbers for each point.
    run: Callable[..., Characteristics]
    exact_arl: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None


def _cusum(u: np.ndarray, v: np.ndarray, **placement: Any) -> Characteristics:
    return evaluate(Cusum(), GaussianMean(0.5 + u), h=1 + 6 * v, **placement)


def _calibrated(u: np.ndarray, v: np.ndarray, **placement: Any) -> Characteristics:
    return calibrate(ShiryaevRoberts(), GaussianMean(0.5 + u / 10), 500 + 500 * v, **placement)


def _exponential(u: np.ndarray, v: np.ndarray, **placement: Any) -> Characteristics:
    return evaluate(ShiryaevRoberts(), Exponential(2 + u), 50 + 50 * v, **placement)


WORKLOADS = (
    Workload("evaluate CUSUM", 1, _cusum),
    Workload("calibrate SR", 0.1, _calibrated),
    Workload("exponential SR", 0.01, _exponential, lambda u, v: (2 + u) * (50 + 50 * v)),
)


def measure(
    workload: Workload, points: int, device: str | None, memory: str | None
) -> tuple[float, Characteristics, float | None]:
    """Seconds once compiled, the results, and their error against any closed form."""
    warm_up, timed = np.random.default_rng(0).random((2, 2, int(points * workload.share)))
    workload.run(*warm_up, device=device, memory=memory)
    started = time.perf_counter()
    found = workload.run(*timed, device=device, memory=memory)
    seconds = time.perf_counter() - started
    if workload.exact_arl is None:
        return seconds, found, None
    return seconds, found, float(np.abs(found.arl / workload.exact_arl(*timed) - 1).max())


def scattered(points: int) -> int:
    """Solves about so many unrelated points, and gives their number."""
    return _cusum(*np.random.default_rng(0).random((2, points))).arl.size


def curves(points: int) -> int:
    """The same for a sweep of long curves."""
    procedures, thresholds = [Cusum(), ShiryaevRoberts()], np.geomspace(2, 5000, 2000)
    shifts = np.linspace(2, 0.1, max(1, points // (len(procedures) * len(thresholds))))
    return sweep(procedures, GaussianMean(shifts), threshold=thresholds)["arl"].size
