"""The control chart of `monitor`: for each of a few streams, the data above the statistic."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._monitor.view import Stream, scale_of, streams_in
from .axes import chart_name, evenly
from .chart_panels import draw_data, draw_spread, draw_statistic, headline, quantity
from .many_streams import draw_many
from .style import legend_below, literal, styled
from .time_axis import place, time_title

_MOST_STREAMS = 4


def draw_chart(chart: xr.Dataset, streams: list[Stream] | None = None) -> Figure:
    """`streams` are the chart's, if they are at hand."""
    if chart.attrs.get("long_table") and chart.sizes.get("stream", 1) > 1:
        return draw_many(streams or streams_in(chart))
    streams = streams or _some_streams(chart)
    rows = 1 + (chart.attrs["statistic"] != "Observation") + ("spread" in chart.data_vars)
    height = len(streams) * (rows * 2.0 + 0.9) + 0.6 * (rows == 1)
    with styled():
        figure = Figure(figsize=(7.5, height))
        blocks = figure.add_gridspec(
            len(streams),
            left=0.12,
            right=0.97,
            top=1 - 0.55 / height,
            bottom=0.55 / height,
            hspace=0.7 / rows,
        )
        for row, stream in enumerate(streams):
            block = blocks[row].subgridspec(rows, 1, hspace=0.12)
            _draw_stream(list(np.ravel(np.array(block.subplots(sharex=True)))), stream)
        legend_below(figure, *figure.axes)
    return figure


def _some_streams(chart: xr.Dataset) -> list[Stream]:
    across, shape = chart["alarm"].dims[:-1], chart["alarm"].shape[:-1]
    if np.prod(shape) <= _MOST_STREAMS:
        return streams_in(chart)
    places = np.unravel_index(evenly(int(np.prod(shape)), _MOST_STREAMS), shape)
    labelled = chart.assign_coords({dim: chart[dim] for dim in across if dim not in chart.coords})
    chosen = (
        {dim: [at] for dim, at in zip(across, own, strict=True)}
        for own in zip(*places, strict=True)
    )
    return [streams_in(labelled.isel(own))[0] for own in chosen]


def _draw_stream(panels: list[Axes], stream: Stream) -> None:
    x, scale = place(panels[-1], stream.labels), scale_of([stream])
    draw_data(panels[0], x, stream, scale)
    panels[0].set_ylabel(literal(quantity(stream, scale)))
    if stream.attrs["statistic"] != "Observation":
        draw_statistic(panels[1], x, stream, scale)
    if "spread" in stream:
        draw_spread(panels[-1], x, stream)
    panels[0].set_title(literal(_title(stream)), loc="left")
    panels[-1].set_xlabel(literal(time_title(stream)))


def _title(stream: Stream) -> str:
    names = ", ".join(f"{axis} {label}" for axis, label in stream.place.items())
    subject, found = stream.attrs.get("title", names), headline(stream)
    design = [chart_name(stream)]
    if "h" in stream:
        design.append(f"k = {stream.first('k'):.4g}, h = {stream.first('h'):.4g}")
    else:
        design.append(f"threshold {stream.first('threshold'):.4g}")
    if "arl" in stream:
        design.append(_promise(stream))
    first = f"{subject:.60}: {found}" if subject else found[0].upper() + found[1:]
    return f"{first}\n{'; '.join(design)}"


def _promise(stream: Stream) -> str:
    if stream.is_promise_broken:
        return "its promise about false alarms does not hold"
    if stream.is_rule_of_thumb:
        return "the limit is a rule of thumb"
    arl = stream.first("arl")
    promise = f"ARL {arl:,.0f}" if arl < 1e12 else f"ARL {arl:.0e}"
    if "confidence" not in stream:
        return promise
    about = "about " * ("approximate" in stream.attrs)
    return f"{promise} or more with {about}{100 * stream.first('confidence'):g}% confidence"
