"""The figure of a long table: a small chart for each stream, with the clearest changes first."""

from matplotlib.figure import Figure

from .._monitor.view import Stream, false_alarms_in, ranked, scale_of
from .axes import chart_name
from .chart_lines import data_panel, headline
from .chart_panels import draw_panel
from .style import legend_below, literal, styled
from .time_axis import place, time_title

_MOST_DRAWN, _MOST_COLUMNS = 12, 3
# In inches.
_WIDTH, _ROW, _TOP, _BOTTOM = 9.0, 1.95, 1.15, 0.6
# For the labels of a time axis across the whole figure, in characters.
_ROOM = 100


def draw_many(streams: list[Stream]) -> Figure:
    usable = ranked(streams)
    drawn, scale = usable[:_MOST_DRAWN], scale_of(usable)
    columns = min(len(drawn), 2 if len(drawn) == 4 else _MOST_COLUMNS)
    rows = -(-len(drawn) // columns)
    height = _TOP + _BOTTOM + _ROW * rows - 0.5
    with styled():
        figure = Figure(figsize=(_WIDTH, height))
        margins = {"left": 0.1, "right": 0.97, "top": 1 - _TOP / height, "bottom": _BOTTOM / height}
        grid = figure.add_gridspec(rows, columns, hspace=0.6, wspace=0.2, **margins)  # type: ignore[arg-type]
        for index, stream in enumerate(drawn):
            axes = figure.add_subplot(grid[index])
            x, panel = place(axes, stream.labels, _ROOM // columns), data_panel(stream, scale)
            draw_panel(axes, x, stream, panel, size=0.6)
            name = f"{stream.place['stream']!s:.{_ROOM // columns}}"
            axes.set_title(literal(f"{name}\n{headline(stream)}"), loc="left", fontsize=9.5)
            axes.tick_params(labelsize=8.5)
            if index % columns == 0:
                axes.set_ylabel(literal(panel.title), fontsize=9.5)
            if index >= len(drawn) - columns:
                axes.set_xlabel(literal(time_title(stream)), fontsize=9.5)
        legend_below(figure, *figure.axes)
        top = 1 - 0.12 / figure.get_figheight()
        figure.suptitle(literal(_title(streams, usable)), x=0.1, y=top, ha="left", fontsize=11)
    return figure


def _title(streams: list[Stream], usable: list[Stream]) -> str:
    about, changed = usable[0].attrs, sum(bool(stream.found) for stream in usable)
    found = f"{changed or 'none':{',' if changed else ''}} of {len(usable):,} streams changed"
    if unusable := len(streams) - len(usable):
        found += f", and {unusable:,} more could not be monitored"
    details = [chart_name(usable[0])]
    if broken := sum(stream.is_promise_broken for stream in usable):
        details.append(f"the promise about false alarms does not hold in {broken:,}")
    elif widened := sum(stream.is_rule_of_thumb for stream in usable):
        details.append(f"the limit is a rule of thumb in {widened:,}")
    elif "arl" in usable[0]:
        details.append(f"false alarms to expect in all: {false_alarms_in(usable):.2g}")
    if len(usable) > _MOST_DRAWN:
        details.append(f"{_MOST_DRAWN} are drawn, the clearest changes first")
    first = f"{about['title']:.50}: {found}" if "title" in about else found.capitalize()
    return f"{first}\n{'; '.join(details)}"
