"""The page of `monitor`: each stream's lines at a choice of its rows, and all of its alarms."""

from pathlib import Path

import numpy as np

from ..._monitor.changes.changes import Found
from ..._monitor.view import Scale, Stream, ranked, scale_of
from ..._plot.chart_lines import (
    Line,
    Panel,
    design_in_brief,
    headline,
    level_of,
    panels_of,
    rows_of,
)
from ..._plot.style import COLOUR_OF
from ..._plot.time_axis import time_title
from ..adjustment_words import with_flags
from ..chart_words import Paragraph, change_in_words
from .document import Content, clipped, save_page

_MOST_ROWS, _MOST_IN_A_STREAM = 120_000, 30_000
_WEIGHT_IF_CHANGED, _LONGEST_LABEL = 20, 120
_PHASES = ("monitored", "baseline", "excluded", "missing", "skipped")
# The rate is what is drawn, but a reader also wants what it was made of.
_DENOMINATORS = ("exposure", "trials")


def save_chart_page(
    streams: list[Stream], words: list[Paragraph], warnings: list[str], path: Path
) -> None:
    usable = ranked(streams)
    about, scale = usable[0].attrs, scale_of(usable)
    panels = [[_with_levels(s, panel) for panel in panels_of(s, scale)] for s in usable]
    lead, *rest = (each for each in words if each.kind != "change")
    outline = {
        "lead": clipped(lead.text),
        "remarks": [[clipped(text, 2000), kind] for text, kind in rest],
        "warnings": [clipped(text, 2000) for text in warnings],
        "time": time_title(usable[0]),
        "isRebased": bool(about.get("rebase")),
        "phases": _PHASES,
        "sides": ["rise", "fall"] if usable[0].columns is None else ["shift"],
        "colours": COLOUR_OF,
        "panels": [_described(panel) for panel in panels[0]],
        # A bit for each row of each stream in turn. These are never thinned.
        "alarms": np.packbits(np.concatenate([s.variables["alarm"] for s in usable])),
    }
    if "spread" in usable[0]:
        spread_alarms = np.concatenate([s.variables["spread_alarm"] for s in usable])
        outline["spreadAlarms"] = np.packbits(spread_alarms)

    def thinned(most: int) -> Content:
        shares = _shares(usable, most)
        listed = _clearest_changes(usable, most // 8)
        kept = list(map(_kept_rows, usable, panels, listed, shares))
        # Where they fit, all the rows that alarm are kept too.
        alarming = [np.flatnonzero(_is_alarm(stream)) for stream in usable]
        if sum(map(len, alarming)) <= most:
            kept = list(map(np.union1d, kept, alarming))
        described = [_stream(*each, scale) for each in zip(usable, kept, listed, strict=True)]
        return outline | {"streams": described} | _rows(usable, panels, kept)

    save_page(path, "chart", about["title"], thinned, _MOST_ROWS)


def _with_levels(stream: Stream, panel: Panel) -> Panel:
    if panel.level_factor is None:
        return panel
    levels = np.full(len(stream.labels), np.nan)
    for found in panel.changes(stream):
        levels[rows_of(stream, found)] = level_of(stream, found, panel.column) * panel.level_factor
    return panel._replace(lines=[*panel.lines, Line("level", "New level", levels)])


def _described(panel: Panel) -> Content:
    return {
        "title": panel.title,
        "lines": [
            {"role": role, "name": name, "sign": sign} for role, name, _, sign in panel.lines
        ],
        "isOfSpread": panel.is_of_spread,
        "isLogarithmic": panel.is_logarithmic,
    }


def _is_alarm(stream: Stream) -> np.ndarray:
    return stream.variables["alarm"] | stream.variables.get("spread_alarm", False)


def _shares(streams: list[Stream], most: int) -> np.ndarray:
    """Share out the rows that streams may keep.

    One that changed is looked at more, and gets more.
    """
    lengths = np.minimum([len(each.labels) for each in streams], _MOST_IN_A_STREAM)
    weights = np.array([_WEIGHT_IF_CHANGED if each.found else 1 for each in streams])
    tried = np.minimum(lengths, np.geomspace(0.1, _MOST_IN_A_STREAM, 200)[:, None] * weights)
    return tried[max((tried.sum(axis=1) <= most).sum() - 1, 0)].astype(int)


def _clearest_changes(streams: list[Stream], most: int) -> list[list[Found]]:
    """Return each stream's changes that are among the clearest of all, in order of time."""
    every = [each for stream in streams for each in stream.found]
    chosen = set(map(id, sorted(every, key=lambda each: -each.change.clarity)[:most]))
    return [[each for each in stream.found if id(each) in chosen] for stream in streams]


def _kept_rows(stream: Stream, panels: list[Panel], changes: list[Found], most: int) -> np.ndarray:
    """Choose the rows to keep: each stretch's highest and lowest, and each change's ends."""
    count = len(stream.labels)
    if count <= most:
        return np.arange(count)
    lines = [line for panel in panels for line in panel.lines if line.role in ("data", "statistic")]
    width = -(-count // max(most // (2 * len(lines)), 1))
    values = np.full((len(lines), -(-count // width) * width), np.nan)
    values[:, :count] = [line.values for line in lines]
    stretches = values.reshape(len(lines), -1, width)
    starts = np.arange(0, count, width)
    highest = starts + np.where(np.isnan(stretches), -np.inf, stretches).argmax(axis=-1)
    lowest = starts + np.where(np.isnan(stretches), np.inf, stretches).argmin(axis=-1)
    times = [0, count - 1, min(stream.first("first_monitored"), count - 1)]
    for change in (each.change for each in changes):
        times += [change.began, change.first_alarm, change.until, min(change.until + 1, count - 1)]
    return np.unique(np.concatenate([highest.ravel(), lowest.ravel(), times])).astype(int)


def _stream(stream: Stream, kept: np.ndarray, changes: list[Found], scale: Scale) -> Content:
    baseline = stream.first_baseline
    return {
        "name": clipped(stream.place.get("stream", ""), _LONGEST_LABEL),
        "headline": headline(stream),
        "design": design_in_brief(stream),
        "warning": with_flags(stream.first("warnings")) if "warnings" in stream else "",
        "length": len(stream.labels),
        "kept": len(kept),
        "baseline": baseline[[0, -1]].tolist() if len(baseline) else None,
        "changeCount": len(stream.found),
        "changes": [
            {
                "text": clipped(change_in_words(stream, each, scale), 1000),
                "began": int(each.change.began),
                "until": int(max(each.change.until, each.change.last_alarm)),
                "isOfSpread": each.is_of_spread,
            }
            for each in changes
        ],
    }


def _rows(streams: list[Stream], panels: list[list[Panel]], kept: list[np.ndarray]) -> Content:
    """Return columns that hold the kept rows of each stream in turn."""

    def joined(columns: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([column[rows] for column, rows in zip(columns, kept, strict=True)])

    def variable(name: str) -> np.ndarray:
        return joined([stream.over_time(name) for stream in streams]).astype(float)

    lines = [[line.values for panel in own for line in panel.lines] for own in panels]
    phases = joined([stream.phases for stream in streams])
    labels = joined([stream.labels.to_numpy(object) for stream in streams])
    about = streams[0].attrs
    names = {"observation": about["quantity"], "exposure": about["exposure"], "trials": "trials"}
    shown = [name for name in _DENOMINATORS if name in streams[0]]
    return {
        "rows": np.concatenate(kept).astype(np.uint32),
        "labels": [clipped(label, _LONGEST_LABEL) for label in labels],
        "phase": np.argmax([phases == name for name in _PHASES], axis=0).astype(np.uint8),
        "side": variable("side").astype(np.int8),
        "values": [joined(list(line)).astype(float) for line in zip(*lines, strict=True)],
        "counts": [
            {"name": clipped(names[name], _LONGEST_LABEL), "values": variable(name)}
            for name in (["observation", *shown] if shown else [])
        ],
    }
