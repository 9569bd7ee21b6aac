"""How a first call begins: each stream's estimates and threshold, and its baseline's tests."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import take
from .._base.rules import Rule, exactly_one, require
from .._errors import InputError
from .._questions.estimation import Estimation, allows_baseline
from . import trial
from .adjustments import domain_rules
from .auto import chosen
from .baseline import choose_baselines, read_baseline
from .diagnostics import Failure, in_sentences
from .fit import Fit
from .fitting import (
    estimated,
    failed_tests,
    with_delays,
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


class _Usable(NamedTuple):
    """The streams that are still usable."""

    ids: np.ndarray
    process: Process
    fit: Fit
    baseline: Any = None

    def with_parts(self, **parts: np.ndarray) -> "_Usable":
        return self._replace(fit=self.fit._replace(**parts))

    def without_faults(self, request: Request, reasons: dict[int, str] | None = None) -> "_Usable":
        for stream, reason in (reasons or {}).items():
            request.faults.add(self.ids[stream], reason)
        request.faults.require_some_usable(request.names)
        if (kept := np.flatnonzero(request.faults.reasons[self.ids] == "")).size == len(self.ids):
            return self
        return _Usable(self.ids[kept], self.process.of(kept), *take(self[2:], kept))


def begin(request: Request, baseline: Any, rebase: bool) -> Beginning:
    streams, _, process, rows, numbers, faults, adjustments = request
    _require_consistent(request, rebase)
    asked = {kept: numbers[name] for name, kept in _IN_THE_FIT.items() if name in numbers}
    fit = adjustments.as_fit(faults.count)._replace(**asked)
    faults.check(domain_rules(fit, rows, request.quantity))
    every, attrs = np.arange(faults.count), dict[str, Any]()
    first, in_baseline = np.zeros(faults.count, int), None
    if baseline is None:
        units = {name: numbers[name] for name in ("mean", "sd") if name in numbers}
        fit = process.as_given(fit, units, rows).for_each_stream(faults.count)
        own = _Usable(every, process, fit).without_faults(request)
    else:
        least = process.least_baseline if fit.confidence is None else LEAST_FOR_A_PROMISE
        wanted = read_baseline(baseline, least)
        attrs["baseline"] = wanted if isinstance(wanted, int) else str(wanted)
        places, first = choose_baselines(wanted, least, rows, streams, faults)
        taken = rows.at(places)._replace(elapsed=np.where(places < 0, np.nan, places))
        own = _estimated(request, _Usable(every, process, fit, taken))
        if rebase or streams.is_long or rows.excluded is not None or not isinstance(wanted, int):
            in_baseline = np.zeros(rows.observation.shape, bool)
            in_baseline[np.nonzero(places >= 0)[0], places[places >= 0]] = True
    if rebase:
        attrs["rebase"] = 1
        unset = np.full(len(own.ids), np.nan)
        own = own.with_parts(rebase_length=own.fit.baseline_size, rebasing_from=unset)
    if own.process.counts_rows:
        rows = request.counted(np.zeros(faults.count))
    given = own.fit, rows.of(own.ids), first[own.ids], faults, own.ids
    own = own._replace(fit=with_thresholds_where_possible(own.process, *given))
    own, failures = own.without_faults(request), list[Failure]()
    if baseline is not None:
        own, failures = _tried(own, bool(adjustments.auto), adjustments.widen is None)
        own = own._replace(fit=with_delays(own.process, own.fit, rows.of(own.ids), first[own.ids]))
    own = own.with_parts(first_monitored=first[own.ids])
    if fit.confidence is not None and (caveat := own.process.caveat(own.fit, rows)):
        attrs["approximate"] = caveat
    attrs |= {"auto": 1} if adjustments.auto else {}
    warnings, sentences = _in_words(request, own, failures)
    attrs |= {} if baseline is None else {"warnings": " ".join(sentences)}
    return Beginning(
        *own[:3], first[own.ids], take(in_baseline, own.ids), attrs, warnings, sentences
    )


def _estimated(request: Request, own: _Usable) -> _Usable:
    own = own.without_faults(request)
    own = own.without_faults(request, own.process.why_unusable(own.fit, own.baseline))
    if request.adjustments.auto:
        process, fit = chosen(own.process, own.fit, own.baseline, request.adjustments)
    else:
        process, fit = adjusted(own.process, own.fit), own.fit
    is_adjusted = process is not own.process
    own = own._replace(process=process, fit=process.completed(fit))
    if is_adjusted:
        own = own.without_faults(request, process.why_unusable(own.fit, own.baseline))
    return own._replace(fit=estimated(own.process, own.fit, own.baseline))


def _tried(own: _Usable, is_auto: bool, may_widen: bool) -> tuple[_Usable, list[Failure]]:
    """Try the charts on their baselines. Return any wider limits, and the tests that then fail."""
    _, process, fit, baseline = own
    failures = failed_tests(process, fit, baseline, among=1 if is_auto else None)
    if fit.target_arl is None:
        return own, failures
    every = np.arange(len(own.ids))
    if is_auto and may_widen:
        fit = fit._replace(baseline_alarms=trial.alarms_in(process, fit, baseline))
        doubtful = [failure.stream for failure in failures + trial.broken_promises(fit, 1)]
        fit, failures = fit._replace(widen=trial.WIDEN * np.isin(every, doubtful)), []
    fit = trial.with_wider_limits(process, fit, baseline)
    fit = fit._replace(baseline_alarms=trial.alarms_in(process, fit, baseline))
    broken = trial.broken_promises(fit, len(own.ids))
    fit = fit._replace(promise_broken=np.isin(every, [each.stream for each in broken]))
    return own._replace(fit=fit), broken + failures


def _in_words(
    request: Request, own: _Usable, failures: list[Failure]
) -> tuple[list[list[str]], list[str]]:
    """Return the warnings for each stream of a long table, and for all the streams together."""
    remedy = Remedies(request.process.of(own.ids), own.fit, own.baseline)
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
