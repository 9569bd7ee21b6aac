"""Counts that tell whether a GPU would be kept busy. Any device can take them."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._runtime import devices
from .._runtime.meter import Meter
from .workloads import WORKLOADS, curves

_LEAST_JOB, _BATCH = 256, 64
# Those whose time goes into loops.
_LOOPING = ("counts", "exact limits", "quantiles")


class Figure(NamedTuple):
    name: str
    workload: str
    value: str


def metered(run: Callable[[], object], placement: devices.Placement) -> Meter:
    meter = Meter()
    with devices.using(placement._replace(meter=meter)):
        run()
    return meter


def figures(points: int, placement: devices.Placement) -> Iterator[Figure]:
    """Yield the counts of a GPU's plan, with `points` in the largest workloads."""

    def of(name: str, count: int) -> Meter:
        return metered(partial(WORKLOADS[name].on, count), placement)

    on_scatter, sizes = of("evaluate CUSUM", points), []
    metered(lambda: sizes.append(curves(points)), placement)
    started = time.perf_counter()
    on_curves = metered(partial(curves, points), placement)
    host_share = 1 - on_curves.device_seconds / (time.perf_counter() - started)
    meters = on_scatter, on_curves, of("evaluate CUSUM", _LEAST_JOB)
    padding = np.max([each.padding / (each.padding + each.solves) for each in meters])
    yield Figure("padding among solves", f"the worst of these and {_LEAST_JOB}", f"{padding:.0%}")
    yield Figure("host's share of the time", f"{sizes[0]:,} points on curves", f"{host_share:.0%}")
    yield Figure("waits of the host", f"{points:,} scattered points", f"{on_scatter.waits:,}")
    for name in _LOOPING:
        yield Figure("waits of the host", f"{name}, {_BATCH} points", f"{of(name, _BATCH).waits:,}")
