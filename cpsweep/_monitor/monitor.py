"""From data to alarms."""

import math

import numpy as np
import xarray as xr

from .._base.arrays import ArrayLike, as_floats
from .._base.rules import exactly_one
from .._calibrate import calibrate
from .._errors import InputError, warn
from .._models.base import Model
from .._procedures.base import Detector
from .._questions.estimation import Estimation
from .._questions.grid import require_kinds
from .alignment import per_stream, with_fields_per_stream
from .baseline import LEAST_FOR_A_PROMISE, mean_and_deviation, take_baseline
from .doubts import doubts
from .known import chart_of, require_observations
from .memory import require_same_promise, require_whole_chart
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
        baseline: instead, estimate them from so many observations, which are not monitored.
        confidence: as in `calibrate`.
        risks: for `RiskAdjusted`, each case's own. By default the model's, in order.
        previous: the result for the data before these. It has the threshold and the estimates.
    """
    require_kinds(procedure, model)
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
        return chart_of(procedure, model, streams, (threshold, h), units, risks, previous=previous)

    first, found, sentences = np.zeros((), int), {}, []
    Estimation(baseline, confidence).require_applies(procedure, model)
    if exactly_one(threshold=threshold, h=h, arl=arl) != "arl" and confidence is not None:
        raise InputError("confidence is that of a promised ARL; give arl, or leave it out")
    if baseline is not None:
        if units:
            raise InputError(f"give baseline or {' and '.join(units)}, not both")
        shape, least = streams.values.shape[:-1], 2 if confidence is None else LEAST_FOR_A_PROMISE
        require_observations(model, streams.values)
        values, ends = take_baseline(streams.values.reshape(math.prod(shape), -1), baseline, least)
        estimates = (each.reshape(shape) for each in mean_and_deviation(values))
        units, first = dict(zip(("mean", "sd"), estimates, strict=True)), ends.reshape(shape)
        sentences = doubts(values)
    if arl is not None:
        found = calibrated(procedure, model, arl, baseline, confidence)
        threshold = found["threshold"]
    chart = chart_of(procedure, model, streams, (threshold, h), units, risks, first, found)
    if baseline is not None:
        note_baseline(chart, baseline, sentences)
    for sentence in sentences:
        warn(sentence, UserWarning)
    return chart


def calibrated(
    procedure: Detector,
    model: Model,
    arl: ArrayLike,
    baseline: int | None,
    confidence: ArrayLike | None,
) -> dict[str, np.ndarray]:
    found = calibrate(procedure, model, arl, baseline=baseline, confidence=confidence)
    if np.isnan(found.threshold).any():
        remedy = (
            "a lower arl" if baseline is None else "a longer baseline, or a lower arl or confidence"
        )
        raise InputError(f"no threshold could be found for that promise; try {remedy}")
    promise = {
        name: np.asarray(getattr(found, name)) for name in ("threshold", "arl", "sadd", "converged")
    }
    promise["target_arl"] = as_floats("arl", arl)
    return (
        promise
        if confidence is None
        else promise | {"confidence": as_floats("confidence", confidence)}
    )


def note_baseline(chart: xr.Dataset, baseline: int, sentences: list[str]) -> None:
    chart.attrs |= {"baseline": int(baseline), "warnings": " ".join(sentences)}
