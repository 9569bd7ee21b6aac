"""Reading the options of the `monitor` command as the arguments of `cpsweep.monitor`."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.rules import Rule, require
from .._catalogue import PROCEDURES, model_named, normalised, procedure_named, with_settings
from .._errors import InputError
from .._files.series import Series
from .._models.base import Model
from .._monitor.adjustments import Adjustments
from .._monitor.data.observations import Observations
from .._monitor.faults import Faults
from .._monitor.processes import process_for, process_of
from .._monitor.processes.counts import Counts
from .._monitor.processes.rates import RateProcess
from .._procedures.chart import Chart
from .design_options import flag

_ARL, _CONFIDENCE, _SHIFT, _SMOOTHING = 500.0, 0.9, 1.0, 0.2
_FIELDS = ("ratio", "dispersion", "odds_ratio", "trials", "mean_ratio")
_COLUMNS = ("by", "subgroup", "exclude", "exposure", "trials", "expected", "risk")
# The field that shows which model a column belongs to.
_IMPLIED = {"exposure": "ratio", "risk": "odds_ratio"}
# For some options, those that each does not go with.
_CLASHES = {
    "arl": ("limit", "h"),
    "limit": ("h", "confidence", "rebase", "auto", "widen"),
    "h": ("confidence", "rebase", "auto", "widen"),
    "baseline": ("mean", "sd"),
    "absent": ("subgroup", "subgroup_rows"),
    "subgroup": ("subgroup_rows",),
}


class ChartOptions(NamedTuple):
    column: str | None
    time: str | None
    where: tuple[str, ...]
    keep_order: bool
    absent: str | None
    subgroup_rows: bool
    sheet: str | None
    encoding: str | None
    decimal: str | None
    mean: float | None
    sd: float | None
    limit: float | None
    h: float | None
    overdispersed: bool
    by: str | None
    subgroup: str | None
    baseline: str | None
    exclude: str | None
    rebase: bool
    expected: str | None
    risk: str | None
    auto: bool
    season: int | None
    autoregress: int | None
    transform: str | None
    floor: float | None
    widen: float | None
    shift: float | None
    ratio: float | None
    exposure: str | None
    model: str | None
    dispersion: float | None
    odds_ratio: float | None
    # A number, or a heading.
    trials: str | None
    mean_ratio: float | None
    arl: float | None
    confidence: float | None
    procedure: str
    sides: str | None
    smoothing: float | None
    limits: str | None
    rules: str | None
    window: str | None
    shifts: str | None

    def given(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def require_consistent(self) -> None:
        used = {name for name, value in self.given(*self._fields).items() if value is not False}
        for one in used & _CLASHES.keys():
            for other in used.intersection(_CLASHES[one]):
                raise InputError(f"{flag(one)} and {flag(other)} do not go together; give one")
        if self.absent and not self.time:
            raise InputError("--absent needs the dates; name their column with --time")
        sizes = self.headings.keys() & {"exposure", "trials", "expected", "risk"}
        if self.absent == "zero" and sizes:
            raise InputError(
                f"an absent row has no {min(sizes)}, so it cannot be a count of 0; add those rows "
                "to the file, or give --absent missing"
            )
        if self.is_vector and used & {"mean", "sd", "subgroup_rows"}:
            raise InputError(
                "this chart takes its means and covariance from single rows; give --baseline"
            )

    @property
    def is_vector(self) -> bool:
        """Whether its chart takes several columns as one observation."""
        return procedure_named(self.procedure)._is_multivariate

    @property
    def headings(self) -> dict[str, str]:
        """The headings of the columns that options name, by option."""
        named = self.given(*_COLUMNS).items()
        return {o: name for o, name in named if o != "trials" or _as_number(name) is None}


def arguments_of(request: ChartOptions, series: Series) -> dict[str, Any]:
    kind = _kind(request)
    procedure, index = _procedure(request, kind), None
    is_counts = issubclass(process_of(kind), Counts)
    units = request.given("mean", "sd")
    is_known = units.keys() >= {"mean", *process_of(kind).units} or (
        is_counts and request.given("expected", "risk")
    )
    if request.baseline is None and not is_known:
        raise InputError(
            "say which rows are normal, as in --baseline 25 or --baseline 2015..2019; or give "
            f"{' and '.join(map(flag, process_of(kind).units or ['mean']))}, if known. Counts with "
            "--expected or --risk need neither."
        )
    if request.limit is not None and procedure._keeps_page_sums:
        raise InputError("a CUSUM's limit is --h; for a limit in deviations, add --chart shewhart")
    if series.labels is not None:
        index = pd.Index(series.labels, dtype=object)
    baseline = request.baseline and _as_number(request.baseline)
    if issubclass(process_of(kind), RateProcess):
        model = _rate_model(kind, request, procedure, series)
    elif kind._is_multivariate:
        model = _vector_model(kind, request, series)
    else:
        model = _gaussian_model(kind, request, procedure)
    if is_counts and "mean" in units:
        model = model._replace(
            **{"p" if "p" in model._number_names() else "mean": units.pop("mean")}
        )
    levels = request.given("h") | ({} if request.limit is None else {"threshold": request.limit})
    # A season has too many rates to take as known.
    is_estimated = not is_counts or request.season or request.auto or request.overdispersed
    defaults = {"arl": _ARL} | (
        {"confidence": _CONFIDENCE} if is_estimated and request.baseline else {}
    )
    return {
        "procedure": procedure,
        "model": model,
        "data": pd.DataFrame(series.values.T, index, series.headings)
        if request.is_vector
        else pd.Series(series.values, index, name=series.name),
        "baseline": request.baseline if baseline is None else baseline,
        **(levels or defaults),
        **units,
        **request.given("arl", "confidence", "rebase", *Adjustments._fields),
        **series.columns,
    }


def _as_number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return int(number) if number.is_integer() else number


def _kind(request: ChartOptions) -> type[Model]:
    options = request.given(*_FIELDS)
    implied = [*options] or [_IMPLIED[name] for name in request.given(*_IMPLIED)]
    if request.model == "counts" or (request.model is None and implied):
        is_a_mean = not {"trials", "odds_ratio", "mean_ratio"}.intersection(implied)
        kind = model_named(None, ["mean", *implied] if is_a_mean else implied)
    else:
        kind = model_named(request.model, ["dimension"] * request.is_vector)
    if kind._is_multivariate != request.is_vector:
        raise InputError(
            f"--chart {request.procedure} does not go with {kind.__name__} data; several columns "
            "of measurements take --chart mewma, and no other data do"
        )
    if not process_of(kind).least_baseline:
        raise InputError(
            f"the command takes Gaussian data, counts or waiting times; for {request.model}, use "
            "cpsweep.monitor in Python"
        )
    (change,) = kind._change_names()
    # For waiting times, --ratio may stand for --mean-ratio.
    own = {*kind._number_names(), *["ratio"] * (change == "mean_ratio" and change not in options)}
    for name in options.keys() - own:
        raise InputError(f"{flag(name)} does not go with {kind.__name__} data; leave it out")
    if request.shift is not None and issubclass(process_of(kind), RateProcess):
        raise InputError(f"--shift is for Gaussian data; {kind.__name__} data take {flag(change)}")
    return kind


def _procedure(request: ChartOptions, kind: type[Model]) -> Chart:
    template, sides = procedure_named(request.procedure), normalised(request.sides or "")
    settings = request.given("limits", "rules", "sides", "window", "shifts")
    if template._prior is not None:
        raise InputError(
            f"{template._label} is built for a prior, and this command promises an ARL; use sr"
        )
    if template.reads_log_ratio:
        if issubclass(process_of(kind), RateProcess) and sides:
            raise InputError(
                f"leave --sides out: here {flag(kind._change_names()[0])} gives the side"
            )
        if sides == "lower":
            # Its model says that the change is a fall.
            settings["sides"] = "upper"
        elif (
            not sides
            and not issubclass(process_of(kind), RateProcess)
            and f"{template._label}_two_sided" in PROCEDURES
        ):
            settings["sides"] = "two"
    procedure = with_settings(template, settings)
    if "smoothing" in procedure._number_names():
        return procedure._replace(**{"smoothing": _SMOOTHING} | request.given("smoothing"))
    if request.smoothing is not None:
        raise InputError("--smoothing is for --procedure ewma or mewma; add that, or leave it out")
    return procedure


def _gaussian_model(kind: Any, request: ChartOptions, procedure: Chart) -> Model:
    shift = _SHIFT if request.shift is None else request.shift
    require(Rule("shift", shift, 0 < abs(shift) < np.inf, "must be a number other than 0"))
    is_fall = normalised(request.sides or request.procedure).endswith("lower")
    is_fall |= not procedure.reads_log_ratio and bool(procedure._watches(kind(1)) < 0)
    return kind(-abs(shift) if is_fall else shift)


def _vector_model(kind: Any, request: ChartOptions, series: Series) -> Model:
    shift = _SHIFT if request.shift is None else request.shift
    require(Rule("shift", shift, 0 < shift < np.inf, "must be a distance above 0"))
    return kind(shift, len(series.headings))


def _rate_model(kind: Any, request: ChartOptions, procedure: Chart, series: Series) -> Model:
    fields, (change,) = request.given(*_FIELDS), kind._change_names()
    if "ratio" in fields:
        fields[change] = fields.pop("ratio")
    if "trials" in fields:
        trials = _as_number(fields["trials"])
        fields["trials"] = 1 if trials is None else trials
    # Of waiting times, it is the shorter ones that people watch for.
    is_fall = procedure.reads_log_ratio or procedure._label.endswith("lower")
    # The rate, and any dispersion, are left for `monitor` to estimate.
    model = kind(
        **dict.fromkeys(kind._required_names()) | {change: 0.5 if is_fall else 2.0} | fields
    )
    if change in fields or not (procedure.reads_log_ratio and issubclass(process_of(kind), Counts)):
        return model
    if not series.columns:
        # If they are not counts at all, that is the first thing to know.
        process, names = process_for(procedure, model, (), True), {"observation": series.name}
        Faults(1, None).check(process.all_rules(Observations(series.values), names))
    raise InputError(
        f"say which change to detect, as in {flag(change)} 2 for a rise or 0.5 for a fall"
    )
