"""What a chart shows on some rows, once its threshold and its estimates are settled."""

from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from .._base.options import require_option
from .._errors import InputError
from .._models.options import Monitorable, Observed
from .._procedures.options import Runnable
from .._questions.grid import Grid, threshold_grid
from .._questions.page import has_page_units, in_page_units
from .._simulate.runs import Simulator
from .._solver.job import structure_of
from .data.observations import Observations
from .processes.base import Fit, InControl, Process
from .running import Design, Output, State, first_state, run

# Under their names in the chart: by stream, or by stream and time. One column stands for all times.
Readings: TypeAlias = dict[str, np.ndarray]

_RANDOM_STARTS = 20_011
# A threshold that no data reach.
_NEVER = 1e300


class Chart(NamedTuple):
    """Ready to run."""

    process: Process
    fit: Fit
    design: Design
    # A sample of the statistic's first values, if those are random.
    starts: np.ndarray | None

    @staticmethod
    def of(process: Process, fit: Fit) -> "Chart":
        model, threshold = process.design_model(fit), fit["threshold"]
        grid = threshold_grid(process.procedure, model, threshold, to_solve=False)
        grid.require_concrete("monitor")
        points = grid.points()
        structure_of(points)  # It refuses a model that the procedure cannot read.
        parts = (
            require_option(points.procedure, Runnable),
            require_option(points.model, Monitorable),
        )
        design = Design(*parts, points.threshold, fit["centre"], fit["deviation"])
        return Chart(process, fit, design, _random_starts(grid))

    def fresh(self) -> State:
        return first_state(self.design, self.starts)

    def read(
        self, rows: Observations, state: State, first: np.ndarray, offset: np.ndarray
    ) -> tuple[Readings, State]:
        """Each stream is monitored from its place `first`. Its positions count from `offset`."""
        usual = self.process.in_control(self.fit, rows)
        output, state = run(self.design, self.starts, state, *_charted(rows, usual), first, offset)
        readings = self._in_data_units(output, usual)
        readings |= {"centre": usual.centre, "deviation": usual.deviation}
        if usual.rate is not None:
            readings["rate"] = usual.rate
        return readings | self.process.more_readings(self.fit, rows, readings), state

    def heights(self, rows: Observations) -> np.ndarray:
        """With no restart, the threshold that each row reaches; of a likelihood ratio, its log."""
        procedure, start = self.design.procedure, np.zeros(len(rows.observation), int)
        design = self.design._replace(threshold=np.full(len(start), _NEVER))
        given = _charted(rows, self.process.in_control(self.fit, rows))
        output, _ = run(design, self.starts, self.fresh(), *given, start, start)
        if procedure._uses_likelihood:
            return output.statistic if procedure._tabular else np.log(output.statistic + 1 / _NEVER)
        way = procedure._watches(design.model)
        outward = way * output.statistic if way else np.abs(output.statistic)
        return outward * (_NEVER / output.limit)

    def _in_data_units(self, output: Output, usual: InControl) -> Readings:
        """`output` is scaled in place, as it is large."""
        procedure, model, threshold, _, deviation = self.design
        statistic, sums, limit, side, change_point = output
        readings = {"statistic": statistic, "alarm": side != 0, "side": side}
        readings["change_point"] = change_point
        if not procedure._uses_likelihood:
            centre, deviation = (each.reshape(len(side), -1) for each in usual[:2])
            statistic *= deviation
            statistic += centre
            sides = getattr(procedure, "sides", "two" if procedure._sides == "two" else "upper")
            for name, sign in (("upper", 1), ("lower", -1)):
                if sides in (name, "two"):
                    readings[f"{name}_limit"] = centre + sign * deviation * limit
            return readings
        readings["upper_limit"] = limit
        if len(sums):
            if (falls := np.asarray(model._direction) < 0).any():
                sums[:, falls] = sums[::-1, falls]
            readings |= {"upper": sums[0], "lower": sums[1]}
        if has_page_units(procedure, model) and self.process.has_one_law:
            log_ratio_at = require_option(model, Observed)._log_ratio_at
            unit = np.asarray(deviation / (log_ratio_at(1.0) - log_ratio_at(0.0)))[:, None]
            for values in (statistic, sums, limit):
                values *= unit
            readings["k"], readings["h"] = map(np.asarray, in_page_units(model, threshold))
        return readings


def _charted(rows: Observations, usual: InControl) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The values, and what else differs from row to row."""
    values = next(v for v in (usual.rate, usual.transformed, rows.observation) if v is not None)
    moments = {"centre": usual.centre, "deviation": usual.deviation}
    return values, {name: each for name, each in moments.items() if each.ndim > 1} | usual.fields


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
