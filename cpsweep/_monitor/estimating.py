"""Choose each stream's kind of process, and estimate its parameters from its first baseline."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import take
from .auto import chosen
from .baseline import Baselines
from .fit import Fit
from .fitting import estimated
from .look_back import first_step
from .processes import adjusted
from .processes.base import LEAST_FOR_A_PROMISE, Process
from .request import Request

_TOO_LARGE = "the baseline's values are too large to square; divide the column by a power of ten"


class Usable(NamedTuple):
    """The streams that are still usable."""

    ids: np.ndarray
    process: Process
    fit: Fit
    # Its rows, and their places in time.
    baseline: Any = None
    places: Any = None

    def with_parts(self, **parts: np.ndarray) -> "Usable":
        return self._replace(fit=self.fit._replace(**parts))

    def without_faults(self, request: Request, reasons: dict[int, str] | None = None) -> "Usable":
        for stream, reason in (reasons or {}).items():
            request.faults.add(self.ids[stream], reason)
        request.faults.require_some_usable(request.names)
        if (kept := np.flatnonzero(request.faults.reasons[self.ids] == "")).size == len(self.ids):
            return self
        return Usable(self.ids[kept], self.process.of(kept), *take(self[2:], kept))


def from_baselines(
    request: Request, own: Usable, places: np.ndarray, may_choose: bool = True
) -> Usable:
    """Choose any adjustments, and estimate. `places` are those of every stream's baseline."""
    is_auto = request.adjustments.auto and may_choose
    # A year of weeks would not be found across a week 53.
    seasons = 52 if is_auto and own.fit.season is None else own.fit.phases
    own = _with_rows(request, own, places, seasons)
    own = own._replace(fit=own.process.as_recorded(own.fit, own.baseline))
    own = own.without_faults(request)
    own = own.without_faults(request, own.process.why_unusable(own.fit, own.baseline))
    process, fit = adjusted(own.process, own.fit), own.fit
    if is_auto:
        process, fit = chosen(own.process, own.fit, own.baseline, request.adjustments)
        own = _with_rows(request, own, places, request.seasons(fit, own.ids))
    is_adjusted = process is not own.process
    own = own._replace(process=process, fit=process.completed(fit))
    if is_adjusted:
        own = own.without_faults(request, process.why_unusable(own.fit, own.baseline))
    with np.errstate(over="ignore", invalid="ignore"):
        own = own._replace(fit=estimated(own.process, own.fit, own.baseline))
    overflows = np.flatnonzero(~np.isfinite(own.fit.deviation))
    return own.without_faults(request, dict.fromkeys(overflows.tolist(), _TOO_LARGE))


def looked_back(request: Request, own: Usable, baselines: Baselines) -> tuple[Baselines, list[str]]:
    """Seek a step in each baseline that takes every row, and say where one is.

    For a thorough request the baseline then ends there, if enough of it is left.
    """
    values = request.rows.observation
    is_later = np.arange(values.shape[1]) >= baselines.ends[:, None]
    is_whole = (np.isnan(values) | ~is_later).all(axis=1)
    if not is_whole.any():
        return baselines, []
    own = from_baselines(request, own, baselines.places, may_choose=False)
    places, ends = map(np.copy, baselines)
    deviations, found = own.process.deviations(own.fit, own.baseline), []
    for index in np.flatnonzero(is_whole[own.ids]):
        stream, size = own.ids[index], int(own.fit.baseline_size[index])
        if not (step := first_step(deviations[index, :size], int(is_whole.sum()))):
            continue
        label = request.clock.label(stream, place := own.places[index, step])
        start = take(own.fit, [index]), take(own.baseline, np.s_[index : index + 1, :step])
        is_cut = request.is_thorough and step >= LEAST_FOR_A_PROMISE
        if is_cut := is_cut and not own.process.of(np.array([index])).why_unusable(*start):
            ends[stream], places[stream, places[stream] >= place] = place, -1
        found.append((request.names[stream], label, is_cut))
    return Baselines(places, ends), [_in_words(found, request.faults.count)] if found else []


def _with_rows(
    request: Request, own: Usable, places: np.ndarray, seasons: np.ndarray | int
) -> Usable:
    """Return it with its baselines, less any rows that have no place in these seasons."""
    rows, places = request.counted(seasons).of(own.ids), places[own.ids]
    is_empty = np.isnan(rows.at(places).observation)
    places = np.take_along_axis(np.where(is_empty, -1, places), is_empty.argsort(1, "stable"), 1)
    return own._replace(baseline=rows.at(places), places=places)


def _in_words(steps: list[tuple[object, object, bool]], among: int) -> str:
    name, label, is_cut = steps[0]
    others = f", and in {len(steps) - 1:,} more" * (len(steps) > 1)
    where = f" in stream {name}{others}" * (among > 1)
    outcome = (
        "So only the rows before that are the baseline, and the rest are monitored."
        if is_cut
        else "So its estimates mix two levels; end it before that, and monitor the rest."
    )
    found = f"a look back over it finds a step at {label}{where}"
    return f"The baseline takes every row, and {found}. {outcome}"
