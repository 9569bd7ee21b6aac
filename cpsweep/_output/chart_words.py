"""What `monitor` found, in plain words: the changes first, then the baseline and the promise."""

import math
import textwrap
from typing import Any

import numpy as np

from .._base.printing import short
from .._monitor.changes.changes import Found
from .._monitor.view import Scale, Stream, false_alarms_in, ranked, scale_of
from .adjustment_words import adjustments_in_words, choices_in_words
from .design_words import baseline_in_words, design_in_words, promise_to_all, rows_of

_MOST_LISTED, _WIDTH = 20, 100


def in_words(stream: Stream, record: dict[str, Any]) -> str:
    scale, found = scale_of([stream]), stream.found
    after = " after the baseline" * (record["baseline"] is not None)
    rows = f"{record['monitored']:,} {rows_of(stream)} of {record['column']}{after}"
    lines = [f"{_counted(len(found), 'change').capitalize()} in the {rows}{':' if found else '.'}"]
    lines += _listed([_change(stream, each, scale) for each in found])
    adjusted, *options = adjustments_in_words(stream)
    paragraphs = [baseline_in_words(stream, record, scale), adjusted]
    lines += map(_filled, filter(None, [*paragraphs, *design_in_words(stream, record)]))
    # On one line, to be copied.
    return "\n".join([*_broken([stream], record["warnings"]), *lines, *filter(None, options)])


def _broken(streams: list[Stream], warnings: list[str]) -> list[str]:
    """It is the first of the warnings."""
    return [_filled(warnings[0])] if any(each.is_promise_broken for each in streams) else []


def many_in_words(streams: list[Stream], problems: dict[Any, str], warnings: list[str]) -> str:
    usable = ranked(streams)
    changed, scale = [stream for stream in usable if stream.found], scale_of(usable)
    monitored = sum(int((stream.phases == "monitored").sum()) for stream in usable)
    count = f"{len(changed):,}" if changed else "None"
    ending = ", the clearest first:" if len(changed) > 1 else ":" if changed else "."
    lines = _broken(usable, warnings)
    lines.append(f"{count} of {_counted(len(usable), 'stream')} changed{ending}")
    lines += _listed([_clearest(stream, scale) for stream in changed])
    is_promised = not any(each.is_promise_broken or each.is_rule_of_thumb for each in usable)
    gives = f"would give {'up to ' * ('confidence' in usable[0])}" if is_promised else "aim at "
    total = f"about {_rounded(false_alarms_in(usable), 2)} false alarms"
    rows = f"these {monitored:,} {rows_of(usable[0])}"
    lead = "If nothing had changed, all" if is_promised else "All"
    lines.append(_filled(f"{lead} the streams together {gives}{total} in {rows}."))
    if problems:
        lines.append(f"{_counted(len(problems), 'stream')} could not be monitored:")
        lines += _listed([f"{name}: {reason}" for name, reason in problems.items()])
    if "auto" in usable[0].attrs:
        lines.append("In place of --auto, these repeat its choices:")
        lines += _listed(choices_in_words(usable))
    return "\n".join([*lines, _filled(promise_to_all(usable))])


def _clearest(stream: Stream, scale: Scale) -> str:
    clearest = max(stream.found, key=lambda each: each.change.clarity)
    others = len(stream.found) - 1
    more = f" {_counted(others, 'other change')}." * bool(others)
    return f"{stream.place['stream']}, {_change(stream, clearest, scale)}{more}"


def _change(stream: Stream, found: Found, scale: Scale) -> str:
    said = found.described
    kind = f"a {said['side']}{' of the spread' * found.is_of_spread}"
    text = f"{said['first_alarm']}: {kind}, which likely began at {said['began']}, "
    text += f"{_levels(stream, found, scale)}."
    if said["alarms"] > 1:
        text += f" {said['alarms']:,} alarms, the last at {said['last_alarm']}."
    return text + f" Over by {said['ended']}." * (said["ended"] is not None)


def _levels(stream: Stream, found: Found, scale: Scale) -> str:
    level = found.described["level"]
    if stream.is_relative and stream.is_discrete:
        return f"to about {_rounded(level, 3)} times what was expected"
    if stream.is_relative:
        return f"to about {_rounded(abs(level), 3)} {'under' if level < 0 else 'over'} the expected"
    old, new = stream.level_before(found) * scale.factor, level * scale.factor
    decimals = _decimals(new - old, 2)
    unit = f" {scale.unit}".replace(" %", "%").rstrip()
    return f"from {old:z.{decimals}f} to about {new:z.{decimals}f}{unit}"


def _decimals(value: float, digits: int) -> int:
    """That show so many of its digits."""
    return max(digits - 1 - math.floor(math.log10(abs(value))), 0) if 0 < abs(value) < np.inf else 0


def _rounded(value: float, digits: int) -> str:
    return f"{value:,.{_decimals(value, digits)}f}"


def _counted(count: int, noun: str) -> str:
    return f"{count or 'no':{',' if count else ''}} {noun}{'s' * (count != 1)}"


def _listed(items: list[str]) -> list[str]:
    lines = [_filled(item, "  ") for item in items[:_MOST_LISTED]]
    return lines + [f"  and {len(items) - _MOST_LISTED:,} more"] * (len(items) > _MOST_LISTED)


def _filled(text: str, indent: str = "") -> str:
    margins = {"initial_indent": indent, "subsequent_indent": 2 * indent}
    return textwrap.fill(short(text), _WIDTH, break_on_hyphens=False, **margins)  # type: ignore[arg-type]
