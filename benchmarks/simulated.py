"""Designs with no equations: the cost of a curve, the rate of steps, memory, and the errors."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np

import cpsweep as cp
from cpsweep._monte_carlo.simulator import Simulator
from tests.oracles import without_equations

from .warm import in_turns

CURVE_HEADER = ("`calibrate`", "an ARL of 1,000", "200 from 10 to that", "ratio")
RATE_HEADER = ("chart", "ARL", "seconds", "million steps a second", "over bare draws", "memory")
ACCURACY_HEADER = ("chart", "designs", "values within their error", "worst, over its error")
_MODEL, _DRAWS, _RUNS = cp.GaussianMean(1.0), 2**20, 22_500


class Page(cp.Chart):
    def init(self) -> float:
        return 0.0

    def update(self, state: Any, x: Any) -> Any:
        return jnp.maximum(state + x - 0.5, 0)

    def statistic(self, state: Any) -> Any:
        return state


def curve_rows() -> Iterator[list[str]]:
    for name, chart in {"Page's CUSUM": Page(), "`Glr(20)`": cp.Glr(20)}.items():
        targets = 1000, np.geomspace(10, 1000, 200)
        one, every = in_turns(*(partial(cp.calibrate, chart, _MODEL, each) for each in targets))
        yield [name, f"{one:.2f} s", f"{every:.2f} s", f"{every / one:.2f}"]


def rate_rows() -> Iterator[list[str]]:
    draw, key = jax.jit(lambda key: jax.random.normal(key, (_DRAWS,))), jax.random.key(0)
    cases: list[tuple[str, Callable[[], Any], Callable[..., tuple[float, float]]]] = [
        *(("Page's CUSUM", partial(cp.evaluate, Page(), _MODEL, h), _steps) for h in (4, 6, 8)),
        ("`Glr(20)`", partial(cp.evaluate, cp.Glr(20), _MODEL, 7.5), _steps),
        ("Page's CUSUM in NumPy", partial(_in_numpy, 6), lambda run: run()),
    ]
    for name, run, count in cases:
        arl, steps = count(run)
        bare, seconds = in_turns(lambda: draw(key).block_until_ready(), run)
        rates = f"{steps / seconds / 1e6:.0f}", f"{steps / seconds / (_DRAWS / bare):.2f}"
        yield [name, f"{arl:,.0f}", f"{seconds:.2f}", *rates, f"{_peak(run) / 1e6:.0f} MB"]


def _steps(run: Callable[[], Any]) -> tuple[float, float]:
    """The ARL, and the observations that belong to a run. Those of idle lanes do not count."""
    simulators, made = [], Simulator.__init__

    def noted(simulator: Simulator, *arguments: Any) -> None:
        made(simulator, *arguments)
        simulators.append(simulator)

    counted = type("Counted", (Simulator,), {"__init__": noted})
    with mock.patch("cpsweep._solver.simulated.studies.Simulator", counted):
        arl = float(run().arl)
    return arl, sum(each.observations for each in simulators)


def _in_numpy(h: float) -> tuple[float, float]:
    """The ARL alone, and the observations. Runs are dropped as they end."""
    random, sums, steps = np.random.default_rng(0), np.zeros(_RUNS), 0
    while len(sums):
        steps += len(sums)
        sums = np.maximum(sums + random.standard_normal(len(sums)) - 0.5, 0)
        sums = sums[sums < h]
    return steps / _RUNS, steps


def _peak(run: Callable[[], Any]) -> float:
    """Of the host's arrays. A device's batches have one size, whatever the ARL."""
    tracemalloc.start()
    run()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def accuracy_rows(names: list[str]) -> Iterator[list[str]]:
    for kind in without_equations.KINDS:
        if not names or kind in names:
            misses = without_equations.misses(kind, 50)
            within = f"{(misses < 1).sum()} of {misses.size}"
            yield [kind, f"{misses.shape[1]}", within, f"{misses.max():.2f}"]
