"""A monitored stream's baseline, chart and promise, in plain words."""

from typing import Any

import numpy as np

from .._base.printing import short
from .._monitor.view import Scale, Stream
from .._plot.axes import chart_name

_AS_KNOWN = (
    "The baseline is taken as known: the error of its estimate is not allowed for, so false alarms "
    "may come more often. --confidence 0.9 allows for it."
)


def rows_of(stream: Stream) -> str:
    return "subgroups" if "spread" in stream else "values"


def baseline_in_words(stream: Stream, record: dict[str, Any], scale: Scale) -> str:
    missing, excluded = record["missing"], int((stream.phases == "excluded").sum())
    skipped = f" {missing:,} missing value{' was' if missing == 1 else 's were'} skipped."
    if (baseline := record["baseline"]) is None:
        return skipped.strip() * (missing > 0)
    return (
        f"Baseline: {baseline['size']:,} {rows_of(stream)} of {record['column']}, from "
        f"{baseline['from']} to {baseline['to']}{f' less {excluded:,} excluded' * bool(excluded)}, "
        f"with {_estimates(stream, baseline, scale)}.{skipped * (missing > 0)}"
        + " A new one is taken after each change."
        * ("rebase" in stream.attrs)
    )


def _estimates(stream: Stream, baseline: dict[str, Any], scale: Scale) -> str:
    text = f"mean {baseline['mean']:.6g}"
    if stream.is_relative:
        rows = np.flatnonzero(stream.phases == "baseline")[: baseline["size"]]
        column = "risk" if "risk" in stream else "expected"
        seen, expected = stream.variables["observation"][rows], stream.variables[column][rows]
        expected = expected * stream.over_time("trials")[rows] if "trials" in stream else expected
        text = f"a mean of {(seen - expected).mean():.4g} over the expected"
        if stream.is_discrete:
            text = f"{seen.sum() / expected.sum():.3g} times what was expected, taken as usual"
    elif scale.unit:
        text = f"a rate of {baseline['mean'] * scale.factor:.4g} {scale.unit}".replace(" %", "%")
    if stream.attrs["change"] == "theta":
        text += (
            f" and standard deviation {baseline['sd']:.6g}{' within them' * ('spread' in stream)}"
        )
    if "dispersion" in baseline:
        text += f" and dispersion {baseline['dispersion']:.3g}"
    return text


def design_in_words(stream: Stream, record: dict[str, Any]) -> list[str]:
    design, rows, change = record["design"], rows_of(stream), _change(stream)
    limit = f"threshold {design['threshold']:.7g}"
    if "h" in design:
        limit = (
            f"k = {short(design['k'], 'k', 5)} and h = {short(design['h'], 'h', 5)} {_unit(stream)}"
        )
    arl, delay = design["arl"] or np.nan, design["sadd"] or np.nan
    worst = ", where it is slowest" * (
        "rate" in stream or (stream.is_relative and stream.is_discrete)
    )
    if "confidence" not in design:
        promise = (
            f"A false alarm comes every {_interval(arl)} {rows} on average, and {change} is caught "
            f"in {_delay(delay)}{worst}."
        )
    else:
        on_average = f"{_delay(delay)} {rows} on average"
        caught = f"{change.capitalize()} is caught in {on_average}{worst}."
        if "theta" in design:
            caught = f"With the same confidence, {change} is caught within {on_average}."
        promise = f"{_confident(stream, arl)} {caught}"
    chart = f"Chart: {chart_name(stream)}, with {limit}."
    return [chart, " ".join([promise, *_reservations(stream)]), _blind_side(stream)]


def promise_to_all(stream: Stream) -> list[str]:
    """What holds for each stream of a long table, as for this one."""
    arl, name = stream.first("target_arl"), chart_name(stream)
    promise = f"A false alarm comes every {arl:,.0f} {rows_of(stream)} or more, on average."
    if "confidence" in stream:
        promise = _confident(stream, arl)
    own = "baseline and limit" if "baseline" in stream.attrs else "limit"
    chart = f"Each stream has its own {own}: {name}, for {_change(stream)}."
    return [" ".join([chart, promise, *_reservations(stream)])]


def _confident(stream: Stream, arl: float) -> str:
    sure = f"{'about ' * ('approximate' in stream.attrs)}{100 * stream.first('confidence'):g}%"
    apart = f"{_interval(arl)} or more {rows_of(stream)} apart"
    return f"With {sure} confidence, false alarms come {apart} on average."


def _reservations(stream: Stream) -> list[str]:
    about, found = stream.attrs, []
    if "approximate" in about:
        found.append(f"The confidence is approximate, as {about['approximate']}.")
    if "baseline" not in about:
        found.append("What is expected of each row is taken as known to be right.")
    elif "confidence" not in stream:
        found.append(_AS_KNOWN)
    if "rebase" in about:
        found.append("After a change this is approximate, as the alarm chose the new baseline.")
    if "spread" in stream:
        found.append(
            "The chart of the spread keeps the same promise, and adds its own false alarms."
        )
    return found


def _blind_side(stream: Stream) -> str:
    """For data that cannot be negative."""
    is_bounded = stream.attrs["change"] != "theta" and "rules" not in stream.attrs["procedure"]
    if is_bounded and "lower_limit" in stream and not (stream.variables["lower_limit"] >= 0).any():
        return "The lower limit is under 0, so this chart cannot see a fall; a CUSUM for one can."
    return ""


def _change(stream: Stream) -> str:
    name, size = stream.attrs["change"], stream.attrs["size"]
    if name == "theta":
        return f"a shift of {size:g} standard deviation{'s' * (abs(size) != 1)}"
    usual = {"odds_ratio": "odds", "mean_ratio": "mean wait"}.get(name, "mean")
    return f"a change to {size:g} times the {'rate' if 'exposure' in stream else usual}"


def _unit(stream: Stream) -> str:
    """Of k and h."""
    if "spread" in stream:
        return "standard errors"
    known = {"theta": "standard deviations", "mean_ratio": "mean waits"}
    return known.get(stream.attrs["change"], "counts")


def _interval(arl: float) -> str:
    return f"{arl:,.0f}" if arl < 1e12 else f"{arl:.0e}"


def _delay(delay: float) -> str:
    return f"{delay:.3g}" if delay < 999 else _interval(delay)
