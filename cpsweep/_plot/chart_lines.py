"""What a control chart shows of one stream, whether it is drawn as a figure or on a page."""

from typing import Literal, NamedTuple

import numpy as np

from .._monitor.changes.changes import Found
from .._monitor.view import Scale, Stream
from .axes import chart_name

Role = Literal["data", "statistic", "alarm", "excluded", "forecast", "centre", "limit", "level"]
_MOST_COLUMNS = 4


class Line(NamedTuple):
    role: Role
    name: str
    # One for each row; NaN where nothing is drawn.
    values: np.ndarray
    # With -1 it hangs below 0, as the side for a fall does in a two-sided CUSUM.
    sign: int = 1


class Panel(NamedTuple):
    title: str
    lines: list[Line]
    # Whether its alarms and changes are those of the spread.
    is_of_spread: bool = False
    # What the level of a change is multiplied by; None where levels do not belong.
    level_factor: float | None = None
    is_logarithmic: bool = False
    # Which column of a stream of vectors it shows.
    column: int | None = None

    def changes(self, stream: Stream) -> list[Found]:
        return [each for each in stream.found if each.is_of_spread == self.is_of_spread]


def panels_of(stream: Stream, scale: Scale) -> list[Panel]:
    """Return the panels: the data; the statistic, unless that is the data; and any spread."""
    panels = [data_panel(stream, scale)] if stream.columns is None else _of_columns(stream)
    if not _is_shewhart(stream):
        panels.append(_statistic_panel(stream, scale))
    if "spread" in stream:
        panels.append(_spread_panel(stream))
    return panels


def data_panel(stream: Stream, scale: Scale) -> Panel:
    """Return the panel of the data, with the limits if they are in the data's units."""
    values, title = stream.charted * scale.factor, _quantity(stream, scale)
    lines = [
        Line("statistic" if _is_shewhart(stream) else "data", title.replace("\n", " "), values),
        Line("alarm", "Alarm", _only(stream.variables["alarm"], values)),
        *_excluded(stream, values),
    ]
    if "forecast" in stream or "seasonal_factor" in stream:
        expected = stream.over_time("forecast" if "forecast" in stream else "centre")
        lines.append(Line("forecast", "Expected", expected * scale.factor))
    elif stream.attrs["model"] != "RiskAdjusted":
        name = "Expected" if stream.is_relative else "Mean in control"
        lines.append(Line("centre", name, stream.over_time("centre") * scale.factor))
    if _is_shewhart(stream):
        lines += _limits(stream, scale.factor, first=0)
    return Panel(title, lines, level_factor=scale.factor)


def _of_columns(stream: Stream) -> list[Panel]:
    """Return a panel for each column; or of many, for those that the clearest changes name."""
    assert stream.columns is not None
    names, mean, *_ = stream.columns
    clearest = sorted(stream.found, key=lambda each: -each.change.clarity)
    moved = [name for each in clearest for name in each.described["moved"]]
    panels, every = [], stream.by_column()
    for at in sorted(map(names.index, list(dict.fromkeys(moved + names))[:_MOST_COLUMNS])):
        title, values = f"{names[at]!s:.20}", every[names[at]]
        lines = [
            Line("data", title, values),
            Line("alarm", "Alarm", _only(stream.variables["alarm"], values)),
            *_excluded(stream, values),
            Line("centre", "Mean in control", np.full(len(values), mean[at])),
        ]
        panels.append(Panel(title, lines, level_factor=1, column=at))
    return panels


def _excluded(stream: Stream, values: np.ndarray) -> list[Line]:
    # In every stream of a chart or in none, so that all have the same lines.
    if "excluded" not in stream:
        return []
    return [Line("excluded", "Excluded", _only(stream.phases == "excluded", values))]


def _statistic_panel(stream: Stream, scale: Scale) -> Panel:
    name = stream.attrs["statistic"]
    of_errors = {"Cumulative sum": "Sum of the errors", "Moving average": "Average error"}
    title = of_errors.get(name, name) if "error" in stream else name
    factor = scale.factor if name == "Moving average" else 1
    statistic = stream.variables["statistic"] * factor
    limits = _limits(stream, factor, first=stream.first("first_monitored") - stream.offset)
    lines = [Line("statistic", title, statistic)]
    if "upper" in stream:
        lines = [
            Line("statistic", "Sum for a rise", stream.variables["upper"]),
            Line("statistic", "Sum for a fall", stream.variables["lower"], -1),
        ]
        limits += [limit._replace(sign=-1) for limit in limits]
        statistic = statistic * stream.variables["side"]
    alarms = Line("alarm", "Alarm", _only(stream.variables["alarm"], statistic))
    return Panel(title, [*lines, *limits, alarms], is_logarithmic=name == "Statistic")


