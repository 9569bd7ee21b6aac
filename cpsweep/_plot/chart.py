"""The control chart of `monitor`."""

from datetime import tzinfo
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .axes import evenly, procedure_name
from .style import COLOURS, legend_below, literal, styled

_MOST_STREAMS, _MOST_DOTS, _MOST_MARKED = 4, 250, 40
_LONGEST_LABEL, _LABEL_ROOM = 24, 75
_LINE, _ALARM, _START, _GUIDE = COLOURS[0], COLOURS[1], COLOURS[2], "0.35"


def draw_chart(chart: xr.Dataset) -> Figure:
    """For each of a few streams, the data above the statistic."""
    *across, time = chart["alarm"].dims
    shape = chart["alarm"].shape[:-1]
    chosen = evenly(int(np.prod(shape)), _MOST_STREAMS)
    rows = 1 if chart.attrs.get("statistic") == "Observation" else 2
    height = len(chosen) * (rows * 2.0 + 0.9) + 0.6 * (rows == 1)
    with styled():
        figure = Figure(figsize=(7.5, height))
        blocks = figure.add_gridspec(
            len(chosen),
            left=0.12,
            right=0.97,
            top=1 - 0.55 / height,
            bottom=0.55 / height,
            hspace=0.7 / rows,
        )
        for row, flat in enumerate(chosen):
            place = dict(zip(across, np.unravel_index(flat, shape), strict=True))
            stream, block = chart.isel(place), blocks[row].subgridspec(rows, 1, hspace=0.12)
            panels = list(np.ravel(np.array(block.subplots(sharex=True))))
            _draw_stream(panels, stream, str(time))
            names = ", ".join(f"{axis} {chart[axis].values[at]}" for axis, at in place.items())
            panels[0].set_title(literal(_title(stream, names)), loc="left")
        legend_below(figure, *figure.axes)
    return figure


def _title(stream: xr.Dataset, names: str) -> str:
    alarms = int(stream["alarm"].sum())
    subject = stream.attrs.get("title", names)
    design = [procedure_name(stream.attrs["procedure"])]
    if "h" in stream.data_vars:
        design.append(f"k = {float(stream['k']):.4g}, h = {float(stream['h']):.4g}")
    else:
        design.append(f"threshold {float(stream['threshold']):.4g}")
    if "arl" in stream.data_vars:
        design.append(f"ARL {float(stream['arl']):,.0f}")
    if "confidence" in stream.data_vars:
        design[-1] += f" or more with {100 * float(stream['confidence']):g}% confidence"
    found = f"{alarms or 'no':{',' if alarms else ''}} alarm{'s' * (alarms != 1)}"
    return f"{f'{subject:.70}: {found}' if subject else found.capitalize()}\n{'; '.join(design)}"


def _draw_stream(panels: list[Axes], stream: xr.Dataset, time: str) -> None:
    data, below = panels[0], panels[-1]
    x, alarms = _place(below, stream[time]), stream["alarm"].values
    observations, positions = stream["observation"].values, stream["position"].values
    _draw_series(data, x, observations, _GUIDE if len(panels) > 1 else _LINE)
    data.plot(x[alarms], observations[alarms], "o", color=_ALARM, markersize=5, label="Alarm")
    quantity, unit = stream.attrs.get("quantity", "Observation"), stream.attrs.get("unit")
    data.set_ylabel(literal(f"{quantity:.34}{f' ({unit})' if unit else ''}"))
    if stream.attrs["model"] != "RiskAdjusted":
        data.axhline(float(stream["centre"]), color="black", linewidth=0.8, label="Mean in control")
    if (unmonitored := np.flatnonzero(positions < int(stream["first_monitored"]))).size:
        for axes in panels:
            axes.axvspan(x[0], x[unmonitored[-1]], color="0.92", zorder=0, label="Baseline")
    starts = stream["change_point"].values[alarms]
    for start in x[np.isin(positions, starts[:_MOST_MARKED])]:
        for axes in panels:
            axes.axvline(
                start, color=_START, linestyle=":", linewidth=1.1, label="Likely start of a change"
            )

    limits = [v.values for name, v in stream.items() if name in ("upper_limit", "lower_limit")]
    statistic = stream["statistic"].values
    if "upper" in stream.data_vars:
        # The side for a fall hangs below 0.
        _draw_series(below, x, stream["upper"].values, _LINE)
        _draw_series(below, x, -stream["lower"].values, _LINE)
        limits, statistic = [limits[0], -limits[0]], statistic * stream["side"].values
    elif below is not data:
        _draw_series(below, x, statistic, _LINE)
    for limit in limits:
        is_watched = np.where(positions >= int(stream["first_monitored"]), 1, np.nan)
        below.plot(x, limit * is_watched, "--", color=_ALARM, linewidth=1, label="Limit")
    if below is not data:
        below.plot(x[alarms], statistic[alarms], "o", color=_ALARM, markersize=5)
        below.set_ylabel(stream.attrs["statistic"])
        if stream.attrs["statistic"] == "Statistic":
            below.set_yscale("log")
    name, zone = stream.attrs.get("time", time if time != "time" else "Time"), _zone(stream[time])
    below.set_xlabel(literal(f"{name:.60}{f' ({zone})' if zone else ''}"))


def _draw_series(axes: Axes, x: np.ndarray, y: np.ndarray, colour: str) -> None:
    is_short = len(x) <= _MOST_DOTS
    style: dict[str, Any] = {"marker": "o" if is_short else "", "linewidth": 1 if is_short else 0.5}
    axes.plot(x, y, color=colour, markersize=2.5, rasterized=len(x) > 20_000, **style)


def _zone(times: xr.DataArray) -> tzinfo | None:
    return getattr(times.to_index(), "tz", None)


def _place(axes: Axes, times: xr.DataArray) -> np.ndarray:
    """Numbers and dates in order are placed by their values, and any other labels evenly."""
    # Zoned times are placed in UTC, which has no repeated hour, and labelled on their own clock.
    zone = _zone(times)
    values = times.to_index().tz_convert(None).to_numpy() if zone else times.values
    if values.dtype.kind in "iufM" and (values[1:] > values[:-1]).all():
        if values.dtype.kind == "M":
            ticks = AutoDateLocator(zone)
            axes.xaxis.set(major_locator=ticks, major_formatter=ConciseDateFormatter(ticks, zone))
        return values
    values = times.to_index().tz_localize(None) if zone else values
    labels = [literal(f"{label!s:.{_LONGEST_LABEL}}") for label in values]
    longest = max(map(len, labels[:: max(1, len(labels) // 100)]))
    axes.xaxis.set_major_locator(MaxNLocator(min(10, _LABEL_ROOM // (longest + 3)), integer=True))
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda x, _: labels[int(x)] if 0 <= x < len(labels) else "")
    )
    return np.arange(len(values))
