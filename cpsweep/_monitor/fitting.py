"""From each stream's baseline to its `Fit`: the estimates, and then the threshold."""

import numpy as np

from .._base.arrays import take
from .._errors import InputError
from .._questions.page import from_page
from . import diagnostics
from .data.observations import Observations
from .faults import Faults
from .processes.base import Fit, Process
from .promise import promised

# With fewer rows after the baseline, a design that depends on the rows takes the baseline's too.
_LEAST_MONITORED = 10


def estimated(process: Process, fit: Fit, baseline: Observations) -> Fit:
    size = (~np.isnan(baseline.observation)).sum(axis=1).astype(float)
    return widened(fit | process.estimates(baseline, fit.get("confidence")), len(size)) | {
        "_baseline_size": size
    }


def widened(fit: Fit, count: int) -> Fit:
    return {name: np.array(np.broadcast_to(values, count)) for name, values in fit.items()}


def with_threshold(process: Process, fit: Fit, rows: Observations, first: np.ndarray) -> Fit:
    """`first` is where each stream's monitoring begins."""
    if "_h" in fit:
        threshold = from_page("h", fit["_h"], process.procedure, process.design_model(fit))
        return fit | {"threshold": np.asarray(threshold)}
    if "target_arl" not in fit:
        return fit
    if process.sizes(rows) is not None:
        is_monitored = np.arange(rows.observation.shape[1]) >= first[:, None]
        is_few = (is_monitored & ~np.isnan(rows.observation)).sum(axis=1) < _LEAST_MONITORED
        is_taken = is_monitored | is_few[:, None]
        rows = rows._replace(observation=np.where(is_taken, rows.observation, np.nan))
        sizes = np.asarray(process.sizes(rows))
        fit = fit | {
            "_least_size": np.fmin.reduce(sizes, 1),
            "_most_size": np.fmax.reduce(sizes, 1),
        }
    return fit | promised(process, fit, rows)


def with_thresholds_where_possible(
    process: Process,
    fit: Fit,
    rows: Observations,
    first: np.ndarray,
    faults: Faults,
    ids: np.ndarray,
) -> Fit:
    """In one batch. Only if that fails is it halved, to find the streams that are to blame."""
    try:
        return with_threshold(process, fit, rows, first)
    except InputError as error:
        if not faults.are_tolerated:
            raise
        if len(ids) == 1:
            faults.add(ids[0], str(error))
            return fit | {"threshold": np.full(1, np.nan)}
    one, other = (
        with_thresholds_where_possible(
            process.of(half), *take((fit, rows, first), half), faults, ids[half]
        )
        for half in np.array_split(np.arange(len(ids)), 2)
    )
    names, halves = one | other, [(half, len(half["centre"])) for half in (one, other)]
    return {
        n: np.concatenate([half.get(n, np.zeros(count, names[n].dtype)) for half, count in halves])
        for n in names
    }


def failed_tests(process: Process, fit: Fit, baseline: Observations) -> list[diagnostics.Failure]:
    failures, sizes = [], fit["_baseline_size"]
    for size in np.unique(sizes[sizes >= diagnostics.LEAST_TESTED]).astype(int):
        streams = np.flatnonzero(sizes == size)
        own = take(baseline, np.s_[streams, :size])
        with np.errstate(all="ignore"):
            tests = process.of(streams).tests(take(fit, streams), own)
            failures += diagnostics.failures(tests, streams, len(sizes))
    return failures
