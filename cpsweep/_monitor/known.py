"""Running a chart whose threshold and in-control parameters are settled.

It checks the data against the model, broadcasts the design over the streams, and takes up the state
of any earlier call.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from .._base.arrays import ArrayLike, as_floats
from .._base.options import require_option
from .._base.rules import Rule, common_shape, finite, require
from .._errors import InputError
from .._models.base import Model
from .._models.options import Monitorable
from .._procedures.detector import Detector
from .._procedures.options import Runnable
from .._questions.grid import Grid, threshold_grid
from .._runtime.settings import own_settings
from .._simulate.runs import Simulator
from .._solver.job import structure_of
from .alignment import per_observation
from .chart import to_chart
from .memory import constants_of, recall, remember, require_same_streams
from .running import Design, first_state, run
from .streams import Streams, read_streams

_RANDOM_STARTS = 20_011


@own_settings(x64=True)
def chart_of(
    procedure: Detector,
    model: Model,
    streams: Streams,
    level: tuple[ArrayLike | None, ArrayLike | None],
    units: dict[str, Any],
    risks: ArrayLike | None = None,
    first: np.ndarray | int = 0,
    promise: dict[str, np.ndarray] | None = None,
    previous: xr.Dataset | None = None,
) -> xr.Dataset:
    """`level` is the threshold or h. Each stream is monitored from the position `first`.

    `promise` is what a calibration found, to be kept in the chart.
    """
    grid = threshold_grid(procedure, model, *level, to_solve=False)
    grid.require_concrete("monitor")
    structure_of(grid.points())  # It refuses a model that the procedure cannot read.
    values, length = streams.values, streams.values.shape[-1]
    if previous is None or units:
        centre, deviation = _in_control(grid, units)
    else:
        centre, deviation = previous["centre"].values, previous["deviation"].values
    shapes = {"the streams": values[..., 0], "the design": np.empty(grid.shape, bool)}
    shape = common_shape([*shapes.items(), ("mean", centre), ("sd", deviation)])
    if previous is not None:
        require_same_streams(previous, streams, shape)
    require_observations(grid.point.model, values)
    grid = grid._replace(shape=shape)
    points = grid.points()
    parts = require_option(points.procedure, Runnable), require_option(points.model, Monitorable)
    design = Design(*parts, points.threshold, grid.flat(centre), grid.flat(deviation))

    def by_stream(array: np.ndarray | None) -> Any:
        return (
            None if array is None else np.broadcast_to(array, (*shape, length)).reshape(-1, length)
        )

    starts, firsts, offset = _random_starts(grid), grid.flat(np.asarray(first)), 0
    state = first_state(design, starts)
    if previous is not None:
        state, offset = recall(previous, design, state), int(previous.attrs["state_position"])
    known = by_stream(_risks_of_cases(model, streams, risks))
    output, state = run(design, starts, state, by_stream(values), known, np.asarray(firsts), offset)
    kept = promise if previous is None else constants_of(previous)
    chart = to_chart(streams, shape, design, output, np.asarray(firsts), offset, kept or {})
    if previous is not None:
        chart.attrs |= previous.attrs
    remember(chart, design, state, values.ndim)
    return chart


def _in_control(grid: Grid, given: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    model = require_option(grid.point.model, Monitorable)
    units = {name: as_floats(name, value) for name, value in given.items()}
    for name, value in units.items():
        require(finite(name, value))
        if name not in model._units and not np.all(value == {"mean": 0, "sd": 1}[name]):
            takes = f"it takes {model._units[0]}" if model._units else "its data come as they are"
            raise InputError(f"{name} has no meaning for {model._name}, as {takes}; leave it out")
        if name == "sd" or model._units == ("mean",):
            require(Rule(name, value, value > 0, "must be positive"))
    centre, deviation = model._in_control(**{n: v for n, v in units.items() if n in model._units})
    return np.asarray(centre), np.asarray(deviation)


def require_observations(model: Model, values: np.ndarray, name: str = "data") -> None:
    require(Rule(name, values, ~np.isinf(values), "must be finite, or NaN where missing"))
    over_time = jax.tree.map(lambda leaf: np.asarray(leaf)[..., None], model)
    for rule in require_option(over_time, Monitorable)._data_rules(values):
        require(rule._replace(name=name, holds=rule.holds | np.isnan(values)))


def _risks_of_cases(model: Model, streams: Streams, given: ArrayLike | None) -> np.ndarray | None:
    if "risks" not in model._settings:
        if given is not None:
            raise InputError(f"risks is for RiskAdjusted, not {type(model).__name__}; leave it out")
        return None
    given = np.array(vars(model)["risks"]) if given is None else given
    risks, values = per_observation("risks", read_streams("risks", given), streams), streams.values
    if risks.shape not in (values.shape, values.shape[-1:]):
        raise InputError(
            f"the data have shape {values.shape} and the risks {risks.shape}; give each case's own "
            "risk, with risks="
        )
    holds = (risks > 0) & (risks < 1) | np.isnan(values)
    require(Rule("risks", risks, holds, "must be between 0 and 1, as in 0.05 for 5%"))
    return risks


def _random_starts(grid: Grid) -> np.ndarray | None:
    """A fixed sample, so that the same data give the same alarms."""
    point = grid.sample(0)
    chart = require_option(point.procedure, Runnable)
    if not chart._settling_steps(point.model, jnp.asarray(point.threshold)):
        return None
    if any(np.ptp(leaf) for leaf in jax.tree.leaves(grid.point)):
        raise InputError(
            f"{point.procedure._label} takes one design for all streams; run each apart"
        )
    return Simulator(*point[:3], _RANDOM_STARTS, jax.random.key(0)).fresh
