"""How `monitor` shows a chart: the scale of its statistic, its limits, and the side of an alarm.

`Display` serves any chart. The built-in ones have scales that say more: the data's own units, a
likelihood ratio, or Page's sums. `readout` is for one row on the device, and the rest is for whole
streams on the host.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numeric
from .._models.base import Model

# Under their names in the chart: by stream, or by stream and time. One column stands for all times.
Readings: TypeAlias = dict[str, np.ndarray]

# So that a threshold, and the ARL that goes with it, stay finite.
_LARGEST_LOG = 500.0
_TINY = 1e-300


class Row(NamedTuple):
    """One observation, and the chart's state on both sides of it."""

    observation: Any
    before: Any
    after: Any


class Readout(NamedTuple):
    """What is shown at one row."""

    # With a first axis for a two-sided CUSUM's sums: the model's change, then its mirror image.
    sums: Array
    limit: Numeric
    # Of any alarm: 1 for a rise and -1 for a fall; and which of the sums has sounded it.
    side: Numeric
    leader: Array | int = 0


class Units(NamedTuple):
    """The mean and the deviation of what is charted, in control: by stream, and perhaps by time."""

    centre: np.ndarray
    deviation: np.ndarray
    # The deviation by stream, where log Λ is the same function in every row; else None.
    common_deviation: Any


class Display:
    """Shows a statistic as it is, under its threshold."""

    name = "Chart statistic"
    # How many of Page's sums it keeps. Each dates a change from when it was last 0.
    page_sums = 0
    has_moving_limit = False
    # Whether its limits are values that the data might take.
    is_in_data_units = False

    def __init__(self, chart: Any) -> None:
        self.chart = chart

    def readout(self, model: Model, row: Row, threshold: Array) -> Readout:
        statistic = jnp.asarray(self.chart._method("statistic")(row.after), float)
        if self.chart.reads_log_ratio:
            return Readout(statistic[None], threshold, model._direction())
        # The observation that sounds an alarm gives its side.
        is_fall = jnp.all(self.chart._input(model, row.observation) < 0)
        return Readout(statistic[None], threshold, jnp.where(is_fall, -1, 1))

    def in_units(self, readings: Readings, model: Model, threshold: Any, units: Units) -> Readings:
        """Return the readings on the scale that people see. Large ones are changed in place."""
        return readings

    def of_errors(
        self, readings: Readings, forecast: np.ndarray, untransformed: Callable[[Any], Any]
    ) -> Readings:
        """Return the readings to replace, where the chart ran on the errors of a forecast."""
        return {}

    def level(self, threshold: np.ndarray) -> np.ndarray:
        """Return a threshold on the scale on which limits are widened."""
        return threshold

    def threshold_at(self, level: np.ndarray) -> np.ndarray:
        return level

    def heights(self, statistic: np.ndarray, share: np.ndarray) -> np.ndarray:
        """Return the `level` that each row reaches. Its limit is this `share` of the threshold."""
        return statistic

    def lead_up(self, shift: np.ndarray, arl: np.ndarray) -> Any:
        """Estimate how many rows lead up to a false alarm, if the chart is built for this shift."""
        information = shift**2 / 2
        return np.log1p(arl * information) / information


class SquaredDistance(Display):
    """Shows how far a vector is from its mean."""

    name = "T²"


class Ratio(Display):
    """Shows a likelihood ratio, whose limits are widened on the log scale."""

    # Saved charts hold this name, and figures draw it on a log scale.
    name = "Statistic"

    def level(self, threshold: np.ndarray) -> np.ndarray:
        return np.log(threshold)

    def threshold_at(self, level: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(level, _LARGEST_LOG))

    def heights(self, statistic: np.ndarray, share: np.ndarray) -> np.ndarray:
        return np.log(statistic + _TINY)


