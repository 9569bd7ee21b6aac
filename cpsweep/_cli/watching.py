"""The chart that the options of `monitor` ask for, designed from the baseline and run."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._base.rules import Rule, require
from .._catalogue import PROCEDURES, model_named, normalised, procedure_named, with_settings
from .._errors import InputError
from .._files.points import check_rows
from .._files.series import Series
from .._files.text import located
from .._models.base import Model
from .._monitor.baseline import LEAST_FOR_A_PROMISE, mean_and_deviation, take_baseline
from .._monitor.doubts import doubts
from .._monitor.known import chart_of, require_observations
from .._monitor.monitor import calibrated, note_baseline
from .._monitor.streams import Streams
from .._procedures.base import Detector
from .design_options import flag

_CONFIDENCE, _SHIFT, _SMOOTHING = 0.9, 1.0, 0.2
_NOT_MEASUREMENTS = (
    "Yes and no were read as 1 and 0 and charted as measurements, so the promise does not hold. "
    "Add --odds-ratio 2 to detect a doubling of the odds of a yes."
)
_COUNT_OPTIONS = ("ratio", "dispersion", "odds_ratio", "trials")


class Request(NamedTuple):
    baseline: int
    arl: float
    confidence: float | None
    procedure: str
    sides: str | None
    smoothing: float | None
    limits: str | None
    rules: str | None
    model: str | None
    shift: float | None
    ratio: float | None
    dispersion: float | None
    odds_ratio: float | None
    trials: float | None

    def given(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


def watch(file: Path, series: Series, request: Request) -> tuple[xr.Dataset, list[str]]:
    """The chart, and any doubts about its baseline."""
    kind = _kind(request)
    procedure = _procedure(request, kind)
    with located(file):
        check_rows(series.lines, _require_values, series, kind, request)
        values, ends = take_baseline(series.values[None], request.baseline, LEAST_FOR_A_PROMISE)
        if kind._is_counts:
            model, units = _count_model(kind, values[0], request, procedure), {}
        else:
            mean, deviation = mean_and_deviation(values)
            model, units = _gaussian_model(kind, request), {"mean": mean[0], "sd": deviation[0]}
    if kind._is_counts:
        found = calibrated(procedure, model, request.arl, None, None)
        warnings = doubts(values, float(model._in_control()[1]) ** 2)
    else:
        confidence = _CONFIDENCE if request.confidence is None else request.confidence
        found = calibrated(procedure, model, request.arl, request.baseline, confidence)
        warnings = doubts(values)
        if series.unit == "yes":
            warnings.insert(0, _NOT_MEASUREMENTS)
    streams = Streams(series.values, ("time",), xr.Coordinates({"time": series.labels}))
    level = found["threshold"], None
    chart = chart_of(procedure, model, streams, level, units, first=ends[0], promise=found)
    note_baseline(chart, request.baseline, warnings)
    (change,) = kind._change_names()
    chart.attrs |= {"change": change, "size": float(getattr(model, change))}
    return chart, warnings


def _kind(request: Request) -> type[Model]:
    options = request.given(*_COUNT_OPTIONS)
    if request.model == "counts" or (request.model is None and options):
        kind = model_named(
            None,
            ["mean", *options]
            if "trials" not in options and "odds_ratio" not in options
            else options,
        )
    else:
        kind = model_named(request.model)
    if not (kind._is_counts or kind._takes_baseline):
        raise InputError(
            f"the command takes Gaussian data or counts; for {request.model}, use "
            "cpsweep.monitor in Python"
        )
    for name in options.keys() - set(kind._number_names()):
        raise InputError(f"{flag(name)} does not go with {kind.__name__} data; leave it out")
    for name in request.given("shift", "confidence") if kind._is_counts else ():
        raise InputError(
            f"{flag(name)} is for Gaussian data. Counts take {flag(kind._change_names()[0])}, "
            "and their baseline is taken as known."
        )
    return kind


def _procedure(request: Request, kind: type[Model]) -> Detector:
    template, sides = procedure_named(request.procedure), normalised(request.sides or "")
    settings = request.given("limits", "rules", "sides")
    if template._uses_likelihood:
        if kind._is_counts and sides:
            raise InputError(
                f"leave --sides out: for counts, {flag(kind._change_names()[0])} gives the side"
            )
        if sides == "lower":
            # Its model says that the change is a fall.
            settings["sides"] = "upper"
        elif not sides and not kind._is_counts and f"{template._label}_two_sided" in PROCEDURES:
            settings["sides"] = "two"
    procedure = with_settings(template, settings)
    if "smoothing" in procedure._number_names():
        return procedure._replace(**{"smoothing": _SMOOTHING} | request.given("smoothing"))
    if request.smoothing is not None:
        raise InputError("--smoothing is for --procedure ewma; add that, or leave it out")
    return procedure


def _require_values(series: Series, kind: Any, request: Request) -> None:
    any_model = kind(**dict.fromkeys(kind._required_names(), 0.5) | request.given("trials"))
    require_observations(any_model, series.values, series.name)


def _gaussian_model(kind: Any, request: Request) -> Model:
    shift = _SHIFT if request.shift is None else request.shift
    require(Rule("shift", shift, 0 < abs(shift) < np.inf, "must be a number other than 0"))
    is_fall = normalised(request.sides or request.procedure).endswith("lower")
    return kind(-abs(shift) if is_fall else shift)


def _count_model(kind: Any, baseline: np.ndarray, request: Request, procedure: Detector) -> Model:
    fields, (change,) = request.given(*_COUNT_OPTIONS), kind._change_names()
    if change not in fields and procedure._uses_likelihood:
        raise InputError(
            f"say which change to detect, as in {flag(change)} 2 for a rise or 0.5 for a fall"
        )
    if "dispersion" in kind._number_names() and "dispersion" not in fields:
        raise InputError("negative binomial counts need --dispersion")
    level = "mean" if "mean" in kind._number_names() else "p"
    estimate = baseline.mean() / fields.get("trials", 1)
    if estimate == 0 or (level == "p" and estimate == 1):
        raise InputError(
            f"the baseline is constant: every count is {baseline[0]:g}, which gives no rate to "
            "compare with. Take a longer one."
        )
    return kind(
        **{level: estimate, change: 0.5 if procedure._label.endswith("lower") else 2.0} | fields
    )
