"""A chart that has been run, as an xarray Dataset which a later call can continue."""

import hashlib
from typing import Any

import jax
import numpy as np
import xarray as xr

from .. import __version__
from .._errors import InputError
from .._questions.page import has_page_units, in_page_units
from .running import Design, Output, State
from .streams import Streams


def to_chart(
    streams: Streams,
    shape: tuple[int, ...],
    design: Design,
    output: Output,
    first: np.ndarray,
    offset: int,
) -> xr.Dataset:
    """`output` is scaled in place, as it is large."""
    dims, length = streams.named(shape), streams.values.shape[-1]
    procedure, model = design.procedure, design.model
    centre, deviation = design.centre[:, None], design.deviation[:, None]
    sums, upper, lower = output.sums, output.limit, None
    if not procedure._uses_likelihood:
        sums *= deviation
        sums += centre
        upper, lower = (
            centre + sign * deviation * upper if vars(procedure)["sides"] != unwatched else None
            for sign, unwatched in ((1, "lower"), (-1, "upper"))
        )
    elif has_page_units(procedure, model):
        per_unit = np.asarray(model._log_ratio_at(1.0) - model._log_ratio_at(0.0))[:, None]
        sums *= deviation / per_unit
        upper = upper * deviation / per_unit

    series = {
        "observation": np.broadcast_to(streams.values, (*shape, length)),
        "statistic": sums[0] if len(sums) == 1 else sums.max(axis=0),
        "alarm": output.side != 0,
        "side": output.side,
        "change_point": np.broadcast_to(np.nan, output.side.shape)
        if output.change_point is None
        else output.change_point,
        "upper_limit": upper,
        "lower_limit": lower,
    }
    if len(sums) == 2:
        if (falls := np.asarray(model._direction) < 0).any():
            sums[:, falls] = sums[::-1, falls]
        series |= {"upper": sums[0], "lower": sums[1]}
    variables: dict[str, Any] = {
        name: (
            dims,
            np.broadcast_to(v.reshape(*shape, -1), (*shape, length))
            if v.shape[-1] != length
            else v.reshape(*shape, length),
        )
        for name, v in series.items()
        if v is not None
    }
    constants = {
        "threshold": design.threshold,
        "centre": design.centre,
        "deviation": design.deviation,
    }
    if has_page_units(procedure, model):
        constants["k"], constants["h"] = in_page_units(model, design.threshold)
    constants["first_monitored"] = offset + first
    variables |= {name: (dims[:-1], np.reshape(v, shape)) for name, v in constants.items()}
    positions = offset + np.arange(length)
    coords = {dims[-1]: positions} | streams.coords | {"position": (dims[-1], positions)}
    attrs = {
        "procedure": procedure._label_with(),
        "model": type(model).__name__,
        "statistic": procedure._statistic_name,
        "cpsweep_version": __version__,
    }
    return xr.Dataset(variables, coords, attrs)


def remember(chart: xr.Dataset, design: Design, state: State, axes: int) -> None:
    chart.attrs |= {f"state_{name}": np.ravel(part) for name, part in state._asdict().items()}
    chart.attrs |= {
        "state_position": int(chart["position"][-1]) + 1,
        "state_design": _digest(design),
    }
    chart.attrs["state_axes"] = axes


def require_whole_chart(previous: Any) -> None:
    if not isinstance(previous, xr.Dataset) or "state_design" not in previous.attrs:
        raise InputError(f"previous must be a result of monitor, got {type(previous).__name__}")
    positions, count = np.ravel(previous["position"]), previous["threshold"].size
    is_cut = not positions.size or positions[-1] + 1 != previous.attrs["state_position"]
    if is_cut or count != np.size(previous.attrs["state_restarts"]):
        raise InputError("previous has lost its end or some streams; give the result as it came")


def recall(previous: xr.Dataset, design: Design, like: State) -> State:
    if previous.attrs["state_design"] != _digest(design):
        raise InputError(
            "previous was run with another procedure, model, threshold, mean or sd; give the same "
            "ones, or leave it out to start afresh"
        )
    parts = like._asdict().items()
    return State(*(np.reshape(previous.attrs[f"state_{name}"], p.shape) for name, p in parts))


def _digest(design: Design) -> str:
    procedure, model = design.procedure, design.model._as_designed()
    digest = hashlib.sha256(repr((procedure._label_with(), type(model).__name__)).encode())
    for leaf in jax.tree.leaves(design._replace(model=model)):
        # In single precision, as the last bits differ from one platform to another.
        mantissa, exponent = np.frexp(leaf)
        digest.update(np.stack([mantissa, exponent]).astype("<f4").tobytes())
    return digest.hexdigest()
