"""What a chart keeps in its attributes, and how a later call takes up from there."""

import hashlib
from typing import Any

import jax
import numpy as np
import xarray as xr

from .._base.arrays import take
from .._base.rules import exactly_one
from .._errors import InputError, warn
from .._questions.page import from_page
from .adjustments import NEUTRAL, domain_rules
from .baseline import read_baseline
from .beginning import Beginning
from .changes.history import History, history_after
from .data.observations import Observations
from .data.streams import labels_along
from .diagnostics import BaselineWarning
from .fit import Fit
from .processes import adjusted
from .readings import FittedChart
from .request import Request
from .running import Design, StreamState

_FIT = "state_fit_"
# Rows whose mean size is outside those of the design by this factor draw a warning.
_UNLIKE = 1.5
_ANOTHER_DESIGN = (
    "previous was run with another procedure, model, threshold, mean or sd; give the same ones, or "
    "leave it out to start afresh"
)


def remember(chart: xr.Dataset, last: FittedChart, state: StreamState, axes: int) -> None:
    """Keep in the chart's attributes its state, and the parts of the fit that it does not show."""
    chart.attrs |= {f"state_{name}": np.ravel(part) for name, part in state._asdict().items()}
    shown = _constants_of(chart)
    chart.attrs |= {
        _FIT + n: v.astype(float).ravel() for n, v in last.fit.stored().items() if n not in shown
    }
    chart.attrs |= {
        "state_position": int(chart["position"][-1]) + 1,
        "state_design": _digest(last.design),
        "state_axes": axes,
    }


def require_whole_chart(previous: Any) -> None:
    if not isinstance(previous, xr.Dataset) or "state_design" not in previous.attrs:
        raise InputError(f"previous must be a result of monitor, got {type(previous).__name__}")
    positions, count = np.ravel(previous["position"]), int(previous["first_monitored"].count())
    is_cut = not positions.size or positions[-1] + 1 != previous.attrs["state_position"]
    if is_cut or count != np.size(previous.attrs["state_restarts"]):
        raise InputError("previous has lost its end or some streams; give the result as it came")


def resume(previous: xr.Dataset, request: Request, baseline: Any, rebase: bool) -> Beginning:
    _require_same_streams(previous, request)
    _require_same_options(previous, request, baseline, rebase)
    constants, numbers = _constants_of(previous), request.numbers
    if (floor := request.adjustments.floor) is not None:
        constants["floor"] = np.nan_to_num(constants["floor"], nan=floor)
    is_usable = ~np.isnan(constants["first_monitored"])
    usable, warnings = np.flatnonzero(is_usable), [list[str]() for _ in is_usable]
    if request.streams.is_long:
        request.faults.reasons[~is_usable] = constants.pop("problem")[~is_usable]
        warnings = [[text] if text else [] for text in constants.pop("warnings")]
        del constants["problem_row"]
    attrs = previous.attrs
    kept_fit = {n.removeprefix(_FIT): v for n, v in attrs.items() if n.startswith(_FIT)}
    fit = Fit.from_stored(take(constants, usable) | kept_fit, len(usable))
    of_all = Fit.from_stored(constants, len(is_usable))
    request.faults.check(domain_rules(of_all, request.rows, request.quantity))
    if fit.converged is not None:
        fit = fit._replace(converged=fit.converged.astype(bool))
    process, rows = adjusted(request.process.of(usable), fit), request.rows.of(usable)
    units = {name: numbers[name][usable] for name in ("mean", "sd") if name in numbers}
    if units or process.has_given_rate:
        given = process.as_given(Fit(), units, rows)
        spreads = (given.deviation, fit.deviation) if given.sd is None else (given.sd, fit.sd)
        if not all(np.allclose(a, b, 1e-6, 0) for a, b in [(given.centre, fit.centre), spreads]):
            raise InputError(_ANOTHER_DESIGN)
    if levels := {name: numbers[name][usable] for name in ("threshold", "h") if name in numbers}:
        name, model = exactly_one(**levels), process.design_model(fit)
        level = from_page("h", levels["h"], process.procedure, model) if name == "h" else None
        fit = fit._replace(threshold=np.asarray(levels.get("threshold", level)))
    _warn_of_unlike_rows(fit, process.sizes(rows))
    kept = {n: v for n, v in attrs.items() if not n.startswith("history")}
    in_baseline = (
        np.zeros(rows.observation.shape, bool) if "in_baseline" in previous.data_vars else None
    )
    first = np.zeros(len(usable), int)
    return Beginning(usable, process, fit, first, in_baseline, kept, warnings, [])


