"""`monitor`'s arguments where the data's columns are one vector, and not a stream each."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._base.arrays import as_floats
from .._base.rules import Rule, finite, require
from .._errors import BadRowError, InputError
from .._models.base import Model
from .data.streams import Streams, labels_along, read_streams
from .processes.covariance import why_singular
from .request import Request


def read_vectors(
    model: Model,
    data: Any,
    moments: dict[str, Any],
    previous: xr.Dataset | None,
    read: Callable[[Any], Request],
) -> Request:
    """Return the request for one stream of vectors.

    `moments` are those of `mean`, `sd` and `covariance` that were given. `read` makes the request
    for a single series, which stands for the rows.
    """
    streams = read_streams("data", data)
    names = _names(streams, model)
    _require_whole_rows(streams.values, names)
    request = read(_first_column(streams))
    if request.shape:
        raise InputError(
            f"several columns take one design, got the shape {request.shape}; run each apart"
        )
    if moments and request.process.has_baseline:
        raise InputError(f"give baseline or {' and '.join(moments)}, not both")
    mean, covariance = _known(moments, names)
    if previous is not None:
        _require_as_before(
            previous, names, {"column_mean": mean, "covariance": covariance}, moments
        )
    known: dict[str, Any] = {"names": names, "mean": mean, "covariance": covariance}
    rows = request.rows._replace(value=streams.values.T[None])
    return request._replace(process=replace(request.process, **known), rows=rows)


def _names(streams: Streams, model: Model) -> np.ndarray:
    if not model._is_multivariate:
        raise InputError(f"monitor runs Mewma with MultivariateMean, not {model._name}; give that")
    dimension, shape = model._checked()[0]._numbers()["dimension"], streams.values.shape
    if np.ndim(dimension) or shape[:-1] != (dimension,):
        got = (
            f"{shape[0]:,} columns of {shape[1]:,} rows"
            if len(shape) == 2
            else f"the shape {shape}"
        )
        raise InputError(
            f"the model has dimension {np.squeeze(dimension).astype(int)}, and the data have "
            f"{got}; give a DataFrame with a column for each variable, or an array with time as "
            "its last axis"
        )
    labels = labels_along(streams.coords, streams.dims[0]) if streams.dims else None
    if labels is not None and labels.has_duplicates:
        raise InputError(
            f"the column {labels[labels.duplicated()][0]} is there twice; leave one out"
        )
    return np.arange(shape[0]) if labels is None else labels.to_numpy()


def _first_column(streams: Streams) -> Any:
    if not streams.dims:
        return streams.values[0]
    over_time = streams.coords.to_dataset().drop_dims(streams.dims[0], errors="ignore")
    return xr.DataArray(streams.values[0], over_time.coords, streams.time)


def _require_whole_rows(values: np.ndarray, names: np.ndarray) -> None:
    is_bad = ~np.isfinite(values) & ~np.isnan(values).all(axis=0)
    for row, column in np.argwhere(is_bad.T)[:1].tolist():
        state = "missing" if np.isnan(values[column, row]) else "not finite"
        raise BadRowError(
            f"{names[column]} is {state} in a row that has other values (a vector must be whole: "
            "fill it in, or empty the whole row to skip it)",
            (row,),
        )


def _known(moments: dict[str, Any], names: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the covariance that were given; by default 0 and the identity."""
    if moments.keys() >= {"sd", "covariance"}:
        raise InputError("give covariance, or sd for independent columns; not both")
    mean, sd = (
        _by_column(n, moments.get(n, default), names, 1) for n, default in (("mean", 0), ("sd", 1))
    )
    require(Rule("sd", sd, sd > 0, "must be positive"))
    covariance = _by_column("covariance", moments.get("covariance", np.diag(sd**2)), names, 2)
    scale = np.sqrt(np.abs(np.diag(covariance)))
    is_symmetric = np.abs(covariance - covariance.T) <= 1e-6 * np.outer(scale, scale)
    require(Rule("covariance", covariance, is_symmetric, "must be symmetric"))
    if reason := why_singular(covariance, names):
        raise InputError(reason)
    return mean, covariance


def _by_column(name: str, given: Any, names: np.ndarray, axes: int) -> np.ndarray:
    """Return an argument with an axis or two of the columns, paired by any labels that it has."""
    given = given.to_pandas() if isinstance(given, xr.DataArray) and given.indexes else given
    values, shape = as_floats(name, given), (len(names),) * axes
    if values.shape != shape and (values.ndim or axes > 1):
        raise InputError(
            f"{name} must have the shape {shape} for those columns, got {values.shape}"
        )
    for axis, labels in enumerate(
        given.axes if isinstance(given, pd.Series | pd.DataFrame) else []
    ):
        if set(labels) == set(names):
            values = values.take(labels.get_indexer(names), axis)
        elif not (
            labels.equals(pd.RangeIndex(len(names))) or np.array_equal(names, range(len(names)))
        ):
            raise InputError(
                f"{name} is for {list(labels)}, but the columns are {names.tolist()}; give the same"
            )
    require(finite(name, values))
    return np.broadcast_to(values, shape)


def _require_as_before(
    previous: xr.Dataset, names: np.ndarray, known: dict[str, np.ndarray], moments: dict[str, Any]
) -> None:
    before = previous["column"].values.tolist() if "value" in previous.data_vars else "one column"
    if before != names.tolist():
        raise InputError(
            f"previous was run on {before}, not {names.tolist()}; give the same, in order"
        )
    for given in moments:
        name = "column_mean" if given == "mean" else "covariance"
        if not np.allclose(previous[name], known[name], 1e-6, 0):
            raise InputError(
                f"previous was run with another {given}; give the same, or leave it out"
            )
