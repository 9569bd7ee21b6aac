"""The workloads, each as a function of a random generator that makes its inputs new."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import cpsweep as cp
from tests.oracles import oracle, oracle_charts, oracle_counts

ROOT = Path(__file__).parent.parent
TABLE = pd.read_csv(ROOT / "tests/reference/paper_tables.csv")
PROCEDURES = {"cusum": cp.Cusum(), "sr": cp.ShiryaevRoberts()}

# Calling it is what is timed. It returns a function that lays its results out as a table.
Run = Callable[[], Callable[[], pd.DataFrame]]


class Workload(NamedTuple):
    name: str
    prepare: Callable[[np.random.Generator], Run]
    spc_job: str
    # How many points spc and the error check take.
    sample: int = 300


def _nudge(random: np.random.Generator) -> float:
    return 1 + 1e-6 * random.random()


def _frame(found: Any, **inputs: Any) -> pd.DataFrame:
    columns = inputs | {
        name: getattr(found, name) for name in ("threshold", "arl", "sadd", "stadd")
    }
    shape = np.shape(found.arl)
    assert np.all(found.converged)
    return pd.DataFrame({name: np.broadcast_to(v, shape).ravel() for name, v in columns.items()})


def _cells(solve: Callable[..., Any], column: str) -> Callable[[np.random.Generator], Run]:
    def prepare(random: np.random.Generator) -> Run:
        parts = [
            (
                name,
                part["theta"].to_numpy(),
                part[column].to_numpy() * _nudge(random),
                part["spc_nodes"],
            )
            for name, part in TABLE.groupby("procedure")
        ]

        def run() -> Callable[[], pd.DataFrame]:
            found = [solve(PROCEDURES[n], cp.GaussianMean(theta), at) for n, theta, at, _ in parts]
            return lambda: pd.concat(
                _frame(each, chart=name, theta=theta, spc_nodes=nodes)
                for each, (name, theta, _, nodes) in zip(found, parts, strict=True)
            )

        return run

    return prepare


def scattered(random: np.random.Generator, count: int = 20_000) -> Run:
    theta = random.uniform(0.5, 2, count)
    threshold = np.exp(theta * random.uniform(1, 7, count))

    def run() -> Callable[[], pd.DataFrame]:
        found = cp.evaluate(cp.Cusum(), cp.GaussianMean(theta), threshold)
        return lambda: _frame(found, chart="cusum", theta=theta)

    return run


def _calibrations(random: np.random.Generator, count: int = 10_000) -> Run:
    """Unrelated designs over the range of the paper's tables, so many for each chart."""
    theta, arl = np.exp(random.uniform(np.log([0.01, 50]), np.log([1, 1e4]), (count, 2))).T

    def run() -> Callable[[], pd.DataFrame]:
        model = cp.GaussianMean(theta)
        found = {name: cp.calibrate(chart, model, arl) for name, chart in PROCEDURES.items()}
        return lambda: pd.concat(_frame(found[name], chart=name, theta=theta) for name in found)

    return run


def _swept(procedures: Any, model: Any, finish: Callable[..., pd.DataFrame], **level: Any) -> Run:
    def run() -> Callable[[], pd.DataFrame]:
        dataset = cp.sweep(procedures, model, **level)
        assert dataset["converged"].all()
        return lambda: finish(dataset.to_dataframe().reset_index())

    return run


def _curves(random: np.random.Generator) -> Run:
    return _swept(
        list(PROCEDURES.values()),
        cp.GaussianMean(np.linspace(0.1, 2, 20) * _nudge(random)),
        lambda frame: frame.assign(chart=frame["procedure"]),
        threshold=np.geomspace(2, 5000, 2000) * _nudge(random),
    )


def _ewma(random: np.random.Generator) -> Run:
    return _swept(
        cp.Ewma(np.geomspace(0.02, 0.8, 20) * _nudge(random)),
        cp.GaussianMean([0.5, 1.0, 2.0]),
        lambda frame: frame.assign(chart="ewma"),
        threshold=np.linspace(2, 3.5, 301),
    )


def _variance(random: np.random.Generator) -> Run:
    def finish(frame: pd.DataFrame) -> pd.DataFrame:
        ratio = frame["sd_ratio"].to_numpy()
        k, h = cp.page_units(cp.GaussianVariance(ratio, frame["df"].to_numpy()), frame["threshold"])
        return frame.assign(chart="variance", theta=ratio, k=k, h=h)

    model = cp.GaussianVariance(np.linspace(1.25, 2.5, 6) * _nudge(random), df=[2, 4, 8])
    return _swept(cp.Cusum(), model, finish, threshold=np.geomspace(5, 500, 20))


