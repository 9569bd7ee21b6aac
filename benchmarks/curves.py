"""One design's whole curve, beside a single point of it or an easier curve."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import cpsweep as cp

from .warm import in_turns

HEADER = ("curve", "points", "one point", "the curve", "ratio")
SHIFT_HEADER = ("the paper's curve for", "θ = 0.1", "θ = 0.01", "ratio")
_CHANCES, _TIMES, _SHIFTS = np.arange(1, 100) / 100, np.arange(1, 1001), np.linspace(0.1, 3, 100)
_GAUSSIAN = cp.Cusum(), cp.GaussianMean(1.0), np.exp(4)
_COUNTS = cp.Cusum(), cp.Poisson(4, 1.5), 50
_GRID = cp.Ewma(0.1), cp.Poisson(10, 1.2), 2.7
_CYCLE = cp.Cusum(), cp.Varying(cp.GaussianMean([1, 0.8, 1.2, 1.5])), 50


def _calibrated(model: Callable[[Any], Any], **options: float) -> Callable[[Any], Any]:
    return lambda actual: cp.calibrate(cp.Cusum(), model(actual), arl=500, **options)


_CURVES: dict[str, tuple[Callable[[Any], Any], np.ndarray]] = {
    "quantiles": (lambda p: cp.quantile(*_GAUSSIAN, p=p), _CHANCES),
    "quantiles on counts": (lambda p: cp.quantile(*_COUNTS, p=p), _CHANCES),
    "survival on counts": (lambda n: cp.survival(*_COUNTS, n=n), _TIMES),
    "delays on counts": (lambda n: cp.conditional_delay(*_COUNTS, change_point=n), _TIMES),
    "survival on a grid": (lambda n: cp.survival(*_GRID, n=n), _TIMES),
    "survival on a cycle": (lambda n: cp.survival(*_CYCLE, n=n), _TIMES),
    "`calibrate` along `actual`, θ = 1": (_calibrated(partial(cp.GaussianMean, 1.0)), _SHIFTS),
    "the same, θ = 0.25": (_calibrated(partial(cp.GaussianMean, 0.25)), _SHIFTS),
    "the same on counts": (_calibrated(partial(cp.Poisson, 4, 1.5)), 1 + _SHIFTS / 2),
}


def rows(names: list[str]) -> Iterator[list[str]]:
    for name, (ask, values) in _CURVES.items():
        if not names or name in names:
            runs = partial(ask, values[len(values) // 2]), partial(ask, values)
            one, every = in_turns(*runs)
            times = (f"{1e3 * seconds:,.1f} ms" for seconds in (one, every))
            yield [name, f"{len(values):,}", *times, f"{every / one:.1f}"]


def shift_rows() -> Iterator[list[str]]:
    arl = np.geomspace(1.05, 1e4, 200)
    for name, chart in {"CUSUM": cp.Cusum(), "Shiryaev–Roberts": cp.ShiryaevRoberts()}.items():
        times = in_turns(
            *(partial(cp.sweep, chart, cp.GaussianMean(t), arl=arl) for t in (0.1, 0.01))
        )
        yield [name, *(f"{1e3 * each:,.0f} ms" for each in times), f"{times[1] / times[0]:.1f}"]
