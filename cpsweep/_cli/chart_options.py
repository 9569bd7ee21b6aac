"""Reading the options of the `monitor` command as the arguments of `cpsweep.monitor`."""

from typing import Any, NamedTuple

import numpy as np

from .._base.rules import Rule, require
from .._catalogue import PROCEDURES, model_named, normalised, procedure_named, with_settings
from .._errors import InputError
from .._models.base import Model
from .._models.options import Estimable
from .._procedures.detector import Detector
from .design_options import flag

_CONFIDENCE, _SHIFT, _SMOOTHING = 0.9, 1.0, 0.2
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


def arguments_of(request: Request) -> dict[str, Any]:
    """All but the data."""
    kind = _kind(request)
    procedure = _procedure(request, kind)
    shared = {"procedure": procedure, "baseline": request.baseline, "arl": request.arl}
    if kind._is_counts:
        return shared | {"model": _count_model(kind, request, procedure)}
    confidence = {"confidence": _CONFIDENCE} | request.given("confidence")
    return shared | confidence | {"model": _gaussian_model(kind, request)}


def model_of_the_data(request: Request) -> Model:
    """One that says which values are valid, though the change to detect may not be given."""
    kind = _kind(request)
    return kind(**dict.fromkeys(kind._required_names(), 0.5) | request.given("trials"))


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
    if not (kind._is_counts or issubclass(kind, Estimable)):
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


def _gaussian_model(kind: Any, request: Request) -> Model:
    shift = _SHIFT if request.shift is None else request.shift
    require(Rule("shift", shift, 0 < abs(shift) < np.inf, "must be a number other than 0"))
    is_fall = normalised(request.sides or request.procedure).endswith("lower")
    return kind(-abs(shift) if is_fall else shift)


def _count_model(kind: Any, request: Request, procedure: Detector) -> Model:
    fields, (change,) = request.given(*_COUNT_OPTIONS), kind._change_names()
    if change not in fields and procedure._uses_likelihood:
        raise InputError(
            f"say which change to detect, as in {flag(change)} 2 for a rise or 0.5 for a fall"
        )
    if "dispersion" in kind._number_names() and "dispersion" not in fields:
        raise InputError("negative binomial counts need --dispersion")
    usual = {change: 0.5 if procedure._label.endswith("lower") else 2.0}
    # The rate is left for `monitor` to estimate.
    return kind(**dict.fromkeys(kind._required_names()) | usual | fields)
