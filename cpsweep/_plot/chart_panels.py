"""The panels of a control chart: the data with their changes, the statistic, and the spread."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._monitor.changes.changes import Found
from .._monitor.view import Scale, Stream
from .style import COLOURS

_MOST_DOTS, _MOST_MARKED = 250, 40
(_LINE, _ALARM, _CHANGE, _FORECAST), _GUIDE = COLOURS[:4], "0.35"


def headline(stream: Stream) -> str:
    if len(found := stream.found) != 1:
        return f"{len(found):,} changes" if found else "no change"
    said = found[0].described
    return f"a {said['side']}{' of the spread' * found[0].is_of_spread} from {said['began']!s:.24}"


def quantity(stream: Stream, scale: Scale) -> str:
    name, unit = stream.attrs.get("quantity", "Observation"), stream.attrs.get("unit")
    if scale.unit.startswith("per"):
        return f"{name:.30}\n{scale.unit:.34}".replace("_", " ")
    unit = scale.unit or unit
    return f"{'Mean of ' * ('spread' in stream)}{name:.30}{f' ({unit})' if unit else ''}"


def draw_data(axes: Axes, x: np.ndarray, stream: Stream, scale: Scale, size: float = 1.0) -> None:
    """With the limits, if they are the data's own. `size` scales the marks."""
    values, is_shewhart = stream.charted * scale.factor, stream.attrs["statistic"] == "Observation"
    _draw_series(axes, x, values, _LINE if is_shewhart else _GUIDE, size)
    _mark_alarms(axes, x, values, stream.variables["alarm"], size)
    if (is_excluded := stream.phases == "excluded").any():
        style: dict[str, Any] = {"markersize": 6 * size, "color": "black", "label": "Excluded"}
        axes.plot(x[is_excluded], values[is_excluded], "x", **style)
    if "forecast" in stream or "seasonal_factor" in stream:
        expected = stream.variables.get("forecast", stream.over_time("centre")) * scale.factor
        style = {"linewidth": 1.2 if len(x) <= _MOST_DOTS else 0.6, "rasterized": len(x) > 20_000}
        axes.plot(x, expected, color=_FORECAST, label="Expected", **style)
    elif stream.attrs["model"] != "RiskAdjusted":
        label = "Expected" if stream.is_relative else "Mean in control"
        _draw_steps(axes, x, stream.over_time("centre") * scale.factor, "black", label)
    if is_shewhart:
        _draw_limits(axes, x, stream, scale.factor, is_whole=True)
    _mark_periods(axes, x, stream, of_spread=False, factor=scale.factor)


def draw_statistic(axes: Axes, x: np.ndarray, stream: Stream, scale: Scale) -> None:
    name, statistic = stream.attrs["statistic"], stream.variables["statistic"]
    factor = scale.factor if name == "Moving average" else 1
    if "upper" in stream:
        # The side for a fall hangs below 0.
        _draw_series(axes, x, stream.variables["upper"], _LINE)
        _draw_series(axes, x, -stream.variables["lower"], _LINE)
        _draw_limits(axes, x, stream, -1)
        statistic = statistic * stream.variables["side"]
    else:
        _draw_series(axes, x, statistic * factor, _LINE)
    _draw_limits(axes, x, stream, factor)
    _mark_alarms(axes, x, statistic * factor, stream.variables["alarm"])
    _mark_periods(axes, x, stream, of_spread=False)
    of_errors = {"Cumulative sum": "Sum of the errors", "Moving average": "Average error"}
    axes.set_ylabel(of_errors.get(name, name) if "error" in stream else name)
    if name == "Statistic":
        axes.set_yscale("log")


def draw_spread(axes: Axes, x: np.ndarray, stream: Stream) -> None:
    spread = stream.variables["spread"]
    _draw_series(axes, x, spread, _LINE)
    _draw_steps(axes, x, stream.over_time("sd"), "black", None)
    _draw_steps(axes, x, stream.variables["spread_limit"], _ALARM, "Limit")
    _mark_alarms(axes, x, spread, stream.variables["spread_alarm"])
    _mark_periods(axes, x, stream, of_spread=True, factor=1)
    axes.set_ylabel("Standard deviation\nwithin the subgroup")
    axes.set_ylim(bottom=0)


def _draw_limits(
    axes: Axes, x: np.ndarray, stream: Stream, factor: float, is_whole: bool = False
) -> None:
    """Unless `is_whole`, only from where monitoring began."""
    is_drawn = is_whole | (np.arange(len(x)) + stream.offset >= stream.first("first_monitored"))
    is_positive = stream.is_discrete or stream.attrs["model"] == "Exponential"
    for name in ("upper_limit", "lower_limit"):
        if name in stream:
            limit = np.where(is_drawn, stream.over_time(name), np.nan)
            limit[is_positive & (limit < 0)] = np.nan
            _draw_steps(axes, x, limit * factor, _ALARM, "Limit")


def _mark_periods(
    axes: Axes, x: np.ndarray, stream: Stream, of_spread: bool, factor: float | None = None
) -> None:
    """The baselines, and each change's start; with a `factor`, also its level."""
    found = [each for each in stream.found if each.is_of_spread == of_spread][:_MOST_MARKED]
    spans = [stream.first_baseline]
    for each in found:
        rows = np.arange(
            max(each.change.began - stream.offset, 0), each.change.until + 1 - stream.offset
        )
        if each.change.began >= stream.offset:
            label = "Likely start of a change"
            axes.axvline(x[rows[0]], color=_CHANGE, linestyle=":", linewidth=1.1, label=label)
        if factor is not None:
            level = _level(stream, each)[rows] * factor
            axes.plot(x[rows], level, color=_CHANGE, linewidth=2, zorder=3, label="New level")
        if stream.attrs.get("rebase") and not of_spread:
            spans.append(rows)
    for rows in filter(len, spans):
        axes.axvspan(x[rows[0]], x[rows[-1]], color="0.92", zorder=0, label="Baseline")


def _level(stream: Stream, found: Found) -> np.ndarray:
    """At every row."""
    level = np.full(len(stream.labels), found.described["level"])
    if found.is_of_spread or not stream.is_relative:
        return level
    expected = stream.variables["risk" if "risk" in stream else "expected"]
    if "risk" in stream and "trials" not in stream and stream.attrs["model"] != "RiskAdjusted":
        return level * np.nanmean(expected)
    return level * expected if stream.is_discrete else level + expected


def _mark_alarms(
    axes: Axes, x: np.ndarray, y: np.ndarray, alarms: np.ndarray, size: float = 1.0
) -> None:
    size *= 5 if len(x) <= _MOST_DOTS else 3
    axes.plot(x[alarms], y[alarms], "o", color=_ALARM, markersize=size, label="Alarm")


def _draw_steps(axes: Axes, x: np.ndarray, y: np.ndarray, colour: str, label: str | None) -> None:
    """Each value holds for its own row."""
    style: dict[str, Any] = {"color": colour, "label": label, "rasterized": len(x) > 20_000}
    axes.plot(x, y, drawstyle="steps-mid", linewidth=0.9, **style)


def _draw_series(axes: Axes, x: np.ndarray, y: np.ndarray, colour: str, size: float = 1.0) -> None:
    is_short = len(x) <= _MOST_DOTS * size
    style: dict[str, Any] = {
        "marker": "o" if is_short else "",
        "linewidth": size if is_short else 0.5,
    }
    axes.plot(x, y, color=colour, markersize=2.5 * size, rasterized=len(x) > 20_000, **style)
