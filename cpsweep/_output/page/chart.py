"""The page of `monitor`: each stream's lines at a choice of its rows, and all of its alarms."""

from pathlib import Path

import numpy as np

from ..._monitor.changes.changes import Found
from ..._monitor.view import Scale, Stream, by_concern, false_alarms_in, scale_of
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
from ..chart_words import Paragraph, change_in_words, false_alarms_in_words, foremost_change
from .document import Content, clipped, save_page
from .thinning import clearest_changes, kept_rows, rows_around

_MOST_ROWS, _LONGEST_LABEL = 120_000, 120
_PHASES = ("monitored", "baseline", "excluded", "missing", "skipped")
# The rate is what is drawn, but a reader also wants what it was made of.
_DENOMINATORS = ("exposure", "trials")


def save_chart_page(
    streams: list[Stream],
    problems: dict[object, str],
    words: list[Paragraph],
    warnings: list[str],
    path: Path,
) -> None:
    """Write the page. `problems` has the reason of each stream that could not be monitored."""
    usable = by_concern(streams)
    about, scale = usable[0].attrs, scale_of(usable)
    panels = [[_with_levels(s, panel) for panel in panels_of(s, scale)] for s in usable]
    lead, *rest = (each for each in words if each.kind != "change")
    if problems:
        share = f"{len(problems):,} of the {len(streams):,} streams"
        warnings = [f"{share} could not be monitored. The table says why.", *warnings]
    outline = {
        "failed": [
            {"name": clipped(name, _LONGEST_LABEL), "problem": clipped(reason)}
            for name, reason in problems.items()
        ],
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

    summaries = [_summary(stream, scale) for stream in usable]

    def thinned(most: int) -> Content:
        listed = clearest_changes(usable, most // 8)
        kept = kept_rows(usable, panels, listed, most)
        described = [
            summary | {"kept": len(rows), "changes": [_change(stream, c, scale) for c in changes]}
            for stream, summary, rows, changes in zip(usable, summaries, kept, listed, strict=True)
        ]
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


def _summary(stream: Stream, scale: Scale) -> Content:
    """Describe a stream as a whole."""
    baseline = stream.first_baseline
    expected = false_alarms_in([stream]) if "arl" in stream else np.nan
    is_promised = not (stream.is_promise_broken or stream.is_rule_of_thumb)
    alarms = [stream.variables.get(name, 0) for name in ("alarm", "spread_alarm")]
    return {
        "name": clipped(stream.place.get("stream", ""), _LONGEST_LABEL),
        "headline": headline(stream),
        "finding": clipped(foremost_change(stream, scale)) if stream.found else "No change.",
        "design": design_in_brief(stream),
        "warning": with_flags(stream.first("warnings")) if "warnings" in stream else "",
        "length": len(stream.labels),
        "baseline": baseline[[0, -1]].tolist() if len(baseline) else None,
        "changeCount": len(stream.found),
        "clarity": _finite(stream.clarity) if stream.found else None,
        "alarmCount": int(sum(map(np.count_nonzero, alarms))),
        "expected": _finite(expected) if is_promised else None,
        "falseAlarms": false_alarms_in_words([stream]) if expected > 0 else "",
    }


def _change(stream: Stream, found: Found, scale: Scale) -> Content:
    around = rows_around(found)
    return {
        "text": clipped(change_in_words(stream, found, scale), 1000),
        "began": int(found.change.began),
        "until": int(max(found.change.until, found.change.last_alarm)),
        "around": [around.start, around.stop],
        "clarity": _finite(found.change.clarity),
        "isOfSpread": found.is_of_spread,
    }


def _finite(value: float) -> float | None:
    """Return a number as JSON can hold it."""
    return None if np.isnan(value) else float(np.nan_to_num(value))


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
