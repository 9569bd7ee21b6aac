"""A chart that has been run, as an xarray Dataset."""

from typing import Any

import numpy as np
import xarray as xr

from .. import __version__
from .beginning import Beginning
from .data.streams import Streams
from .readings import Readings
from .request import Request


def to_chart(request: Request, beginning: Beginning, readings: Readings, offset: int) -> xr.Dataset:
    """Return the Dataset of a run. `readings` are of the usable streams, and start at `offset`."""
    streams, shape, model = request.streams, request.shape, beginning.process.model
    procedure = request.process.procedure
    length, faults = streams.values.shape[-1], request.faults
    shown = beginning.fit.shown()
    if beginning.in_baseline is not None:
        readings["in_baseline"] = beginning.in_baseline | readings.get("in_baseline", False)
    found = {n: _for_all(v, beginning.usable, faults.count) for n, v in (shown | readings).items()}
    found = request.rows._replace(value=None).named() | found
    if "excluded" in found:
        found["excluded"] = found["excluded"] > 0
    if streams.is_long:
        warnings = np.array([" ".join(own) for own in beginning.warnings], object)
        found |= {"problem": faults.reasons, "problem_row": faults.culprits, "warnings": warnings}
    dims, labels = _labels(streams, shape, taken={*found, "position"})

    def variable(values: np.ndarray) -> tuple[Any, np.ndarray]:
        if values.ndim == 1:
            return dims[:-1], values.reshape(shape)
        # What never changes takes no memory.
        values = values.reshape(*shape, -1)
        is_whole = values.shape[-1] == length
        return dims, values if is_whole else np.broadcast_to(values, (*shape, length))

    positions = offset + np.arange(length)
    if dims[-1] not in labels.coords:
        labels.coords[dims[-1]] = positions
    labels.coords["position"] = dims[-1], positions
    attrs: dict[str, Any] = {
        "procedure": procedure._label_with(),
        "model": model._name,
        "statistic": procedure._display().name,
        "cpsweep_version": __version__,
    }
    attrs |= {"long_table": 1} if streams.is_long else {}
    if beginning.fit.lags is not None:
        lags = _for_all(beginning.fit.lags, beginning.usable, faults.count)
        attrs["coefficients"] = lags.ravel()
    variables = {name: variable(values) for name, values in found.items()}
    chart = xr.Dataset(variables, labels.coords, attrs | beginning.attrs)
    return chart.assign(beginning.process.more_variables(beginning.fit, request.rows, dims[-1]))


def _for_all(values: np.ndarray, usable: np.ndarray, count: int) -> np.ndarray:
    """Extend the usable streams' values to all, with NaN or no alarm for the others."""
    if len(usable) == count:
        return values
    blanks: dict[str, Any] = {"bool": False, "int8": 0, "object": ""}
    kind = values.dtype if values.dtype.name in blanks else float
    whole = np.full((count, *values.shape[1:]), blanks.get(values.dtype.name, np.nan), kind)
    whole[usable] = values
    return whole


def _labels(
    streams: Streams, shape: tuple[int, ...], taken: set[str]
) -> tuple[tuple[str, ...], xr.Dataset]:
    """Return the chart's dimensions and the caller's coordinates, clear of the `taken` names."""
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
