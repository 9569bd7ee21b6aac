"""Speed with estimated parameters."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

import cpsweep as cp

from . import peer
from .warm import typical

HEADER = (
    "workload",
    "points",
    "cpsweep",
    "spc",
    "ratio",
    "our estimated error",
    "worst difference",
)
_SAMPLE = 20


def rows() -> Iterator[list[str]]:
    random = np.random.default_rng(1)
    smoothing, baseline = np.meshgrid(
        np.geomspace(0.05, 0.5, 10), np.geomspace(50, 500, 10).round()
    )

    def prepare() -> Callable[[], Any]:
        arl = 370 * (1 + 1e-6 * random.random())
        return lambda: cp.calibrate(cp.Ewma(smoothing), cp.GaussianMean(1), arl, baseline=baseline)

    found, seconds, theirs = prepare()(), typical(prepare)[0], ["-", "-", "-"]
    assert found.converged.all()
    if peer.version():
        columns = {"smoothing": smoothing, "baseline": baseline, "arl": found.arl}
        columns["threshold"] = found.threshold
        table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
        with peer.timer(
            "prerun", table.sample(_SAMPLE, random_state=0).assign(default_nodes=0)
        ) as time_spc:
            spc_seconds, difference = time_spc()
        seconds, spc_seconds = (
            (seconds + typical(prepare)[0]) / 2,
            spc_seconds * len(table) / _SAMPLE,
        )
        theirs = [
            f"{1e3 * spc_seconds:,.0f} ms",
            f"{spc_seconds / seconds:.1f}",
            f"{difference:.0e}",
        ]
    ours = f"{smoothing.size}", f"{1e3 * seconds:,.0f} ms"
    yield ["EWMA limits for a mean ARL", *ours, *theirs[:2], f"{found.error.max():.0e}", theirs[2]]
