"""Three counts that tell whether a GPU would be kept busy. Any device can take them."""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._runtime import devices
from .._runtime.meter import Meter
from .workloads import curves, scattered

_LEAST_JOB = 256


class Figure(NamedTuple):
    name: str
    workload: str
    value: str


def figures(points: int, placement: devices.Placement) -> Iterator[Figure]:
    """With `points` in the largest workloads."""

    def metered(run: Callable[[int], int], size: int) -> tuple[Meter, int]:
        meter = Meter()
        with devices.using(placement._replace(meter=meter)):
            return meter, run(size)

    on_scatter, count = metered(scattered, points)
    metered(curves, points)
    started = time.perf_counter()
    on_curves, on_them = metered(curves, points)
    host_share = 1 - on_curves.device_seconds / (time.perf_counter() - started)
    meters = on_scatter, on_curves, metered(scattered, _LEAST_JOB)[0]
    padding = np.max([each.padding / (each.padding + each.solves) for each in meters])
    yield Figure("padding among solves", f"the worst of these and {_LEAST_JOB}", f"{padding:.0%}")
    yield Figure("waits of the host", f"{count:,} scattered points", f"{on_scatter.waits:,}")
    yield Figure("host's share of the time", f"{on_them:,} points on curves", f"{host_share:.0%}")
