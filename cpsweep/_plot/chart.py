"""The control chart of `monitor`: for each of a few streams, the data above the statistic."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._monitor.view import Stream, scale_of, streams_in
from .axes import evenly
from .chart_lines import design_in_brief, headline, panels_of
from .chart_panels import draw_panel
from .many_streams import draw_many
from .style import legend_below, literal, styled
from .time_axis import place, time_title

_MOST_STREAMS = 4
# A title with more characters is set smaller, to stay on the figure.
_LONGEST_LINE = 88


def draw_chart(chart: xr.Dataset) -> Figure:
    """Draw a result of `monitor`."""
    return draw_streams(
        streams_in(chart) if chart.attrs.get("long_table") else _some_streams(chart)
    )


def draw_streams(streams: list[Stream]) -> Figure:
    if streams[1:] and any(each.attrs.get("long_table") for each in streams):
        return draw_many(streams)
    rows = len(panels_of(streams[0], scale_of(streams[:1])))
    height = len(streams) * (min(rows * 2.0, 7.0) + 0.9) + 0.6 * (rows == 1)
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


def _draw_stream(column: list[Axes], stream: Stream) -> None:
    x = place(column[-1], stream.labels)
    for axes, panel in zip(column, panels_of(stream, scale_of([stream])), strict=True):
        draw_panel(axes, x, stream, panel)
        axes.set_ylabel(literal(panel.title))
    text = _title(stream)
    title = column[0].set_title(literal(text), loc="left")
    share = min(_LONGEST_LINE / max(map(len, text.splitlines())), 1)
    title.set_fontsize(share * float(title.get_fontsize()))
    column[-1].set_xlabel(literal(time_title(stream)))


def _title(stream: Stream) -> str:
    names = ", ".join(f"{axis} {label}" for axis, label in stream.place.items())
    subject, found = stream.attrs.get("title", names), headline(stream)
    first = f"{subject:.60}: {found}" if subject else found[0].upper() + found[1:]
    return f"{first}\n{design_in_brief(stream)}"