class PageSums(Ratio):
    """Shows a CUSUM's sums of log Λ, in the data's units where it has a k and an h."""

    name = "Cumulative sum"

    def __init__(self, chart: Any, sums: int) -> None:
        self.chart, self.page_sums = chart, sums

    def readout(self, model: Model, row: Row, threshold: Array) -> Readout:
        # On the log scale, where no outlier overflows.
        steps = self.chart._scores(model, row.observation)
        sums = jnp.atleast_1d(jnp.maximum(jnp.log(jnp.maximum(row.before, 1)) + steps, 0))
        leader = 0 if self.page_sums == 1 else (row.after[1] > row.after[0]).astype(int)
        return Readout(sums, jnp.log(threshold), (1 - 2 * leader) * model._direction(), leader)

    def in_units(self, readings: Readings, model: Model, threshold: Any, units: Units) -> Readings:
        if self.page_sums == 2 and (falls := np.asarray(model._direction()) < 0).any():
            upper, lower = readings["upper"], readings["lower"]
            upper[falls], lower[falls] = lower[falls], upper[falls]
        if units.common_deviation is None or not model._states("_page_units"):
            return readings
        per_deviation = model._page_units()[1] * model._moments()[1]
        for values in readings.values():
            values *= np.asarray(units.common_deviation / per_deviation)[:, None]
        return readings | dict(zip("kh", map(np.asarray, model._k_and_h(threshold)), strict=True))

    def heights(self, statistic: np.ndarray, share: np.ndarray) -> np.ndarray:
        return statistic


class Deviations(Display):
    """Shows a statistic of the observations in the data's units, between limits."""

    is_in_data_units = True

    def in_units(self, readings: Readings, model: Model, threshold: Any, units: Units) -> Readings:
        statistic, limit = readings["statistic"], readings["upper_limit"]
        centre, deviation = (each.reshape(len(statistic), -1) for each in units[:2])
        statistic *= deviation
        statistic += centre
        signs = {"upper": 1, "lower": -1}
        sides = signs if self.chart.sides == "two" else [self.chart.sides]
        limits = {f"{side}_limit": centre + signs[side] * deviation * limit for side in sides}
        return {"statistic": statistic} | limits

    def heights(self, statistic: np.ndarray, share: np.ndarray) -> np.ndarray:
        outward = np.abs(statistic) if self.chart.sides == "two" else self.chart._sign * statistic
        return outward / share

    def _shown(self, value: Array, limit: Array) -> Readout:
        """Return the readout of a value that is positive towards a one-sided chart's limit."""
        value *= self.chart._sign
        return Readout(value[None], limit, jnp.sign(value))


class Smoothed(Deviations):
    """Shows an EWMA."""

    name = "Moving average"

    def __init__(self, chart: Any) -> None:
        self.chart, self.has_moving_limit = chart, chart.limits == "exact"

    def readout(self, model: Model, row: Row, threshold: Array) -> Readout:
        average, n = row.after
        return self._shown(average, threshold * self.chart._deviation_at(n))

    def of_errors(
        self, readings: Readings, forecast: np.ndarray, untransformed: Callable[[Any], Any]
    ) -> Readings:
        return {name: values - forecast for name, values in readings.items()}

    def lead_up(self, shift: np.ndarray, arl: np.ndarray) -> Any:
        return 2 / np.asarray(self.chart.smoothing) - 1


class Averaged(Smoothed):
    """Shows the mean of a window."""

    def __init__(self, chart: Any) -> None:
        self.chart = chart

    def readout(self, model: Model, row: Row, threshold: Array) -> Readout:
        return self._shown(row.after.mean(), threshold / self.chart.window**0.5)

    def lead_up(self, shift: np.ndarray, arl: np.ndarray) -> Any:
        return self.chart.window


class Latest(Deviations):
    """Shows a Shewhart chart: the latest observation itself."""

    name = "Observation"

    def readout(self, model: Model, row: Row, threshold: Array) -> Readout:
        return self._shown(row.after[0], threshold)

    def of_errors(
        self, readings: Readings, forecast: np.ndarray, untransformed: Callable[[Any], Any]
    ) -> Readings:
        return {name: untransformed(values) for name, values in readings.items()}

    def lead_up(self, shift: np.ndarray, arl: np.ndarray) -> Any:
        # Runs rules look back over about eight.
        return 8 if self.chart.rules else 1
