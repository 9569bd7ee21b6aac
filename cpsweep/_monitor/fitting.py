"""From each stream's baseline to its `Fit`: the estimates, and then the threshold."""

import numpy as np

from .._base.arrays import take
from .._errors import InputError
from .._questions.page import from_page
from . import diagnostics
from .data.observations import Observations
from .faults import Faults
from .fit import Fit
from .processes.base import Process
from .promise import as_known, promised

# With fewer rows after the baseline, a design that depends on the rows takes the baseline's too.
_LEAST_MONITORED = 10


def estimated(process: Process, fit: Fit, baseline: Observations) -> Fit:
    size = (~np.isnan(baseline.observation)).sum(axis=1).astype(float)
    return process.estimates(fit, baseline)._replace(baseline_size=size).for_each_stream(len(size))


def with_threshold(process: Process, fit: Fit, rows: Observations, first: np.ndarray) -> Fit:
    """Return the fit with its threshold. `first` is where each stream's monitoring begins."""
    if fit.h is not None:
        threshold = from_page("h", fit.h, process.procedure, process.design_model(fit))
        return fit._replace(threshold=np.asarray(threshold))
    if fit.target_arl is None:
        return fit
    if process.sizes(rows) is not None:
        rows = _monitored(fit, rows, first)
        sizes = np.asarray(process.sizes(rows))
        fit = fit._replace(least_size=np.fmin.reduce(sizes, 1), most_size=np.fmax.reduce(sizes, 1))
    return fit._replace(**(process.own_promise(fit) or promised(process, fit, rows))._asdict())


def with_delays(process: Process, fit: Fit, rows: Observations, first: np.ndarray) -> Fit:
    """Solve again for the delays, where the calibration's are not those of the final chart."""
    if fit.sadd is None:
        return fit
    if process.is_simulated and fit.confidence is not None:
        # A delay with that confidence may be far too long to simulate.
        return fit._replace(sadd=np.nan * fit.sadd)
    is_widened = fit.widen is not None and fit.widen > 0
    is_due = process.distorts_a_change(fit) | np.isnan(fit.sadd) & is_widened
    if not (streams := np.flatnonzero(is_due & (fit.threshold > 0))).size:
        return fit
    own, sadd = take(fit, streams), fit.sadd.copy()
    monitored = _monitored(own, rows.of(streams), first[streams])
    sadd[streams] = as_known(process.of(streams), own, monitored).sadd
    return fit._replace(sadd=sadd)


def with_run_lengths(process: Process, fit: Fit, rows: Observations, first: np.ndarray) -> Fit:
    """Return the fit with the ARL and the delay of a given threshold. That ARL is its target."""
    unknown = fit._replace(target_arl=np.full(len(first), np.nan))
    found = as_known(process, unknown, _monitored(fit, rows, first))
    return fit._replace(**found._asdict(), target_arl=found.arl)


def _monitored(fit: Fit, rows: Observations, first: np.ndarray) -> Observations:
    is_monitored = np.arange(rows.observation.shape[1]) >= first[:, None]
    count = (is_monitored & ~np.isnan(rows.observation)).sum(axis=1)
    is_few = count < np.maximum(_LEAST_MONITORED, fit.phases)
    return rows._replace(
        observation=np.where(is_monitored | is_few[:, None], rows.observation, np.nan)
    )


def with_thresholds_where_possible(
    process: Process,
    fit: Fit,
    rows: Observations,
    first: np.ndarray,
    faults: Faults,
    ids: np.ndarray,
) -> Fit:
    """Find the thresholds in one batch. If that fails, halve it to find the streams to blame."""
    try:
        return with_threshold(process, fit, rows, first)
    except InputError as error:
        if not faults.are_tolerated:
            raise
        if len(ids) == 1:
            faults.add(ids[0], str(error))
            return fit._replace(threshold=np.full(1, np.nan))
    one, other = (
        with_thresholds_where_possible(
            process.of(half), *take((fit, rows, first), half), faults, ids[half]
        )
        for half in np.array_split(np.arange(len(ids)), 2)
    )
    # A stream that has no threshold lacks the parts that come with one.
    found, halves = one.parts() | other.parts(), [(half.parts(), half) for half in (one, other)]
    return Fit(
        **{
            name: np.concatenate(
                [own.get(name, np.zeros(len(half.centre), like.dtype)) for own, half in halves]
            )
            for name, like in found.items()
        }
    )


def failed_tests(
    process: Process, fit: Fit, baseline: Observations, among: int | None = None
) -> list[diagnostics.Failure]:
    """Return the baselines' failed tests, at a level shared `among` so many streams, or all."""
    failures, sizes = [], fit.baseline_size
    for size in np.unique(sizes[sizes >= diagnostics.LEAST_TESTED]).astype(int):
        streams = np.flatnonzero(sizes == size)
        own = take(baseline, np.s_[streams, :size])
        with np.errstate(all="ignore"):
            tests = process.of(streams).tests(take(fit, streams), own)
            failures += diagnostics.failures(tests, streams, among or len(sizes))
    return failures
