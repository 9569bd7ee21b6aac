"""Speed on counts. spc rounds k to a multiple of 1/m, so it has a table of its own."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

import cpsweep as cp
from tests.oracles import oracle_counts

from . import peer
from .warm import typical

HEADER = ("workload", "points", "cpsweep", "spc", "ratio", "our error", "spc's worst error")
_COUNT, _SAMPLE = 1000, 60


def rows() -> Iterator[list[str]]:
    random = np.random.default_rng(1)
    yield _scattered(random)
    failure_rates, risks = np.linspace(0.01, 0.15, 66), np.geomspace(0.01, 0.3, 40)
    ours_alone: dict[str, Callable[[float], Any]] = {
        "66 Bernoulli limits": lambda by: cp.calibrate(
            cp.Cusum(), cp.Binomial(failure_rates, 2 * by), 1500
        ),
        "rare events": lambda by: cp.evaluate(cp.Cusum(), cp.Binomial(1e-4, 2 * by), h=4),
        "Poisson EWMA": lambda by: cp.evaluate(cp.Ewma(0.1), cp.Poisson(4, 1.5 * by), 2.7),
        "case mix": lambda by: cp.evaluate(cp.Cusum(), cp.RiskAdjusted(risks, 2 * by), 33),
    }
    for name, solve in ours_alone.items():
        seconds, _ = typical(lambda solve=solve: lambda: solve(1 + 1e-6 * random.random()))
        yield [name, f"{solve(1).arl.size}", f"{1e3 * seconds:,.0f} ms", *"----"]


def _scattered(random: np.random.Generator) -> list[str]:
    def designs() -> tuple[cp.Poisson, np.ndarray]:
        model = cp.Poisson(np.exp(random.uniform(-1, 3, _COUNT)), random.uniform(1.3, 2.5, _COUNT))
        return model, np.exp(random.uniform(2.5, 6, _COUNT))

    def prepare() -> Callable[[], Any]:
        design = designs()
        return lambda: cp.evaluate(cp.Cusum(), *design)

    model, threshold = designs()
    found = cp.evaluate(cp.Cusum(), model, threshold)
    columns = {"mean": model.mean, "ratio": model.ratio, "k": found.k, "h": found.h}
    sample = pd.DataFrame(columns)[:_SAMPLE]
    truth = np.array([_independent_values(point) for point in sample.itertuples()])
    error = np.abs(np.c_[found.arl, found.sadd, found.stadd][:_SAMPLE] / truth - 1).max()
    seconds, theirs = typical(prepare)[0], ["-", "-", "-"]
    if peer.version():
        with peer.timer("counts", sample.assign(arl=truth[:, 0], sadd=truth[:, 1])) as time_spc:
            spc_seconds, spc_error = time_spc()
        seconds, spc_seconds = (seconds + typical(prepare)[0]) / 2, spc_seconds * _COUNT / _SAMPLE
        theirs = [
            f"{1e3 * spc_seconds:,.0f} ms",
            f"{spc_seconds / seconds:.0f}",
            f"{spc_error:.0e}",
        ]
    ours = f"{1e3 * seconds:,.0f} ms"
    return ["Poisson CUSUM", f"{_COUNT:,}", ours, *theirs[:2], f"{error:.0e}", theirs[2]]


def _independent_values(point: Any) -> tuple[float, ...]:
    laws = [oracle_counts.poisson(point.mean, ratio) for ratio in (1, point.ratio)]
    return oracle_counts.excursions(point.k, point.h, laws).means()[:3]
