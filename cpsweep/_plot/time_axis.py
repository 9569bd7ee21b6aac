"""The time axis of a control chart, for labels of any kind."""

import re

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._monitor.view import Stream
from .style import literal

# In characters.
_LONGEST_LABEL, _ROOM = 24, 75
_MONTH, _WHOLE_YEARS = re.compile(r"\d{4}-\d\d(-01)?"), [1, 1.2, 2.4, 3, 3.6, 6, 10]


def place(axes: Axes, times: pd.Index, room: int = _ROOM) -> np.ndarray:
    """Return the labels' places: by value for numbers and dates in order, and else evenly."""
    # Zoned times are placed in UTC, which has no repeated hour, and labelled on their own clock.
    zone = getattr(times, "tz", None)
    values = (times.tz_convert(None) if zone else times).to_numpy()
    if values.dtype.kind in "iufM" and (values[1:] > values[:-1]).all():
        if values.dtype.kind == "M":
            ticks = AutoDateLocator(zone) if room >= _ROOM else AutoDateLocator(zone, 2, 5)
            axes.xaxis.set(major_locator=ticks, major_formatter=ConciseDateFormatter(ticks, zone))
        return values
    shown = times.tz_localize(None) if zone else times

    def label(at: float, _: object = None) -> str:
        return literal(f"{shown[int(at)]!s:.{_LONGEST_LABEL}}") if 0 <= at < len(shown) else ""

    longest = max(len(label(at)) for at in range(0, len(shown), max(1, len(shown) // 100)))
    most = np.clip(room // (longest + 3), 1, 10)
    steps = _WHOLE_YEARS if _MONTH.fullmatch(str(shown[0])) else None
    axes.xaxis.set_major_locator(MaxNLocator(most, integer=True, steps=steps))
    axes.xaxis.set_major_formatter(FuncFormatter(label))
    return np.arange(len(shown))


def time_title(stream: Stream) -> str:
    own, zone = stream.labels.name, getattr(stream.labels, "tz", None)
    name = stream.attrs.get("time", "Time" if own in ("time", None) else str(own))
    return f"{name:.60}{f' ({zone})' if zone else ''}"
