"""`monitor`: read the data, estimate the process from a baseline, calibrate, and run the chart."""

import numpy as np
import xarray as xr

from .._base.arrays import ArrayLike, as_floats
from .._base.options import require_option
from .._base.rules import exactly_one
from .._calibrate import calibrate
from .._errors import InputError, warn
from .._models.base import Model
from .._models.options import Monitorable
from .._procedures.detector import Detector
from .._questions.estimation import Estimation
from .._questions.grid import require_kinds
from .alignment import per_stream, with_fields_per_stream
from .baseline import estimate
from .diagnostics import BaselineWarning
from .known import chart_of, require_observations
from .memory import require_same_promise, require_whole_chart, with_estimates_of
from .streams import labels_along, read_streams
from .times import runs_backward


def monitor(
    procedure: Detector,
    model: Model,
    data: ArrayLike,
    threshold: ArrayLike | None = None,
    h: ArrayLike | None = None,
    mean: ArrayLike | None = None,
    sd: ArrayLike | None = None,
    *,
    baseline: int | None = None,
    arl: ArrayLike | None = None,
    confidence: ArrayLike | None = None,
    risks: ArrayLike | None = None,
    previous: xr.Dataset | None = None,
) -> xr.Dataset:
    """Run a chart on data, restarting after each alarm. The design broadcasts over the streams.

    Where the data and an argument both have labels, they are paired by those.

    Args:
        data: in its own units, with time as the last axis; or a Series, a DataArray, or a DataFrame
            with a stream in each column. NaN is missing, and is skipped.
        threshold, h, arl: one of them. For `arl`, the threshold is calibrated.
        mean, sd: of the process in control; by default 0 and 1. `GaussianVariance` takes only `sd`,
            `Exponential` only `mean` (by default 1), and discrete models neither.
        baseline: instead, estimate them from so many observations, which are not monitored. For
            counts the estimate replaces the model's `mean` or `p`, which may be None.
        confidence: as in `calibrate`.
        risks: for `RiskAdjusted`, each case's own. By default the model's, in order.
        previous: the result for the data before these. It has the threshold and the estimates.
    """
    require_kinds(procedure, model)
    require_option(model, Monitorable)
    streams = read_streams("data", data)
    if streams.dims and runs_backward(labels_along(streams.coords, streams.dims[-1])):
        warn(
            "the data's times run backward, but the values are taken in the order given, newest "
            "first. Sort them, as with sort_index() or sortby().",
            UserWarning,
        )
    procedure = with_fields_per_stream(procedure, streams)
    model = with_fields_per_stream(model, streams)
    given = {"threshold": threshold, "h": h, "mean": mean, "sd": sd, "arl": arl}
    threshold, h, mean, sd, arl = (per_stream(name, v, streams) for name, v in given.items())
    confidence = per_stream("confidence", confidence, streams)
    units = {name: v for name, v in {"mean": mean, "sd": sd}.items() if v is not None}
    if previous is not None:
        require_whole_chart(previous)
        require_same_promise(previous, baseline=baseline, arl=arl, confidence=confidence)
        if threshold is None and h is None:
            threshold = previous["threshold"].values
        model = with_estimates_of(previous, model)
        return chart_of(procedure, model, streams, (threshold, h), units, risks, previous=previous)

    # The solver allows for the error of a mean and a deviation, and takes a rate as known.
    estimation = Estimation(None if model._is_counts else baseline, confidence)
    if model._is_counts and confidence is not None:
        raise InputError("the rate of counts is taken as known; leave confidence out")
    estimation.require_applies(procedure, model)
    if exactly_one(threshold=threshold, h=h, arl=arl) != "arl" and confidence is not None:
        raise InputError("confidence is that of a promised ARL; give arl, or leave it out")
    first, promise, warnings = np.zeros((), int), {}, list[str]()
    if baseline is not None:
        if units:
            raise InputError(f"give baseline or {' and '.join(units)}, not both")
        require_observations(model, streams.values)
        estimates = estimate(model, streams.values, baseline, confidence is not None)
        model, units, first, warnings = estimates
    if arl is not None:
        promise = _calibrated(procedure, model, arl, estimation)
        threshold = promise["threshold"]
    chart = chart_of(procedure, model, streams, (threshold, h), units, risks, first, promise)
    if baseline is not None:
        chart.attrs |= {"baseline": int(baseline), "warnings": " ".join(warnings)}
    for sentence in warnings:
        warn(sentence, BaselineWarning)
    return chart


def _calibrated(
    procedure: Detector, model: Model, arl: ArrayLike, estimation: Estimation
) -> dict[str, np.ndarray]:
    """The threshold, with what is promised of it."""
    baseline, confidence = estimation
    found = calibrate(procedure, model, arl, baseline=baseline, confidence=confidence)
    if np.isnan(found.threshold).any():
        remedy = "a longer baseline, or a lower arl or confidence" if baseline else "a lower arl"
        raise InputError(f"no threshold could be found for that promise; try {remedy}")
    promise = {name: getattr(found, name) for name in ("threshold", "arl", "sadd", "converged")}
    asked = {"target_arl": arl, "confidence": confidence}
    return promise | {name: as_floats(name, v) for name, v in asked.items() if v is not None}
