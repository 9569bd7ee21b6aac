"""Drawing one panel of a control chart."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._monitor.view import Stream
from .chart_lines import Line, Panel, level_of, rows_of
from .style import COLOUR_OF

_MOST_DOTS, _MOST_MARKED, _MOST_AS_VECTORS = 250, 40, 20_000


def draw_panel(axes: Axes, x: np.ndarray, stream: Stream, panel: Panel, size: float = 1.0) -> None:
    """Draw one panel of a stream. `size` scales the marks."""
    for line in panel.lines:
        _draw_line(axes, x, line, size)
    _mark_periods(axes, x, stream, panel)
    # A power of ten goes over the ticks, clear of the title.
    axes.yaxis.get_offset_text().set(horizontalalignment="right", x=-0.01)
    if panel.is_logarithmic:
        axes.set_yscale("log")
    if panel.is_of_spread:
        axes.set_ylim(bottom=0)


def _draw_line(axes: Axes, x: np.ndarray, line: Line, size: float) -> None:
    y, is_short = line.sign * line.values, len(x) <= _MOST_DOTS
    style: dict[str, Any] = {"label": line.name, "rasterized": len(x) > _MOST_AS_VECTORS}
    if line.role in ("alarm", "excluded"):
        x, y = x[~np.isnan(y)], y[~np.isnan(y)]
        marker, width = ("o", 5 if is_short else 3) if line.role == "alarm" else ("x", 6)
        style |= {"linestyle": "", "marker": marker, "markersize": width * size}
        style |= {"rasterized": False, "label": line.name if len(x) or marker == "o" else None}
    elif line.role in ("centre", "limit"):
        # Each value holds for its own row.
        style |= {"drawstyle": "steps-mid", "linewidth": 0.9}
    elif line.role == "forecast":
        style |= {"linewidth": 1.2 if is_short else 0.6}
    else:
        has_dots = len(x) <= _MOST_DOTS * size
        style |= {"marker": "o" if has_dots else "", "markersize": 2.5 * size, "label": None}
        style |= {"linewidth": size if has_dots else 0.5}
    axes.plot(x, y, color=COLOUR_OF[line.role], **style)


def _mark_periods(axes: Axes, x: np.ndarray, stream: Stream, panel: Panel) -> None:
    """Mark the baselines, and each change's start and level."""
    spans, colour = [stream.first_baseline], COLOUR_OF["level"]
    for each in panel.changes(stream)[:_MOST_MARKED]:
        rows = rows_of(stream, each)
        if each.change.began >= stream.offset:
            label = "Likely start of a change"
            axes.axvline(x[rows[0]], color=colour, linestyle=":", linewidth=1.1, label=label)
        if panel.level_factor is not None:
            level = level_of(stream, each, panel.column) * panel.level_factor
            axes.plot(x[rows], level, color=colour, linewidth=2, zorder=3, label="New level")
        if stream.attrs.get("rebase") and not panel.is_of_spread:
            spans.append(rows)
    for rows in filter(len, spans):
        axes.axvspan(x[rows[0]], x[rows[-1]], color="0.92", zorder=0, label="Baseline")
