"""A chart that has been run, as an xarray Dataset."""

from typing import Any

import numpy as np
import xarray as xr

from .. import __version__
from .._base.options import require_option
from .._models.options import Observed
from .._questions.page import has_page_units, in_page_units
from .running import Design, Output
from .streams import Streams


def to_chart(
    streams: Streams,
    shape: tuple[int, ...],
    design: Design,
    output: Output,
    first: np.ndarray,
    offset: int,
    kept: dict[str, np.ndarray],
) -> xr.Dataset:
    """`output` is scaled in place, as it is large. `kept` adds values that broadcast to `shape`."""
    length = streams.values.shape[-1]
    procedure, model = design.procedure, design.model
    centre, deviation = design.centre[:, None], design.deviation[:, None]
    statistic, sums, upper, lower = output.statistic, output.sums, output.limit, None
    if not procedure._uses_likelihood:
        statistic *= deviation
        statistic += centre
        sides = getattr(procedure, "sides", "two" if procedure._sides == "two" else "upper")
        upper, lower = (
            centre + sign * deviation * upper if sides != unwatched else None
            for sign, unwatched in ((1, "lower"), (-1, "upper"))
        )
    elif has_page_units(procedure, model):
        log_ratio_at = require_option(model, Observed)._log_ratio_at
        per_unit = np.asarray(log_ratio_at(1.0) - log_ratio_at(0.0))[:, None]
        statistic *= deviation / per_unit
        sums *= deviation / per_unit
        upper = upper * deviation / per_unit

    series = {
        "observation": np.broadcast_to(streams.values, (*shape, length)),
        "statistic": statistic,
        "alarm": output.side != 0,
        "side": output.side,
        "change_point": output.change_point,
        "upper_limit": upper,
        "lower_limit": lower,
    }
    if len(sums):
        if (falls := np.asarray(model._direction) < 0).any():
            sums[:, falls] = sums[::-1, falls]
        series |= {"upper": sums[0], "lower": sums[1]}

    def spread(values: np.ndarray) -> np.ndarray:
        """What never changes takes no memory."""
        values = values.reshape(*shape, -1)
        return values if values.shape[-1] == length else np.broadcast_to(values, (*shape, length))

    over_time = {name: spread(values) for name, values in series.items() if values is not None}
    constants = {
        "threshold": design.threshold,
        "centre": design.centre,
        "deviation": design.deviation,
    }
    if has_page_units(procedure, model):
        constants["k"], constants["h"] = in_page_units(model, design.threshold)
    constants["first_monitored"] = offset + first
    per_stream = {name: np.reshape(values, shape) for name, values in constants.items()}
    per_stream |= {name: np.broadcast_to(values, shape) for name, values in kept.items()}
    dims, labels = _labels(streams, shape, taken={*over_time, *per_stream, "position"})
    positions = offset + np.arange(length)
    if dims[-1] not in labels.coords:
        labels.coords[dims[-1]] = positions
    labels.coords["position"] = dims[-1], positions
    variables: dict[str, Any] = {name: (dims, values) for name, values in over_time.items()}
    variables |= {name: (dims[:-1], values) for name, values in per_stream.items()}
    attrs = {
        "procedure": procedure._label_with(),
        "model": model._name,
        "statistic": procedure._statistic_name,
        "cpsweep_version": __version__,
    }
    return xr.Dataset(variables, labels.coords, attrs)


def _labels(
    streams: Streams, shape: tuple[int, ...], taken: set[str]
) -> tuple[tuple[str, ...], xr.Dataset]:
    """The chart's dimensions and the caller's coordinates, clear of the names that are `taken`."""
    dims, labels = streams.named(shape), streams.coords.to_dataset()
    # One stream under several designs has too few labels.
    sizes = zip(dims, shape, strict=False)
    labels = labels.drop_dims([dim for dim, size in sizes if labels.sizes.get(dim, size) != size])
    own = {*dims, *map(str, labels.coords)}
    renamed = {name: f"input_{name}" for name in own & taken}
    for name in renamed:
        while renamed[name] in own:
            renamed[name] = f"input_{renamed[name]}"
    present = {old: new for old, new in renamed.items() if old in {*labels.coords, *labels.dims}}
    return tuple(renamed.get(dim, dim) for dim in dims), labels.rename(present)