def _spread_panel(stream: Stream) -> Panel:
    spread = stream.variables["spread"]
    lines = [
        Line("statistic", "Standard deviation", spread),
        Line("centre", "Mean in control", stream.over_time("sd")),
        Line("limit", "Limit", stream.over_time("spread_limit")),
        Line("alarm", "Alarm", _only(stream.variables["spread_alarm"], spread)),
    ]
    return Panel("Standard deviation\nwithin the subgroup", lines, True, level_factor=1)


def _limits(stream: Stream, factor: float, first: float) -> list[Line]:
    """Return the lines of the limits, from the row `first` on."""
    is_drawn = np.arange(len(stream.labels)) >= first
    is_positive = stream.is_discrete or stream.attrs["model"] == "Exponential"
    limits = [stream.over_time(name) for name in ("upper_limit", "lower_limit") if name in stream]
    return [
        Line("limit", "Limit", _only(is_drawn & ~(is_positive & (limit < 0)), limit * factor))
        for limit in limits
    ]


def rows_of(stream: Stream, found: Found) -> np.ndarray:
    """Return the rows that a change lasted."""
    return np.arange(max(found.change.began, stream.offset), found.change.until + 1) - stream.offset


def level_of(stream: Stream, found: Found, column: int | None) -> np.ndarray:
    """Return a change's level at each of its rows. For vectors, it is that of one column."""
    rows, change = rows_of(stream, found), found.change
    if stream.columns is not None:
        return np.full(len(rows), stream.columns.levels(change.began, change.until)[column])
    level = np.full(len(rows), found.described["level"])
    if found.is_of_spread or not stream.is_relative:
        return level
    expected = stream.over_time("risk" if "risk" in stream else "expected")
    if "risk" in stream and "trials" not in stream and stream.attrs["model"] != "RiskAdjusted":
        return level * np.nanmean(expected)
    return level * expected[rows] if stream.is_discrete else level + expected[rows]


def headline(stream: Stream) -> str:
    if len(found := stream.found) != 1:
        return f"{len(found):,} changes" if found else "no change"
    return f"{found[0].kind} from {found[0].described['began']!s:.24}"


def design_in_brief(stream: Stream) -> str:
    design = [chart_name(stream)]
    if "h" in stream:
        design.append(f"k = {stream.first('k'):.4g}, h = {stream.first('h'):.4g}{as_drawn(stream)}")
    else:
        design.append(f"threshold {stream.first('threshold'):.4g}{as_drawn(stream)}")
    if "arl" in stream:
        design.append(_promise(stream))
    return "; ".join(design)


def as_drawn(stream: Stream) -> str:
    """Return words to follow the stated h or threshold, if the limit is drawn at another number."""
    statistic = stream.attrs["statistic"]
    if statistic in ("Observation", "Moving average"):
        return " standard deviations" + " of the average" * (statistic != "Observation")
    if statistic != "Cumulative sum":
        return ""
    limit = stream.first("upper_limit")
    if "h" not in stream:
        return f", drawn at its logarithm, {limit:.4g}"
    if np.isclose(limit, stream.first("h")):
        return ""
    is_transformed = "transform" in stream and stream.first("transform") in ("log", "sqrt")
    return f", drawn at {limit:.4g} in the {'transformed ' * is_transformed}data's units"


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


def _quantity(stream: Stream, scale: Scale) -> str:
    name, unit = stream.attrs.get("quantity", "Observation"), stream.attrs.get("unit")
    if scale.unit.startswith("per"):
        return f"{name:.30}\n{scale.unit:.34}".replace("_", " ")
    unit = scale.unit or unit
    return f"{'Mean of ' * ('spread' in stream)}{name:.30}{f' ({unit})' if unit else ''}"


def _is_shewhart(stream: Stream) -> bool:
    return stream.attrs["statistic"] == "Observation"


def _only(where: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.where(where, values, np.nan)
