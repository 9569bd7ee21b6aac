"""The observations, with whatever else is known of each row, and the rules that they must keep."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from ..._base.arrays import as_floats, take
from ..._base.options import require_option
from ..._base.rules import Rule
from ..._errors import InputError
from ..._models.base import Model
from ..._models.options import Monitorable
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
    # How many rows its stream had before this one, where a season or lags need that.
    elapsed: Any = None

    def named(self) -> dict[str, np.ndarray]:
        return {name: values for name, values in self._asdict().items() if values is not None}

    def of(self, streams: np.ndarray) -> "Observations":
        """Those rising `streams`. All of them need no copy."""
        return self if len(streams) == len(self.observation) else take(self, streams)

    def at(self, places: np.ndarray) -> "Observations":
        """For each stream, those at its own `places` in time. At -1 they are missing."""
        return jax.tree.map(
            lambda values: np.where(places < 0, np.nan, np.take_along_axis(values, places, -1)),
            self,
        )


def read_observations(
    streams: Streams, columns: dict[str, Any]
) -> tuple[Observations, dict[str, str]]:
    """`columns` are arguments with a value for each row. Also gives each a name for messages."""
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


def rules_of(model: Model, rows: Observations, names: dict[str, str]) -> Iterator[Rule]:
    """Nothing is asked of a row whose observation is missing."""
    is_missing = np.isnan(rows.observation)
    for rule in _rules(model, rows):
        yield rule._replace(name=names.get(rule.name, rule.name), holds=rule.holds | is_missing)


def _rules(model: Model, rows: Observations) -> Iterator[Rule]:
    values, skip = rows.observation, " (to skip a row, leave its observation empty)"
    yield Rule("observation", values, ~np.isinf(values), "must be finite, or NaN where missing")
    for name, column in rows.named().items():
        if name == "exposure" or (name == "expected" and model._is_counts):
            yield Rule(name, column, (column > 0) & (column < np.inf), f"must be above 0{skip}")
        elif name == "expected":
            yield Rule(name, column, np.isfinite(column), f"must be a number{skip}")
        elif name == "trials":
            is_whole = (column >= 1) & (column == np.floor(column)) & (column < np.inf)
            yield Rule(name, column, is_whole, f"must be a whole number from 1{skip}")
        elif name == "risk":
            holds = (column > 0) & (column < 1)
            yield Rule(name, column, holds, "must be between 0 and 1, as in 0.05 for 5%")
    over_time = jax.tree.map(lambda leaf: np.asarray(leaf)[..., None], model)
    if rows.trials is not None:
        over_time = over_time._replace(trials=rows.trials)
    for rule in require_option(over_time, Monitorable)._data_rules(values):
        yield rule._replace(name="observation")
