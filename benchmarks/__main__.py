import argparse
import faulthandler
import os
import platform
from collections.abc import Iterable, Sequence
from pathlib import Path

import jax

from cpsweep._cli.gpu_plan import figures
from cpsweep._runtime import devices

from . import (
    accuracy,
    bayesian,
    cards,
    counts,
    curves,
    estimates,
    laws,
    multivariate,
    peer,
    processes,
    promises,
    questions,
    real_series,
    simulated,
    warm,
)

_TIMEOUT_SECONDS = 7200


def show(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n| {' | '.join(header)} |\n|---|{'---:|' * (len(header) - 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument(
        "parts",
        nargs="*",
        help="warm, questions, charts, curves, shifts, bayesian, counts, estimates, laws, cycles, "
        "records, steps, mewma, gradient, jit, cold, gpu, cards, scale, streams, promises, "
        "series, real, accuracy, discrete, random-laws, formulations, simulated, mewma-accuracy or "
        "mewma-promises; by default all but the last ten",
    )
    parser.add_argument("--folder", type=Path, help="of labelled series, for the part real")
    parser.add_argument("--share", type=float, default=0.3, help="of each that is its baseline")
    parser.add_argument("--workload", action="append", default=[], help="only this row of a table")
    arguments = parser.parse_args()
    tables = {
        "warm": (warm.HEADER, warm.rows(arguments.workload)),
        "questions": (questions.HEADER, questions.rows(arguments.workload)),
        "charts": (warm.CHART_HEADER, warm.chart_rows(arguments.workload)),
        "curves": (curves.HEADER, curves.rows(arguments.workload)),
        "shifts": (curves.SHIFT_HEADER, curves.shift_rows()),
        "bayesian": (bayesian.HEADER, bayesian.rows(arguments.workload)),
        "counts": (counts.HEADER, counts.rows()),
        "estimates": (estimates.HEADER, estimates.rows()),
        "laws": (laws.HEADER, laws.rows(arguments.workload)),
        "cycles": (laws.CYCLE_HEADER, laws.cycle_rows(arguments.workload)),
        "records": (simulated.CURVE_HEADER, simulated.curve_rows()),
        "steps": (simulated.RATE_HEADER, simulated.rate_rows()),
        "mewma": (multivariate.HEADER, multivariate.rows()),
        "gradient": (warm.GRADIENT_HEADER, warm.gradient_rows()),
        "jit": (warm.JIT_HEADER, warm.jit_rows()),
        "cold": (processes.COLD_HEADER, processes.cold_rows(arguments.workload)),
        "gpu": (("a GPU's plan", "workload", "count"), figures(10**6, devices.current())),
        "cards": (cards.HEADER, cards.rows(arguments.workload)),
        "scale": (processes.SCALE_HEADER, processes.scale_rows()),
        "streams": (processes.STREAMS_HEADER, processes.stream_rows()),
        "promises": (promises.HEADER, promises.rows(arguments.workload)),
        "series": (promises.HEADER, promises.series_rows(arguments.workload)),
        "real": (real_series.HEADER, real_series.rows(arguments.folder, arguments.share)),
        "accuracy": (accuracy.HEADER, accuracy.rows(arguments.workload)),
        "discrete": (accuracy.DISCRETE_HEADER, accuracy.discrete_rows(arguments.workload)),
        "random-laws": (laws.ACCURACY_HEADER, laws.accuracy_rows(arguments.workload)),
        "formulations": (accuracy.FURTHER_HEADER, accuracy.further_rows(arguments.workload)),
        "simulated": (simulated.ACCURACY_HEADER, simulated.accuracy_rows(arguments.workload)),
        "mewma-accuracy": (multivariate.ACCURACY_HEADER, multivariate.accuracy_rows()),
        "mewma-promises": (multivariate.PROMISE_HEADER, multivariate.promise_rows()),
    }
    if set(arguments.parts) - set(tables):
        parser.error(f"the parts are {', '.join(tables)}")
    faulthandler.dump_traceback_later(_TIMEOUT_SECONDS, exit=True)
    jax.config.update("jax_enable_x64", True)
    print(
        f"{os.cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}, "
        f"JAX {jax.__version__} on {jax.default_backend()}."
    )
    absent = "R with spc is not installed (apt-get install r-cran-spc), so only our side is timed."
    print(f"spc {peer.version()}." if peer.version() else absent)
    for part in arguments.parts or list(tables)[:-10]:
        show(*tables[part])


main()
