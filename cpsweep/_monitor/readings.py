"""What a chart shows on some rows, once its threshold and its estimates are settled."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._errors import InputError
from .._procedures.display import Readings, Units
from .._questions.grid import Grid, threshold_grid
from .._simulate.one_point import simulator_for
from .data.observations import Observations
from .fit import Fit
from .processes.base import InControl, Process
from .running import Design, Output, Recorded, StreamState, first_state, run

_RANDOM_STARTS = 20_011
# A threshold that no data reach.
_NEVER = 1e300


class FittedChart(NamedTuple):
    """A chart with its threshold and estimates, ready to run."""

    process: Process
    fit: Fit
    design: Design
    # A sample of the statistic's first values, if those are random.
    starts: np.ndarray | None

    @staticmethod
    def of(process: Process, fit: Fit) -> "FittedChart":
        model, threshold = process.design_model(fit), fit.threshold
        grid = threshold_grid(process.procedure, model, threshold, to_solve=False)
        grid.require_concrete("monitor")
        points = grid.points()
        design = Design(points.procedure, points.model, points.threshold, fit.centre, fit.deviation)
        return FittedChart(process, fit, design, _random_starts(grid))

    def fresh(self) -> StreamState:
        mean = self.fit.column_mean
        return first_state(self.design, self.starts, np.zeros(()) if mean is None else mean[0])

    def read(
        self, rows: Observations, state: StreamState, first: np.ndarray, offset: np.ndarray
    ) -> tuple[Readings, StreamState]:
        """Run the chart on each stream from its place `first`. Positions count from `offset`."""
        usual = self.process.in_control(self.fit, rows)
        output, state = self._run(self.design, state, rows, usual, first, offset)
        readings = self._in_data_units(output, usual)
        readings |= {"centre": usual.centre, "deviation": usual.deviation}
        if usual.rate is not None:
            readings["rate"] = usual.rate
        return readings | self.process.more_readings(self.fit, rows, readings), state

    def heights(self, rows: Observations) -> np.ndarray:
        """Return the level that each row reaches with no restart, as a `Display.level`."""
        start, usual = np.zeros(len(rows.observation), int), self.process.in_control(self.fit, rows)
        design = self.design._replace(threshold=np.full(len(start), _NEVER))
        output, _ = self._run(design, self.fresh(), rows, usual, start, start)
        return design.procedure._display().heights(output.statistic, output.limit / _NEVER)

    def _run(
        self, design: Design, state: StreamState, rows: Observations, usual: InControl, *places: Any
    ) -> tuple[Output, StreamState]:
        moments = {"centre": usual.centre, "deviation": usual.deviation}
        by_row = {name: each for name, each in moments.items() if each.ndim > 1} | usual.fields
        data = Recorded(usual.charted(rows), by_row, self.process.observation)
        return run(design, self.starts, state, data, *places)

    def _in_data_units(self, output: Output, usual: InControl) -> Readings:
        procedure, model, threshold, _, deviation = self.design
        statistic, sums, limit, side, change_point = output
        shown = {"statistic": statistic, "upper_limit": limit}
        shown |= dict(zip(("upper", "lower"), sums, strict=False))
        units = Units(
            usual.centre, usual.deviation, deviation if self.process.has_one_law else None
        )
        shown = procedure._display().in_units(shown, model, threshold, units)
        alarms = {"alarm": side != 0, "side": side, "change_point": change_point}
        return {"statistic": shown["statistic"]} | alarms | shown


def _random_starts(grid: Grid) -> np.ndarray | None:
    """Draw the first values of a statistic that starts at random, the same in every call."""
    point = grid.sample(0)
    if not point.procedure._settling_steps(point.model, jnp.asarray(point.threshold)):
        return None
    if any(np.ptp(leaf) for leaf in jax.tree.leaves(grid.point)):
        raise InputError(
            f"{point.procedure._label} takes one design for all streams; run each apart"
        )
    return simulator_for(point, _RANDOM_STARTS, jax.random.key(0)).fresh.state[1]
