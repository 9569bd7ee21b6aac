"""How a first call begins: each stream's estimates and threshold, and its baseline's tests."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import take
from .._base.options import option
from .._base.rules import Rule, exactly_one, require
from .._errors import InputError
from .._models.options import Estimable
from .._procedures.options import AllowsBaseline, Runnable
from .._questions.estimation import Estimation
from .baseline import choose_baselines, read_baseline
from .diagnostics import Failure, in_sentences
from .fitting import estimated, failed_tests, widened, with_thresholds_where_possible
from .processes.base import Fit
from .rebase import LENGTH, PENDING
from .request import Request

# With fewer, a promise that is to hold with any confidence needs a chart that sees almost nothing.
_LEAST_FOR_A_PROMISE = 10
_IN_THE_FIT = {"threshold": "threshold", "h": "_h", "arl": "target_arl", "confidence": "confidence"}


class Beginning(NamedTuple):
    # The streams that have a design. The rest of this is for those alone.
    usable: np.ndarray
    fit: Fit
    # The place in this call's rows where monitoring begins.
    first: np.ndarray
    # By stream and time, where the baseline is anything but the first rows.
    in_baseline: np.ndarray | None
    attrs: dict[str, Any]
    # For every stream: what its baseline contradicts.
    warnings: list[list[str]]
    # The same for all together.
    sentences: list[str]


def begin(request: Request, baseline: Any, rebase: bool) -> Beginning:
    streams, _, process, rows, numbers, faults = request
    _require_consistent(request, rebase)
    units = {name: numbers[name] for name in ("mean", "sd") if name in numbers}
    fit = {kept: numbers[name] for name, kept in _IN_THE_FIT.items() if name in numbers}
    usable, attrs = faults.without_any(np.arange(faults.count)), dict[str, Any]()
    first, in_baseline, failures = np.zeros(faults.count, int), None, list[Failure]()
    if baseline is None:
        fit = take(widened(fit | process.as_given(units, rows), faults.count), usable)
    else:
        least = _LEAST_FOR_A_PROMISE if "confidence" in fit or process.model._is_counts else 2
        wanted = read_baseline(baseline, least)
        attrs["baseline"] = wanted if isinstance(wanted, int) else str(wanted)
        places, first = choose_baselines(wanted, least, rows, streams, faults)
        chosen = rows.at(places)
        for stream, reason in process.of(usable).why_unusable(take(chosen, usable)).items():
            faults.add(usable[stream], reason)
        usable = faults.without_any(usable)
        faults.require_some_usable(request.names)
        fit = estimated(process.of(usable), take(fit, usable), take(chosen, usable))
        failures = failed_tests(process.of(usable), fit, take(chosen, usable))
        failures = [each._replace(stream=usable[each.stream]) for each in failures]
        if rebase or streams.is_long or rows.excluded is not None or not isinstance(wanted, int):
            in_baseline = np.zeros(rows.observation.shape, bool)
            in_baseline[np.nonzero(places >= 0)[0], places[places >= 0]] = True
    faults.require_some_usable(request.names)
    if rebase:
        attrs["rebase"] = 1
        fit |= {LENGTH: fit["_baseline_size"], PENDING: np.full(len(usable), np.nan)}
    given = fit, rows.of(usable), first[usable], faults, usable
    fit = with_thresholds_where_possible(process.of(usable), *given)
    fit, usable = take((fit, usable), faults.reasons[usable] == "")
    faults.require_some_usable(request.names)
    fit["first_monitored"] = first[usable]
    if "confidence" in fit and (caveat := process.caveat(rows)):
        attrs["approximate"] = caveat
    sentences, warnings = in_sentences(failures, request.names), [list[str]() for _ in first]
    for failure in failures:
        warnings[failure.stream] += in_sentences([failure._replace(stream=0)], [None])
    if baseline is not None:
        attrs["warnings"] = " ".join(sentences)
    return Beginning(
        usable, fit, first[usable], take(in_baseline, usable), attrs, warnings, sentences
    )


def _require_consistent(request: Request, rebase: bool) -> None:
    process, numbers = request.process, request.numbers
    procedure, model = process.procedure, process.model
    level = exactly_one(**{name: numbers.get(name) for name in ("threshold", "h", "arl")})
    if level == "h" and not process.has_one_law:
        raise InputError("where rows differ, a CUSUM has no k and no h; give threshold, or arl")
    if level == "arl" and not process.has_one_law and option(procedure, Runnable)._has_moving_limit:
        raise InputError("exact limits do not go with rows that differ; use fixed limits")
    if not process.has_baseline:
        Estimation(None, numbers.get("confidence")).require_applies(procedure, model)
        for name, is_given in {
            "rebase": rebase,
            "exclude": request.rows.excluded is not None,
        }.items():
            if is_given:
                raise InputError(f"{name} needs a baseline; give one, or leave {name} out")
        return
    if units := [name for name in ("mean", "sd") if name in numbers]:
        raise InputError(f"give baseline or {' and '.join(units)}, not both")
    if isinstance(model, Estimable):
        Estimation(2).require_applies(procedure, model)
    if (confidence := numbers.get("confidence")) is None:
        return
    if level != "arl":
        raise InputError("confidence is that of a promised ARL; give arl, or leave it out")
    holds = (confidence > 0) & (confidence < 1)
    require(Rule("confidence", confidence, holds, "must be between 0 and 1, as in 0.9 for 90%"))
    is_allowed = isinstance(procedure, AllowsBaseline) and procedure._is_built_in()
    if not (is_allowed and model._is_built_in()):
        raise InputError(
            "confidence is for CUSUM, Shiryaev-Roberts, EWMA and Shewhart charts on built-in "
            "models; leave it out, which takes the baseline's rate as known"
        )
