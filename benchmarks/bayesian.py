"""The Bayesian risks, beside the ARL and the delays of the same designs."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import cpsweep as cp

from .warm import in_turns

HEADER = ("designs", "points", "`evaluate`", "`bayesian`", "ratio")


def _grids() -> dict[str, tuple[Any, Any, Any, Any]]:
    """Return each grid's chart, model, thresholds and rho."""
    random, count = np.random.default_rng(1), 5000
    theta, h = random.uniform(0.5, 2, count), random.uniform(1, 7, count)
    rho = np.exp(random.uniform(np.log(1e-6), np.log(0.5), count))
    shifts, thresholds = np.linspace(0.25, 2, 8)[:, None], np.geomspace(10, 1e5, 500)
    rates = np.geomspace(1e-4, 0.1, 4)[:, None, None]
    scattered, few = (cp.GaussianMean(theta), np.exp(theta * h), rho), slice(500)
    return {
        "Shiryaev, unrelated": (cp.Shiryaev(rho), *scattered),
        "CUSUM, unrelated": (cp.Cusum(), *scattered),
        "EWMA, unrelated": (
            cp.Ewma(random.uniform(0.05, 0.5, count)),
            cp.GaussianMean(theta),
            random.uniform(2, 3.5, count),
            rho,
        ),
        "Poisson CUSUM, unrelated": (
            cp.Cusum(),
            cp.Poisson(5 * theta[few], 1.5),
            np.exp(h[few]),
            rho[few],
        ),
        "Shiryaev, 32 curves": (cp.Shiryaev(rates), cp.GaussianMean(shifts), thresholds, rates),
        "CUSUM, 8 curves": (cp.Cusum(), cp.GaussianMean(shifts), thresholds, 0.01),
    }


def rows(names: list[str]) -> Iterator[list[str]]:
    for name, (*design, rho) in _grids().items():
        if not names or name in names:
            runs = partial(cp.evaluate, *design), partial(cp.bayesian, *design, rho=rho)
            usual, found = (run() for run in runs)
            assert usual.converged.all()
            assert found.converged.all()
            times = in_turns(*runs)
            milliseconds = (f"{1e3 * seconds:,.0f} ms" for seconds in times)
            yield [name, f"{found.pfa.size:,}", *milliseconds, f"{times[1] / times[0]:.2f}"]