def recall(previous: xr.Dataset, chart: FittedChart) -> tuple[StreamState, History]:
    if previous.attrs["state_design"] != _digest(chart.design):
        raise InputError(_ANOTHER_DESIGN)
    parts = chart.fresh()._asdict().items()
    state = StreamState(
        *(np.reshape(previous.attrs[f"state_{name}"], p.shape) for name, p in parts)
    )
    pending = np.nan if chart.fit.rebasing_from is None else np.fmin.reduce(chart.fit.rebasing_from)
    history = history_after(previous, state.began, pending)
    if pending < previous.attrs["state_position"] - history.length:
        raise InputError("previous has lost rows of a new baseline; give the result as it came")
    return state, history


def _digest(design: Design) -> str:
    procedure, model = design.procedure, design.model._as_designed()
    digest = hashlib.sha256(repr((procedure._label_with(), type(model).__name__)).encode())
    for leaf in jax.tree.leaves(design._replace(model=model)):
        # In single precision, as the last bits differ from one platform to another.
        mantissa, exponent = np.frexp(leaf)
        digest.update(np.stack([mantissa, exponent]).astype("<f4").tobytes())
    return digest.hexdigest()


def _constants_of(chart: xr.Dataset) -> dict[str, np.ndarray]:
    """Return the chart's variables that have a value for each stream, flattened."""
    like = chart["first_monitored"].variable
    return {
        str(name): values.variable.set_dims(like.sizes).values.ravel()
        for name, values in chart.items()
        if set(values.dims) <= set(like.dims)
    }


def _require_same_streams(previous: xr.Dataset, request: Request) -> None:
    before, streams, shape = previous["first_monitored"], request.streams, request.shape
    if streams.is_long != bool(previous.attrs.get("long_table")):
        raise InputError(f"previous was run with{'out' * streams.is_long} by; do the same here")
    if before.shape != shape or streams.values.ndim != previous.attrs["state_axes"]:
        raise InputError(
            f"previous has streams of shape {before.shape}, and the data have shape "
            f"{streams.values.shape}; give the same streams, with time as the last axis"
        )
    dims = streams.named(shape)[:-1]
    if dims != before.dims and set(dims) == set(before.dims):
        raise InputError(
            f"previous has the dimensions {before.dims}, and the data have {dims}; transpose them"
        )
    for old, new in zip(before.dims, dims, strict=True):
        was, now = labels_along(before.coords, old), labels_along(streams.coords, new)
        if was is not None and now is not None and list(was) != list(now):
            raise InputError(f"previous has other labels along {new!r}; give the same, in order")


def _require_same_options(
    previous: xr.Dataset, request: Request, baseline: Any, rebase: bool
) -> None:
    """Raise unless the options agree with those of the earlier call.

    A later call may repeat the arguments that designed the first, and must give its columns.
    """
    baseline = baseline if baseline is None else str(read_baseline(baseline, 2))
    given = {"baseline": baseline, "rebase": rebase or None} | request.adjustments.given()
    given |= {name: request.numbers.get(name) for name in ("arl", "confidence")}
    known: dict[str, Any] = {name: previous.get(name, NEUTRAL.get(name)) for name in given}
    known |= {name: previous.attrs.get(name) for name in ("rebase", "auto")}
    known |= {"baseline": str(previous.attrs.get("baseline")), "arl": previous.get("target_arl")}
    for name, value in given.items():
        was = np.ravel(known[name])
        if value is not None and not np.all((was == value) | (was != was) | (was == "")):
            raise InputError(
                f"previous was not designed with {name} = {np.ravel(value)[0]!s:.40}; leave {name} "
                "out, or leave previous out to start afresh"
            )
    optional = {"observation", "excluded", "spread", "elapsed", *request.process.own_columns}
    for name in set(Observations._fields) - optional:
        if (name in previous.data_vars) != (is_given := name in request.rows.named()):
            option = name.removesuffix("_size")
            raise InputError(f"previous was run with{'out' * is_given} {option}; do the same here")


def _warn_of_unlike_rows(fit: Fit, sizes: np.ndarray | None) -> None:
    if sizes is None or fit.least_size is None:
        return
    with np.errstate(invalid="ignore"):
        mean = np.nansum(sizes, axis=1) / (~np.isnan(sizes)).sum(axis=1)
    is_unlike = (mean < fit.least_size / _UNLIKE) | (mean > fit.most_size * _UNLIKE)
    if is_unlike.any():
        at = is_unlike.argmax()
        warn(
            f"these rows have a size of {mean[at]:.4g} on average, but the threshold was set for "
            f"{fit.least_size[at]:.4g} to {fit.most_size[at]:.4g}, so the promise may not "
            "hold for them. Run all the data again in one call.",
            BaselineWarning,
        )
