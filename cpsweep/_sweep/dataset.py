"""A sweep's results as an xarray Dataset."""

import jax
import numpy as np
import xarray as xr

from .. import __version__
from .compute import page_units_at
from .definition import Column, Results, Sweep

FORMAT_VERSION = 1


def to_dataset(sweep: Sweep, results: Results, device: str) -> xr.Dataset:
    columns = dict(sweep.columns)
    for name, labels in sweep.labels.items():
        columns[name] = Column(columns[name].axis, labels[columns[name].values])
    if sweep.shows_k_and_h:
        results = results | page_units_at(sweep, results["threshold"], np.arange(sweep.size))
    # In a table of points these may be given for some and found for others.
    if "point" in sweep.axes:
        columns = {name: column for name, column in columns.items() if name not in results}
    coordinates = {
        _storable(name, columns | sweep.shown): ((), values[0]) if axis is None else (axis, values)
        for name, (axis, values) in (columns | sweep.shown).items()
    }
    variables = {}
    for name, values in results.items():
        if name not in coordinates:
            idle = [] if name in ("error", "converged") else sweep.constant_along(name)
            variable = xr.Variable(tuple(sweep.axes), values.reshape(sweep.shape))
            variables[name] = variable.isel(dict.fromkeys(idle, 0))
    dataset = xr.Dataset(variables, coordinates)
    if "point" not in sweep.axes:
        for name in sweep.own_fields:
            owners = [entry.label for entry in sweep.entries if name in entry.fields]
            dataset[name].attrs["procedures"] = "; ".join(owners)
    dataset.attrs = {
        "format_version": FORMAT_VERSION,
        "cpsweep_version": __version__,
        "jax_version": jax.__version__,
        "device": device,
        "model": sweep.model._name,
        "rtol": sweep.rtol,
        "changed": int(sweep.changed),
    }
    if sweep.model._is_discrete:
        dataset.attrs["discrete"] = 1
    if sweep.assume_gaussian:
        dataset.attrs["assume_gaussian"] = 1
    if sweep.local:
        dataset.attrs["local"] = 1
    return dataset


def _storable(name: str, taken: dict[str, Column]) -> str:
    """Return a name that NetCDF can store. It takes a slash for a group, and a dot for this one."""
    if "/" not in name and name != ".":
        return name
    name = name.replace("/", "∕") if "/" in name else "․"
    return name + "_" * (name in taken)
