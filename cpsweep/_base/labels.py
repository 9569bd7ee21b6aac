"""xarray's labels on arguments, which broadcasting by position would ignore in silence."""

import itertools
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._errors import warn


def labelled_like(given: Any, values: np.ndarray) -> Any:
    """Return `values`, with the labels of `given` if it is a DataArray."""
    return given.copy(data=values) if _is_labelled(given) else values


def warn_if_paired_against_labels(arguments: Iterable[tuple[str, Any]]) -> None:
    labelled = [(name, value) for name, value in arguments if _is_labelled(value)]
    for (name, array), (other_name, other) in itertools.combinations(labelled, 2):
        if conflict := _conflict(array, other):
            warn(
                f"{name} and {other_name} are DataArrays with {conflict}, but their values are "
                "paired by position. For every combination, use cpsweep.sweep; to pair them by "
                "label, xarray.broadcast; to pair them by position, give their .values.",
                UserWarning,
            )
            return


def _is_labelled(value: object) -> bool:
    # Whoever has a DataArray has imported xarray, which is too slow to import for the others.
    return isinstance(value, getattr(sys.modules.get("xarray"), "DataArray", ()))


def _conflict(array: Any, other: Any) -> str | None:
    """Describe what differs between pairing two arrays by label and by position, if anything."""
    mine, theirs = (
        {dim: each.ndim - axis for axis, dim in enumerate(each.dims) if each.sizes[dim] > 1}
        for each in (array, other)
    )
    for (dim, place), (other_dim, other_place) in itertools.product(mine.items(), theirs.items()):
        if (dim == other_dim) != (place == other_place):
            return f"the dimensions {array.dims} and {other.dims}"
        is_indexed = dim == other_dim and dim in array.indexes and dim in other.indexes
        if is_indexed and not array.indexes[dim].equals(other.indexes[dim]):
            return f"different labels along {dim!r}"
    return None
