"""What a chart keeps in its attributes, so that a later call can continue it."""

import hashlib
from typing import Any

import jax
import numpy as np
import xarray as xr

from .._errors import InputError
from .._models.base import Model
from .running import Design, State
from .streams import Streams, labels_along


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


def require_same_streams(previous: xr.Dataset, streams: Streams, shape: tuple[int, ...]) -> None:
    before = previous["threshold"]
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


def with_estimates_of(previous: xr.Dataset, model: Any) -> Model:
    """Counts keep the rate that was estimated from the baseline."""
    is_estimated = model._is_counts and "baseline" in previous.attrs
    return model._with_mean(previous["centre"].values) if is_estimated else model


def constants_of(previous: xr.Dataset) -> dict[str, np.ndarray]:
    """Its variables that have a value for each stream."""
    like = previous["threshold"].variable
    return {
        str(name): values.variable.set_dims(like.sizes).values
        for name, values in previous.items()
        if set(values.dims) <= set(like.dims)
    }


def require_same_promise(previous: xr.Dataset, **given: object) -> None:
    """A later call may repeat the arguments that designed the first."""
    known = {"baseline": previous.attrs.get("baseline"), "confidence": previous.get("confidence")}
    known["arl"] = previous.get("target_arl")
    for name, value in given.items():
        if value is not None and not np.all(np.asarray(known[name]) == np.asarray(value)):
            raise InputError(
                f"previous was not designed with {name} = {value!r:.40}; leave {name} out, or "
                "leave previous out to start afresh"
            )
