"""From `monitor`'s arguments, of any shapes and labels, to arrays with a row for each stream."""

import contextlib
import functools
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray as xr

from .._base.arrays import as_floats, is_traced
from .._base.rules import common_shape
from .._errors import InputError, warn
from .._models.base import Model
from .._procedures.chart import Chart
from .adjustments import Adjustments
from .baseline import rows_named
from .data.alignment import per_stream, with_fields_per_stream
from .data.clock import Clock
from .data.labels import read_labels
from .data.long_tables import as_before, by_stream
from .data.observations import Observations, heading_of, read_observations
from .data.streams import Streams, read_streams
from .data.subgroups import in_subgroups
from .faults import Faults
from .fit import Fit
from .processes import process_for, process_of
from .processes.base import Process, numbers_of, of_streams


class Request(NamedTuple):
    # With the caller's labels, and the shape of the streams once the design has broadcast them.
    streams: Streams
    shape: tuple[int, ...]
    # These are flattened to one axis of streams.
    process: Process
    rows: Observations
    numbers: dict[str, np.ndarray]
    faults: Faults
    adjustments: Adjustments
    clock: Clock
    # Whether it is the command's, which also finds the ARL of a given limit, and monitors from
    # any step in a baseline that takes every row.
    is_thorough: bool = False

    @property
    def names(self) -> np.ndarray:
        """The streams' names, for messages."""
        is_long = self.streams.is_long
        return self.streams.coords["stream"].values if is_long else np.arange(self.faults.count)

    @property
    def quantity(self) -> str:
        return heading_of(self.streams, "data")

    def counted(self, seasons: np.ndarray | int, before: np.ndarray | int = 0) -> Observations:
        """Return the rows with `elapsed`, where each stream has had so many places `before`.

        A row that has no place in its season is left empty.
        """
        count, length = (values := self.rows.observation.copy()).shape
        elapsed, placed = (
            np.tile(np.arange(float(length)), (count, 1)),
            functools.cache(self.clock.placed),
        )
        for stream, season in enumerate(np.broadcast_to(seasons, count).astype(int).tolist()):
            if (own := placed(stream % len(self.clock.lines), season)) is not None:
                elapsed[stream, : len(own.elapsed)] = own.elapsed
                values[stream, np.flatnonzero(own.is_skipped)] = np.nan
        if self.streams.is_long:
            elapsed[self.streams.coords["row"].values < 0] = np.nan
        return self.rows._replace(observation=values, elapsed=elapsed + np.reshape(before, (-1, 1)))

    def seasons(self, fit: Fit, usable: np.ndarray) -> np.ndarray:
        """Return every stream's season, from the fit of those that are usable."""
        seasons = np.ones(self.faults.count)
        seasons[usable] = fit.phases
        return seasons


def read_request(
    procedure: Chart,
    model: Model,
    data: Any,
    numbers: dict[str, Any],
    columns: dict[str, Any],
    adjustments: Adjustments,
    has_baseline: bool,
    previous: xr.Dataset | None,
) -> Request:
    """Check `monitor`'s arguments, and flatten them to a row for each stream.

    `numbers` have a value for each stream, and `columns` one for each row.
    """
    if is_traced((procedure, model, numbers)):
        raise InputError("monitor does not work under jit, vmap or grad; call it with arrays")
    model, columns = process_of(type(model)).settled(model, columns)
    process_for(procedure, model, columns, has_baseline)  # It refuses what does not go together.
    if procedure.reads_log_ratio and model._changed_since("log_ratio", "score"):
        warn(
            f"{model._name} has its own log_ratio, but the data are scored as its parent class "
            "scores them. If log Λ of an observation differs too, write its score(self, x).",
            UserWarning,
        )
    left_out = columns.pop("exclude") if isinstance(columns.get("exclude"), str) else None
    streams, rows, headings = _read_data(data, columns, previous)
    clock = Clock.of(streams, previous, model._is_discrete or adjustments.season is not None)
    if left_out is not None:
        # They name rows of the first baseline, which a later call no longer has.
        is_named = rows_named(left_out, streams, clock) if previous is None else False
        rows = rows._replace(excluded=np.broadcast_to(is_named, streams.values.shape).astype(float))
    procedure, model = (
        with_fields_per_stream(procedure, streams),
        with_fields_per_stream(model, streams),
    )
    given = {
        name: as_floats(name, per_stream(name, value, streams)) for name, value in numbers.items()
    }
    fields = *numbers_of(procedure).items(), *numbers_of(model).items(), *given.items()
    if previous is not None and streams.values.ndim == previous.attrs["state_axes"]:
        # Its thresholds may have broadcast the streams.
        with contextlib.suppress(ValueError):
            before = previous["first_monitored"].values
            np.broadcast(before, streams.values[..., 0])
            fields += (("previous", before),)
    shape = common_shape([("the streams", streams.values[..., 0]), *fields])
    if streams.is_long and shape != streams.values.shape[:1]:
        raise InputError(
            f"by gives {len(streams.values):,} streams, and the design has the shape {shape}; give "
            "one design, or one for each stream"
        )
    every, length = np.arange(int(np.prod(shape))), streams.values.shape[-1]
    faults = Faults(len(every), streams.coords["row"].values if streams.is_long else None)
    faults.check(process_for(procedure, model, columns, has_baseline).all_rules(rows, headings))
    rows = jax.tree.map(lambda v: np.broadcast_to(v, (*shape, length)).reshape(-1, length), rows)
    procedure, model = of_streams(procedure, every, shape), of_streams(model, every, shape)
    flat = {name: np.broadcast_to(value, shape).flatten() for name, value in given.items()}
    process = process_for(procedure, model, columns, has_baseline)
    return Request(streams, shape, process, rows, flat, faults, adjustments.checked(), clock)


def _read_data(
    data: Any, columns: dict[str, Any], previous: xr.Dataset | None
) -> tuple[Streams, Observations, dict[str, str]]:
    streams = read_streams("data", data)
    labels = {n: read_labels(n, columns[n], streams) for n in ("by", "subgroup") if n in columns}
    rows, headings = read_observations(
        streams, {n: v for n, v in columns.items() if n not in labels}
    )
    if "by" in labels:
        owners = labels["by"]
        if previous is not None and previous.attrs.get("long_table"):
            owners = as_before(owners, previous.indexes["stream"])
        streams, rows = by_stream(streams, rows, owners, labels.get("subgroup"))
    elif "subgroup" in labels:
        streams, rows, _ = in_subgroups(streams, rows, labels["subgroup"])
    return streams, rows, headings