def _tuned_ewma(random: np.random.Generator, **spc_settings: int) -> Run:
    theta, arl = np.linspace(0.5, 2.75, 10)[:, None], np.geomspace(100, 1e4, 10) * _nudge(random)

    def run() -> Callable[[], pd.DataFrame]:
        best = cp.tune(cp.Ewma(0.1), cp.GaussianMean(theta), free={"smoothing": (0.01, 1)}, arl=arl)
        assert best.converged.all()
        return lambda: _frame(
            best.characteristics, chart="ewma", theta=theta, **best.parameters, **spc_settings
        )

    return run


def _scatter_of(
    chart: str, count: int, solve: Callable[..., Any], **ranges: tuple[float, float]
) -> Workload:
    def prepare(random: np.random.Generator) -> Run:
        inputs = {name: random.uniform(*ends, count) for name, ends in ranges.items()}

        def run() -> Callable[[], pd.DataFrame]:
            found = solve(**inputs)
            return lambda: _frame(found, chart=chart, **inputs)

        return run

    return Workload(chart, prepare, "run_lengths", sample=min(20, count // 5))


def _chart_oracle(point: Any) -> Any:
    data, limit = oracle_charts.gaussian(point.theta), point.threshold
    match point.chart:
        case "two-sided CUSUM":
            return oracle_charts.cusum(point.theta / 2, point.h, data, two_sided=True)
        case "upper EWMA":
            return oracle_charts.ewma(point.smoothing, limit, data, "upper")
        case "EWMA, exact limits":
            return oracle_charts.ewma(point.smoothing, limit, data, exact=True)
        case "variance EWMA":
            data = oracle_charts.variance(4, point.theta)
            return oracle_charts.ewma(point.smoothing, limit, data, "upper", reflect=False)
        case "runs rules":
            return oracle_charts.shewhart(limit, [(4, 5, 1.0)], data)
    laws = [oracle_counts.poisson(10, ratio) for ratio in (1, point.theta)]
    return oracle_counts.ewma(point.smoothing, limit, laws)


def independent_values(point: Any) -> tuple[float, ...]:
    """ARL, SADD and STADD from the slow solvers of the tests."""
    if point.chart == "ewma":
        return oracle.ewma(point.smoothing, point.threshold, point.theta)
    if point.chart == "variance":
        return oracle.variance_cusum(point.theta, point.df, point.threshold)
    if point.chart in PROCEDURES:
        return oracle.characteristics(point.chart, point.theta, point.threshold)
    return _chart_oracle(point).means()[:3]


WORKLOADS = (
    Workload("table", _cells(cp.evaluate, "threshold"), "run_lengths"),
    Workload("thresholds", _cells(cp.calibrate, "gamma"), "thresholds"),
    Workload("scatter", scattered, "run_lengths", sample=1000),
    Workload("calibrations", _calibrations, "thresholds", sample=60),
    Workload("curves", _curves, "run_lengths", sample=1000),
    Workload("ewma grid", _ewma, "run_lengths"),
    Workload("variance grid", _variance, "run_lengths", sample=40),
    Workload("tune ewma", _tuned_ewma, "best_ewma"),
    Workload("tune ewma, spc at its default", partial(_tuned_ewma, default_nodes=40), "best_ewma"),
)


_G, _EWMA = cp.GaussianMean, {"smoothing": (0.05, 0.5), "limit": (2.4, 3.2)}
CHARTS = (
    _scatter_of(
        "two-sided CUSUM",
        5000,
        lambda theta, h: cp.evaluate(cp.TwoSidedCusum(), _G(theta), h=h),
        theta=(0.5, 1.5),
        h=(2, 6),
    ),
    _scatter_of(
        "upper EWMA",
        5000,
        lambda theta, smoothing, limit: cp.evaluate(cp.Ewma(smoothing, "upper"), _G(theta), limit),
        theta=(0.5, 2),
        **_EWMA,
    ),
    _scatter_of(
        "EWMA, exact limits",
        200,
        lambda theta, smoothing, limit: cp.evaluate(
            cp.Ewma(smoothing, limits="exact"), _G(theta), limit
        ),
        theta=(0.5, 2),
        **_EWMA,
    ),
    _scatter_of(
        "variance EWMA",
        50,
        lambda theta, smoothing, limit: cp.evaluate(
            cp.Ewma(smoothing, "upper", reflect=False), cp.GaussianVariance(theta, 4), limit
        ),
        theta=(1.25, 2),
        **_EWMA,
    ),
    _scatter_of(
        "runs rules",
        5000,
        lambda theta: cp.evaluate(cp.Shewhart(rules=[(4, 5, 1.0)]), _G(theta), 3),
        theta=(0.5, 2),
    ),
    _scatter_of(
        "Poisson EWMA",
        20,
        lambda theta, smoothing, limit: cp.evaluate(
            cp.Ewma(smoothing), cp.Poisson(10, theta), limit
        ),
        theta=(1.2, 1.6),
        smoothing=(0.05, 0.2),
        limit=(2.4, 2.8),
    ),
)
