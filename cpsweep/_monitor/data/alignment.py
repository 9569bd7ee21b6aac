"""Pairing labelled arguments with the streams by their labels, where NumPy would go by position.

Each function returns plain arrays that broadcast correctly against the data. An axis with no labels
on one side or the other is still paired by position.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from ..._base.arrays import as_floats
from ..._base.parameters import Parameterised
from ..._errors import InputError
from .streams import Streams, as_pandas, labels_along

_Part = TypeVar("_Part", bound=Parameterised)


class _Dimension(NamedTuple):
    name: Hashable
    labels: pd.Index | None

    @property
    def is_unlabelled(self) -> bool:
        """pandas numbers from 0 whatever it is given no labels for."""
        return self.labels is None or self.labels.equals(pd.RangeIndex(len(self.labels)))

    def covers(self, other: "_Dimension") -> bool:
        if self.labels is None or other.labels is None:
            return False
        return bool(other.labels.isin(self.labels).all())


def per_stream(name: str, given: Any, streams: Streams) -> Any:
    """Align an argument that has a value for each stream, such as `mean` or `h`."""
    value = as_pandas(name, given)
    if value is not given and len(value) == 1:
        # A summary in polars is a table of one row.
        value = value.iloc[0]
    if isinstance(value, xr.DataArray):
        axes = _axes(value.dims, value.coords)
    elif isinstance(value, pd.Series | pd.DataFrame):
        axes = [_Dimension(index.name, index.to_flat_index()) for index in value.axes]
    else:
        return value
    if not streams.dims:
        return value
    *targets, time = _axes(streams.dims, streams.coords)
    if any(axis.name == time.name for axis in axes):
        raise InputError(
            f"{name} varies along {time.name!r}, but a chart takes one {name} for each stream; "
            f"reduce it, as with .mean({time.name!r})"
        )
    values, axes = _for_one_stream(name, as_floats(name, value), axes, streams)
    return _aligned(name, values, axes, targets)


def per_observation(name: str, given: Streams, streams: Streams) -> np.ndarray:
    """Align an argument that has a value at each time, for all the streams or for each."""
    if not (given.dims and streams.dims):
        return given.values
    (*axes, time), targets = _axes(given.dims, given.coords), _axes(streams.dims, streams.coords)
    return _aligned(name, given.values, [*axes, time._replace(name=targets[-1].name)], targets)


def with_fields_per_stream(part: _Part, streams: Streams) -> _Part:
    """Return a procedure or a model with `per_stream` applied to each number it was made from."""
    given = part._as_given()
    # A shape of change is no number, and has no labels.
    aligned = {
        name: value if isinstance(value, Parameterised) else per_stream(name, value, streams)
        for name, value in given.items()
    }
    return part if all(aligned[name] is given[name] for name in given) else part._made_from(aligned)


def _axes(dims: tuple[Hashable, ...], coords: Any) -> list[_Dimension]:
    return [_Dimension(dim, labels_along(coords, dim)) for dim in dims]


def _for_one_stream(
    name: str, values: np.ndarray, axes: list[_Dimension], streams: Streams
) -> tuple[np.ndarray, list[_Dimension]]:
    """Select the value under the data's own label, where they were selected from many streams."""
    for place, axis in reversed(list(enumerate(axes))):
        if axis.name in streams.coords and not streams.coords[axis.name].ndim:
            own = _Dimension(axis.name, pd.Index(streams.coords[axis.name].values[None]))
        else:
            own = _Dimension(None, pd.Index([streams.name], tupleize_cols=False))
            if len(streams.dims) > 1 or axis.is_unlabelled or not axis.covers(own):
                continue
        if axis.labels is not None:
            values = _reordered(name, values, place, axis, own).squeeze(place)
            axes = axes[:place] + axes[place + 1 :]
    return values, axes


def _aligned(
    name: str, values: np.ndarray, axes: list[_Dimension], targets: list[_Dimension]
) -> np.ndarray:
    """Return the values with an axis for each target, after any that have no counterpart."""
    partners = _partners(axes, targets)
    for place, target in partners.items():
        values = _reordered(name, values, place, axes[place], targets[target])
    extra = [place for place in range(len(axes)) if place not in partners]
    values = values.transpose(*extra, *sorted(partners, key=partners.__getitem__))
    first = 0 if extra else min(partners.values(), default=len(targets))
    absent = [at for at in range(first, len(targets)) if at not in partners.values()]
    return np.expand_dims(values, [len(extra) + at - first for at in absent])


def _partners(axes: list[_Dimension], targets: list[_Dimension]) -> dict[int, int]:
    """Return the target of each axis that has one: by name, else by labels, else by position."""
    partners: dict[int, int] = {}
    shift = len(targets) - len(axes)
    for test in (
        lambda place, at: axes[place].name == targets[at].name,
        lambda place, at: not targets[at].is_unlabelled and axes[place].covers(targets[at]),
        lambda place, at: place + shift == at,
    ):
        for place in reversed(range(len(axes))):
            for at in reversed(range(len(targets))):
                if place not in partners and at not in partners.values() and test(place, at):
                    partners[place] = at
    return partners


def _reordered(
    name: str, values: np.ndarray, place: int, axis: _Dimension, target: _Dimension
) -> np.ndarray:
    if axis.labels is None or target.labels is None or axis.labels.equals(target.labels):
        return values
    if not axis.covers(target):
        if axis.is_unlabelled or (target.is_unlabelled and axis.labels.dtype.kind not in "iu"):
            return values
        absent = target.labels[~target.labels.isin(axis.labels)].tolist()[0]
        raise InputError(
            f"{name} has no value for the label {absent!r}, which the data have; its labels are "
            f"{axis.labels[:5].tolist()}{' and more' * (len(axis.labels) > 5)}. Give it the data's "
            "labels, or give its .values to pair by position."
        )
    if not axis.labels.is_unique:
        twice = axis.labels[axis.labels.duplicated()].tolist()[0]
        raise InputError(f"{name} has the label {twice!r} twice; give one value for each")
    return values.take(axis.labels.get_indexer(target.labels), axis=place)
