"""The look of every figure."""

import contextlib
import functools
import re
from collections.abc import Iterator
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, NullLocator

# Okabe and Ito's colours, which colour-blind readers can tell apart; dashes do so in print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# For each role of a line in a control chart.
COLOUR_OF = {"statistic": COLOURS[0], "alarm": COLOURS[1], "limit": COLOURS[1], "data": "#595959"}
COLOUR_OF |= {"level": COLOURS[2], "forecast": COLOURS[3], "centre": "black", "excluded": "black"}
DASHES = ("-", "--", "-.", ":")
_FOR_OTHER_SCRIPTS = re.compile(
    "Noto Sans (CJK (SC|JP)|SC|JP|KR|Devanagari|Bengali|Tamil|Thai)|Arial Unicode MS|Nirmala UI|"
    "Microsoft YaHei|Malgun Gothic|WenQuanYi Zen Hei|Lohit Devanagari"
)

_SETTINGS: Any = {
    "mathtext.fontset": "stix",
    "font.size": 11,
    "text.usetex": False,
    "axes.titlesize": 11,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "axes.titley": 1.0,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "0.9",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.5,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "pdf.fonttype": 42,
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS | {"font.family": _fonts()}):
        yield


@functools.cache
def _fonts() -> list[str]:
    """Return our own font, then any that is installed for the scripts that it lacks."""
    installed = sorted({font.name for font in font_manager.fontManager.ttflist})
    return ["STIXGeneral", "DejaVu Sans", *filter(_FOR_OTHER_SCRIPTS.fullmatch, installed)]


def panels(rows: int, columns: int) -> tuple[Figure, np.ndarray]:
    """Make a figure that pyplot does not track, so that it needs no closing and no display."""
    # Margins are fixed, in inches: a layout engine would take longer than the drawing.
    width, height = 3.1, 2.4
    left, right, bottom, top = 0.8, 0.2, 0.62, 0.3
    size = (columns * (left + width + right), rows * (bottom + height + top))
    figure = Figure(figsize=size)
    margins = {
        "left": left / size[0],
        "right": 1 - right / size[0],
        "bottom": bottom / size[1],
        "top": 1 - top / size[1],
        "wspace": (left + right) / width,
        "hspace": (bottom + top) / height,
    }
    return figure, figure.subplots(rows, columns, squeeze=False, gridspec_kw=margins)


def legend_below(figure: Figure, *panels: Axes) -> None:
    """Put the legend under the panels, for labels that are too long.

    The figure grows to make room.
    """
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in panels)
    by_label = {label: handle for pair in pairs for handle, label in pair}
    handles, labels = list(by_label.values()), list(by_label)
    width, height = figure.get_size_inches()
    columns = max(1, int(width / (0.6 + 0.065 * max(map(len, labels)))))
    if width > sum(0.6 + 0.065 * len(label) for label in labels):
        columns = len(labels)
    room = 0.15 + 0.2 * -(-len(labels) // columns)
    figure.set_size_inches(width, height + room)
    kept = height / (height + room)
    for each in figure.axes:
        box = each.get_position()
        each.set_position((box.x0, 1 - (1 - box.y0) * kept, box.width, box.height * kept))
    figure.legend(handles, labels, loc="lower center", ncols=columns)


def literal(text: str) -> str:
    """Escape a user's text, so that it is not read as mathematics."""
    return text.replace("$", r"\$")


def fit_scale(axis: Axis, values: np.ndarray, span: float) -> None:
    """Make the axis logarithmic if the values span more than this factor."""
    finite = values[np.isfinite(values)]
    if finite.size and 0 < finite.min() < finite.max() / span:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
        axis.set_major_formatter(_power_of_ten)
        axis.set_minor_formatter(NullFormatter())
        if finite.max() > 2000 * finite.min():
            axis.set_minor_locator(NullLocator())


def _power_of_ten(value: float, _: float) -> str:
    exponent = round(np.log10(value))
    return f"{value:g}" if -3 < exponent < 5 else f"$10^{{{exponent}}}$"
