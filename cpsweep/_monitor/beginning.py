"""How a first call begins: each stream's estimates and threshold, and its baseline's tests."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import take
from .._base.rules import Rule, exactly_one, require
from .._errors import InputError
from .._questions.estimation import Estimation, allows_baseline
from . import trial
from .adjustments import domain_rules
from .baseline import choose_baselines, read_baseline
from .diagnostics import BLUNDER, OUTLIER, Failure, in_sentences
from .estimating import Usable, from_baselines, looked_back
from .fit import Fit
from .fitting import (
    failed_tests,
    with_delays,
    with_run_lengths,
    with_thresholds_where_possible,
)
from .processes import adjusted
from .processes.base import LEAST_FOR_A_PROMISE, Process
from .remedies import Remedies
from .request import Request

_IN_THE_FIT = {"threshold": "threshold", "h": "h", "arl": "target_arl", "confidence": "confidence"}


class Beginning(NamedTuple):
    # The streams that have a design. The next four are for those alone.
    usable: np.ndarray
    process: Process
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
    process, rows, numbers, faults, adjustments = request[2:7]
    _require_consistent(request, rebase)
    asked = {kept: numbers[name] for name, kept in _IN_THE_FIT.items() if name in numbers}
    fit = adjustments.as_fit(faults.count)._replace(**asked)
    faults.check(domain_rules(fit, rows, request.quantity))
    own, attrs = Usable(np.arange(faults.count), process, fit), dict[str, Any]()
    first, in_baseline, steps = np.zeros(faults.count, int), None, list[str]()
    if baseline is None:
        units = {name: numbers[name] for name in ("mean", "sd") if name in numbers}
        fit = process.as_recorded(fit, rows)
        process = adjusted(process, fit)
        fit = process.as_given(fit, units, rows).for_each_stream(faults.count)
        own = Usable(own.ids, process, fit).without_faults(request)
    else:
        least = process.least_baseline if fit.confidence is None else LEAST_FOR_A_PROMISE
        wanted = read_baseline(baseline, least)
        attrs["baseline"] = wanted if isinstance(wanted, int) else str(wanted)
        chosen = choose_baselines(wanted, least, rows, request.streams, request.clock, faults)
        (places, first), steps = looked_back(request, own, chosen)
        own = from_baselines(request, own, places)
        is_at_start = isinstance(wanted, int) and rows.excluded is None and not rebase
        if request.streams.is_long or not is_at_start:
            in_baseline = np.zeros(rows.observation.shape, bool)
            in_baseline[np.nonzero(places >= 0)[0], places[places >= 0]] = True
        attrs |= {"step": 1} if steps else {}
        if (first != chosen.ends).any():
            attrs["approximate"] = "a look back chose the baseline"
    if rebase:
        attrs["rebase"] = 1
        unset = np.full(len(own.ids), np.nan)
        own = own.with_parts(rebase_length=own.fit.baseline_size, rebasing_from=unset)
    if own.process.counts_rows:
        rows = request.counted(request.seasons(own.fit, own.ids))
    given = own.fit, rows.of(own.ids), first[own.ids], faults, own.ids
    own = own._replace(fit=with_thresholds_where_possible(own.process, *given))
    own, failures = own.without_faults(request), list[Failure]()
    if request.is_thorough and fit.target_arl is None:
        attrs["given_limit"] = 1
        found = with_run_lengths(own.process, own.fit, rows.of(own.ids), first[own.ids])
        own = own._replace(fit=found)
    if baseline is not None:
        own, failures = _tried(own, bool(adjustments.auto), adjustments.widen is None)
        own = own._replace(fit=with_delays(own.process, own.fit, rows.of(own.ids), first[own.ids]))
    own = own.with_parts(first_monitored=first[own.ids])
    if fit.confidence is not None and (caveat := own.process.caveat(own.fit, rows)):
        attrs["approximate"] = caveat
    attrs |= {"auto": 1} if adjustments.auto else {}
    warnings, sentences = _in_words(request, own, failures)
    attrs |= {} if baseline is None else {"warnings": " ".join(sentences + steps)}
    return Beginning(
        *own[:3], first[own.ids], take(in_baseline, own.ids), attrs, warnings, sentences + steps
    )


def _tried(own: Usable, is_auto: bool, may_widen: bool) -> tuple[Usable, list[Failure]]:
    """Try the charts on their baselines. Return any wider limits, and the tests that then fail."""
    _, process, fit, baseline, _ = own
    failures = failed_tests(process, fit, baseline, among=1 if is_auto else None)
    if fit.target_arl is None:
        return own, failures
    every = np.arange(len(own.ids))
    if is_auto and may_widen:
        fit = fit._replace(baseline_alarms=trial.alarms_in(process, fit, baseline))
        grounds = failures + trial.broken_promises(fit, 1)
        doubtful = [each.stream for each in grounds if each.kind != BLUNDER]
        fit = fit._replace(widen=trial.WIDEN * np.isin(every, doubtful))
    fit = trial.with_wider_limits(process, fit, baseline)
    if is_auto and may_widen:
        # A wider limit allows for the rest, but an outlier would be hidden in it.
        named = (OUTLIER, BLUNDER)
        failures = [each for each in failures if each.kind in named or not fit.widen[each.stream]]
    fit = fit._replace(baseline_alarms=trial.alarms_in(process, fit, baseline))
    broken = trial.broken_promises(fit, len(own.ids))
    fit = fit._replace(promise_broken=np.isin(every, [each.stream for each in broken]))
    return own._replace(fit=fit), broken + failures


def _in_words(
    request: Request, own: Usable, failures: list[Failure]
) -> tuple[list[list[str]], list[str]]:
    """Return the warnings for each stream of a long table, and for all the streams together."""

    def label(stream: int, place: int) -> object:
        return request.clock.label(own.ids[stream], own.places[stream, place])

    remedy = Remedies(request.process.of(own.ids), own.fit, own.baseline, label)
    sentences = in_sentences(failures, request.names[own.ids], remedy, request.faults.count)
    warnings = [list[str]() for _ in range(request.faults.count)]
    for failure in failures if request.streams.is_long else []:
        warnings[own.ids[failure.stream]] += in_sentences([failure], own.ids, remedy, 1)
    return warnings, sentences


def _require_consistent(request: Request, rebase: bool) -> None:
    process, numbers = request.process, request.numbers
    procedure, model = process.procedure, process.model
    level = exactly_one(**{name: numbers.get(name) for name in ("threshold", "h", "arl")})
    request.adjustments.require_applies(process, level)
    has_one_law = adjusted(process, request.adjustments.as_fit(1)).has_one_law
    if level == "h" and not has_one_law:
        raise InputError("where rows differ, a CUSUM has no k and no h; give threshold, or arl")
    if level == "arl" and not has_one_law and procedure._display().has_moving_limit:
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
    process.require_baseline_applies(level)
    if (confidence := numbers.get("confidence")) is None:
        return
    if level != "arl":
        raise InputError("confidence is that of a promised ARL; give arl, or leave it out")
    holds = (confidence > 0) & (confidence < 1)
    require(Rule("confidence", confidence, holds, "must be between 0 and 1, as in 0.9 for 90%"))
    if not ((allows_baseline(procedure) or process.bounds_its_estimates) and model._is_built_in()):
        raise InputError(
            "confidence is for CUSUM, Shiryaev-Roberts, EWMA, Shewhart and the built-in simulated "
            "charts, on built-in models; leave it out, which takes the baseline's rate as known"
        )
