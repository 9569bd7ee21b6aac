"""What `monitor` found, in plain words: the changes first, then the baseline and the promise."""

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from .._base.printing import in_a_list, short
from .._monitor.changes.changes import Found
from .._monitor.view import Scale, Stream, by_concern, false_alarms_in, scale_of
from .adjustment_words import adjustments_in_words, choices_in_words
from .design_words import baseline_in_words, design_in_words, promise_to_all, rows_of

_MOST_LISTED, _WIDTH = 20, 100
_Item = TypeVar("_Item")


class Paragraph(NamedTuple):
    text: str
    # A change is an item that a page lists by itself. A whole line is never wrapped.
    kind: Literal["prose", "item", "change", "whole line"] = "prose"


def in_words(stream: Stream, record: dict[str, Any]) -> list[Paragraph]:
    scale, found = scale_of([stream]), stream.found
    after = " after the baseline" * (record["baseline"] is not None)
    rows = f"{record['monitored']:,} {rows_of(stream)} of {record['column']}{after}"
    lead = f"{_counted(len(found), 'change').capitalize()} in the {rows}{':' if found else '.'}"
    if not record["monitored"] and record["baseline"]:
        lead = f"The baseline takes every row of {record['column']}, so none is left to monitor. "
        lead += "A look back over it finds " + (
            "a step." if "step" in stream.attrs else "no change."
        )
    changes = _listed(
        _by_weight(stream), lambda each: change_in_words(stream, each, scale), "change"
    )
    adjusted, *options = adjustments_in_words(stream)
    prose = [baseline_in_words(stream, record, scale), adjusted, *design_in_words(stream, record)]
    return [
        Paragraph(lead, "whole line"),
        *changes,
        *map(Paragraph, filter(None, prose)),
        # To be copied.
        *(Paragraph(line, "whole line") for line in options if line),
    ]


def many_in_words(streams: list[Stream], problems: dict[Any, str]) -> list[Paragraph]:
    usable = by_concern(streams)
    changed, scale = [stream for stream in usable if stream.found], scale_of(usable)
    count = f"{len(changed):,}" if changed else "None"
    now = sum(stream.is_still_changed for stream in changed)
    order = "those still changed first" if 0 < now < len(changed) else "the clearest first"
    ending = f", {order}:" if len(changed) > 1 else ":" if changed else "."
    words = [Paragraph(f"{count} of {_counted(len(usable), 'stream')} changed{ending}")]
    words += _listed(
        changed, lambda s: f"{s.place['stream']}, {foremost_change(s, scale)}", "change"
    )
    words.append(Paragraph(false_alarms_in_words(usable)))
    if problems:
        words.append(Paragraph(f"{_counted(len(problems), 'stream')} could not be monitored:"))
        words += _listed(list(problems), lambda name: f"{name}: {problems[name]}", "item")
    if "auto" in usable[0].attrs:
        words.append(Paragraph("In place of --auto, these repeat its choices:"))
        words += _listed(choices_in_words(usable), str, "item")
    return [*words, Paragraph(promise_to_all(usable))]


def for_a_terminal(words: list[Paragraph]) -> str:
    def filled(text: str, kind: str) -> str:
        indent = "" if kind == "prose" else "  "
        margins = {"initial_indent": indent, "subsequent_indent": 2 * indent}
        return textwrap.fill(short(text), _WIDTH, break_on_hyphens=False, **margins)  # type: ignore[arg-type]

    return "\n".join(text if kind == "whole line" else filled(text, kind) for text, kind in words)


def false_alarms_in_words(streams: list[Stream]) -> str:
    """Say how many false alarms to expect of these streams, which all have a design."""
    monitored = sum(np.count_nonzero(~np.isnan(each.variables["statistic"])) for each in streams)
    total = f"about {_rounded(false_alarms_in(streams), 2)} false alarms"
    total += f" in these {monitored:,} {rows_of(streams[0])}"
    is_one = len(streams) == 1
    if any(each.is_promise_broken or each.is_rule_of_thumb for each in streams):
        return f"{'The chart aims' if is_one else 'All the streams together aim'} at {total}."
    who, bound = "the chart" if is_one else "all the streams together", "confidence" in streams[0]
    return f"If nothing had changed, {who} would give {'up to ' * bound}{total}."


