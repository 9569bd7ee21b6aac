"""Estimating the process in control from the first observations of each stream.

Measurements give a mean and a standard deviation. Counts give a rate, which then takes the place of
the model's own.
"""

from typing import Any, NamedTuple

import numpy as np

from .._base.rules import require_count
from .._errors import InputError
from .._models.base import Model
from .._models.estimates import MOST_BASELINE
from .diagnostics import diagnose

# With fewer, a promise that is to hold with any confidence needs a chart that sees almost nothing.
_LEAST_FOR_A_PROMISE = 10


class Estimates(NamedTuple):
    model: Model
    # The mean and sd of measurements.
    units: dict[str, np.ndarray]
    # The position after each stream's baseline.
    ends: np.ndarray
    # A sentence for each assumption that the baseline contradicts.
    warnings: list[str]


def estimate(model: Model, data: np.ndarray, size: float, has_confidence: bool) -> Estimates:
    """From the first `size` values along the last axis that are not missing."""
    shape, least = (
        data.shape[:-1],
        _LEAST_FOR_A_PROMISE if has_confidence or model._is_counts else 2,
    )
    values, ends = _take_baseline(data.reshape(-1, data.shape[-1]), size, least)
    if not model._is_counts:
        mean, deviation = (each.reshape(shape) for each in _mean_and_deviation(values))
        return Estimates(
            model, {"mean": mean, "sd": deviation}, ends.reshape(shape), diagnose(values)
        )
    counts: Any = _with_rate(model, values, shape)
    # A design that broadcasts further is tested at its least variance.
    variance = np.asarray(counts._in_control()[1]) ** 2
    variance = variance.min(axis=tuple(range(variance.ndim - len(shape))))
    warnings = diagnose(values, np.resize(variance, len(values)))
    return Estimates(counts, {}, ends.reshape(shape), warnings)


def _with_rate(model: Any, baseline: np.ndarray, shape: tuple[int, ...]) -> Model:
    mean = baseline.mean(axis=1).reshape(shape)
    has_no_rate = (mean == 0) | (mean == np.asarray(getattr(model, "trials", np.nan)))
    if has_no_rate.any():
        stream = int(has_no_rate.argmax()) % len(baseline)
        raise InputError(
            f"the baseline is constant{_of(stream, baseline)}: every count is "
            f"{baseline[stream, 0]:g}, which gives no rate to compare with. Take a longer one."
        )
    return model._with_mean(mean)


def _take_baseline(values: np.ndarray, size: float, least: int) -> tuple[np.ndarray, np.ndarray]:
    """For each stream (a row): its baseline, and the position after that."""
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
    return taken, ends


def _mean_and_deviation(baseline: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
