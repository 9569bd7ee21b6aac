"""The first observations of each stream, which are taken to be in control."""

from typing import NamedTuple

import numpy as np

from .._base.rules import require_count
from .._errors import InputError
from .._models.estimates import MOST_BASELINE

# With fewer, a promise that is to hold with any confidence needs a chart that sees almost nothing.
LEAST_FOR_A_PROMISE = 10


class Baseline(NamedTuple):
    # By stream, then observation; none is missing.
    values: np.ndarray
    # The position after each stream's last.
    ends: np.ndarray


def take_baseline(values: np.ndarray, size: float, least: int) -> Baseline:
    """`values` has an axis of streams, and one of time."""
    size = require_count("baseline", size, least, MOST_BASELINE)
    taken, ends = np.empty((len(values), size)), np.empty(len(values), int)
    for stream, row in enumerate(values):
        (present,) = np.nonzero(~np.isnan(row))
        if len(present) < size:
            raise InputError(
                f"the baseline is to have {size:,} observations, but{_of(stream, values)} there "
                f"are only {len(present):,}; choose a shorter one, or give more data"
            )
        taken[stream], ends[stream] = row[present[:size]], present[size - 1] + 1
    return Baseline(taken, ends)


def mean_and_deviation(baseline: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean, deviation = baseline.mean(axis=1), baseline.std(axis=1, ddof=1)
    if (is_constant := deviation <= 1e-14 * np.abs(mean)).any():
        stream = int(is_constant.argmax())
        raise InputError(
            f"the baseline is constant{_of(stream, baseline)}: every value is {mean[stream]:.8g}, "
            "so there is no standard deviation to estimate. Take a longer one."
        )
    return mean, deviation


def _of(stream: int, values: np.ndarray) -> str:
    return f" in stream {stream}" if len(values) > 1 else ""