def _by_weight(stream: Stream) -> list[Found]:
    """Return the changes with any that goes on first, then the longest. The newest is listed."""

    def weight(found: Found) -> tuple[float, ...]:
        return stream.is_going_on(found), found.change.rows, found.change.first_alarm

    found = sorted(stream.found, key=weight, reverse=True)
    if any(each is stream.found[-1] for each in found[_MOST_LISTED:]):
        found = [each for each in found if each is not stream.found[-1]]
        found.insert(_MOST_LISTED - 1, stream.found[-1])
    return found


def foremost_change(stream: Stream, scale: Scale) -> str:
    """Describe the change that goes on, or else the clearest, and count the others."""
    clearest = max(stream.found, key=lambda each: (stream.is_going_on(each), each.change.clarity))
    others = len(stream.found) - 1
    more = f" {_counted(others, 'other change')}." * bool(others)
    return change_in_words(stream, clearest, scale) + more


def change_in_words(stream: Stream, found: Found, scale: Scale) -> str:
    said = found.described
    began = f"which likely began at {said['began']}" * found.is_lasting
    parts = filter(None, [found.kind, began, _levels(stream, found, scale)])
    text = f"{said['first_alarm']}: {', '.join(parts)}."
    if said["alarms"] > 1:
        text += f" {said['alarms']:,} alarms, the last at {said['last_alarm']}."
    if not found.is_lasting or "rebase" in stream.attrs:
        return text
    return text + (" It has not ended." if said["ended"] is None else f" Over by {said['ended']}.")


def _levels(stream: Stream, found: Found, scale: Scale) -> str:
    level = found.described["level"]
    if (columns := stream.columns) is not None:
        levels = columns.levels(found.change.began, found.change.until)
        named = map(columns.names.index, found.described["moved"])
        moves = [f"{columns.names[at]} ({_move(columns.mean[at], levels[at])})" for at in named]
        return f"most of all in {in_a_list(moves)}"
    if stream.is_relative and stream.is_discrete:
        return f"to about {_rounded(level, 3)} times what was expected"
    if stream.is_relative:
        return f"to about {_rounded(abs(level), 3)} {'under' if level < 0 else 'over'} the expected"
    old, new = stream.level_before(found) * scale.factor, level * scale.factor
    if (new - old) * found.change.side <= 0:
        # Its alarms were of single rows, and its mean does not bear them out.
        return ""
    return _move(old, new) + f" {scale.unit}".replace(" %", "%").rstrip()


def _move(old: float, new: float) -> str:
    decimals = _decimals(new - old, 2)
    if 1e15 < (size := max(abs(old), abs(new))) < np.inf:
        digits = _decimals((new - old) / size, 2)
        return f"from {old:.{digits}e} to about {new:.{digits}e}"
    return f"from {old:z.{decimals}f} to about {new:z.{decimals}f}"


def _decimals(value: float, digits: int) -> int:
    """Return the decimal places that show this many significant digits."""
    return max(digits - 1 - math.floor(math.log10(abs(value))), 0) if 0 < abs(value) < np.inf else 0


def _rounded(value: float, digits: int) -> str:
    return f"{value:,.{_decimals(value, digits)}f}"


def _counted(count: int, noun: str) -> str:
    return f"{count or 'no':{',' if count else ''}} {noun}{'s' * (count != 1)}"


def _listed(
    items: Sequence[_Item], say: Callable[[_Item], str], kind: Literal["item", "change"]
) -> list[Paragraph]:
    rest = [f"and {len(items) - _MOST_LISTED:,} more"] * (len(items) > _MOST_LISTED)
    return [Paragraph(text, kind) for text in (*map(say, items[:_MOST_LISTED]), *rest)]
