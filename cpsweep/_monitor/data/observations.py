"""The observations, with whatever else is known of each row, and the rules that they must keep."""

from typing import Any, NamedTuple

import jax
import numpy as np

from ..._base.arrays import as_floats, take
from ..._errors import InputError
from .alignment import per_observation
from .streams import Streams, read_streams


class Observations(NamedTuple):
    """Arrays of one shape, with time last, under their names in the chart. Most are None."""

    # NaN where missing. For a subgroup, its mean.
    observation: np.ndarray
    exposure: Any = None
    trials: Any = None
    expected: Any = None
    risk: Any = None
    subgroup_size: Any = None
    # The standard deviation within a subgroup.
    spread: Any = None
    # 1 for a row that no baseline may use.
    excluded: Any = None
    # How many places its stream had before this one, where a season or lags need that. Absent
    # rows count, and a week 53 or a leap day repeats the places before it.
    elapsed: Any = None
    # Of several columns, along a further axis. `observation` then only marks the missing rows.
    value: Any = None

    def named(self) -> dict[str, np.ndarray]:
        return {name: values for name, values in self._asdict().items() if values is not None}

    def of(self, streams: np.ndarray) -> "Observations":
        """Return the rows of these streams, which must be in rising order."""
        return self if len(streams) == len(self.observation) else take(self, streams)

    def at(self, places: np.ndarray) -> "Observations":
        """Return each stream's rows at its own `places` in time. At -1 they are missing."""

        def chosen(values: np.ndarray) -> np.ndarray:
            own = places if values.ndim == places.ndim else places[..., None]
            return np.where(own < 0, np.nan, np.take_along_axis(values, own, places.ndim - 1))

        return jax.tree.map(chosen, self)


def read_observations(
    streams: Streams, columns: dict[str, Any]
) -> tuple[Observations, dict[str, str]]:
    """Gather the data with the arguments that have a value in each row; and a name for each."""
    found, shape = {"observation": streams.values}, streams.values.shape
    names = {"observation": heading_of(streams, "data")}
    for name, given in columns.items():
        if np.isscalar(given):
            values, names[name] = as_floats(name, given), name
        else:
            own = read_streams(name, given)
            values, names[name] = per_observation(name, own, streams), heading_of(own, name)
        try:
            found[name] = np.broadcast_to(values, shape)
        except ValueError:
            raise InputError(
                f"the data have shape {shape} and {name} has {values.shape}; give each row's own, "
                f"with {name}="
            ) from None
    if "exclude" in found:
        found["excluded"] = (np.nan_to_num(found.pop("exclude")) != 0).astype(float)
    return Observations(**found), names


def heading_of(streams: Streams, otherwise: str) -> str:
    return streams.name if isinstance(streams.name, str) and streams.name else otherwise
