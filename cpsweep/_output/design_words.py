"""A monitored stream's baseline, chart and promise, in plain words."""

from typing import Any

import numpy as np

from .._base.printing import short
from .._monitor.view import Scale, Stream
from .._plot.axes import chart_name
from .._plot.chart_lines import as_drawn
from .adjustment_words import adjustments_of

_AS_KNOWN = (
    "The baseline is taken as known: the error of its estimate is not allowed for, so false alarms "
    "may come more often."
)


def rows_of(stream: Stream) -> str:
    return "subgroups" if "spread" in stream else "values" if stream.columns is None else "rows"


def baseline_in_words(stream: Stream, record: dict[str, Any], scale: Scale) -> str:
    missing, excluded = record["missing"], int((stream.phases == "excluded").sum())
    absent = "missing value" if stream.columns is None else "empty row"
    skipped = f" {missing:,} {absent}{' was' if missing == 1 else 's were'} skipped."
    if (baseline := record["baseline"]) is None:
        return skipped.strip() * (missing > 0)
    if unplaced := int((stream.phases[int(stream.first("first_monitored")) :] == "skipped").sum()):
        weeks = "A week 53 has" if unplaced == 1 else f"{unplaced} weeks 53 have"
        skipped = f"{skipped * (missing > 0)} {weeks} no place in the cycle, and went unchecked."
    again = " A new one is taken after each change." * ("rebase" in stream.attrs)
    return (
        f"Baseline: {baseline['size']:,} {rows_of(stream)} of {record['column']}, from "
        f"{baseline['from']} to {baseline['to']}{f' less {excluded:,} excluded' * bool(excluded)}, "
        f"with {_estimates(stream, baseline, scale)}.{skipped * (missing + unplaced > 0)}{again}"
    )


def _estimates(stream: Stream, baseline: dict[str, Any], scale: Scale) -> str:
    if stream.columns is not None:
        return "their own means and covariance"
    # Far from 0, six digits would hide how the data differ.
    with np.errstate(all="ignore"):
        wanted = np.nan_to_num(np.log10(np.abs(np.divide(baseline["mean"], baseline["sd"])))) + 3
    text = f"mean {baseline['mean']:.{int(np.clip(wanted, 6, 15))}g}"
    if stream.is_relative:
        rows, column = stream.first_baseline, "risk" if "risk" in stream else "expected"
        seen, expected = stream.variables["observation"][rows], stream.variables[column][rows]
        expected = expected * stream.over_time("trials")[rows] if "trials" in stream else expected
        text = f"a mean of {(seen - expected).mean():.4g} over the expected"
        if stream.is_discrete:
            text = f"{seen.sum() / expected.sum():.3g} times what was expected, taken as usual"
    elif scale.unit:
        text = f"a rate of {baseline['mean'] * scale.factor:.4g} {scale.unit}".replace(" %", "%")
    if stream.attrs["change"] == "theta":
        text += f" and standard deviation {baseline['sd']:.6g}{_deviation_of(stream)}"
    if "excess" in baseline:
        text += f" and {baseline['excess']:.3g} times a binomial's standard deviation"
    if _is_of_whole_waits(stream):
        text += ", in whole numbers"
    elif "dispersion" in baseline:
        text += f" and dispersion {baseline['dispersion']:.3g}"
    return text


def _is_of_whole_waits(stream: Stream) -> bool:
    return stream.attrs["change"] == "mean_ratio" and stream.is_discrete


def _deviation_of(stream: Stream) -> str:
    found = adjustments_of(stream)
    scales = {"log": " of the logarithms", "sqrt": " of the roots"}
    scale = scales.get(found.get("transform", ""), "")
    return " within them" * ("spread" in stream) + scale + " about the cycle" * ("season" in found)


def design_in_words(stream: Stream, record: dict[str, Any]) -> list[str]:
    design = record["design"]
    limit = f"threshold {design['threshold']:.7g}"
    if "h" in design:
        k, h = short(design["k"], "k", 5), short(design["h"], "h", 5)
        limit = f"k = {k} and h = {h} {_unit(stream)}"
    promise = _promise(stream, design["arl"] or np.nan, design["sadd"] or np.nan)
    chart = f"Chart: {chart_name(stream)}, with {limit}{as_drawn(stream)}."
    return [chart, " ".join([promise, *_reservations([stream])]), _blind_side(stream)]


def _promise(stream: Stream, arl: float, delay: float) -> str:
    rows, change = rows_of(stream), _change(stream)
    differ = ("rate" in stream and "excess" not in stream) or "seasonal_factor" in stream
    worst = ", where it is slowest" * (differ or (stream.is_relative and stream.is_discrete))
    caught = f"is caught in {_delay(delay)} {rows} on average{worst}"
    # It would be caught no sooner than a false alarm comes.
    if is_blind := delay >= stream.first("target_arl"):
        caught = "is too small for this chart to catch"
    elif np.isnan(delay):
        caught = "has a delay that could not be computed"
    aim = f"false alarms {stream.first('target_arl'):,.0f} or more {rows} apart"
    if np.isnan(arl):
        return "The rate of false alarms at that limit could not be computed."
    if stream.is_promise_broken:
        return f"It was set for {aim}, which the baseline does not bear out."
    if stream.is_rule_of_thumb:
        return f"{_rule_of_thumb(stream, aim)} By the model, {change} {caught}."
    if "confidence" not in stream:
        return (
            f"A false alarm comes every {_interval(arl)} {rows} on average, and {change} is caught "
            f"in {_delay(delay)}{worst}."
        )
    if is_blind:
        remedy = "A longer baseline, or a lower --arl, would make it sharper."
        return f"{_confident(stream, arl)} But {change} {caught}. {remedy}"
    if stream.columns is not None:
        return f"{_confident(stream, arl)} If the estimates are right, {change} {caught}."
    if stream.attrs["change"] == "theta" and not np.isnan(delay):
        caught = caught.replace("caught in", "caught within")
        return f"{_confident(stream, arl)} With the same confidence, {change} {caught}."
    return f"{_confident(stream, arl)} {change.capitalize()} {caught}."


def _rule_of_thumb(stream: Stream, aim: str) -> str:
    size, arl = len(stream.first_baseline), stream.first("target_arl")
    peak = "peak in" if size < 2 * arl else f"usual peak in {arl:,.0f} rows of"
    doubt = f", but a baseline of {size:,} cannot show that they are" * (size < arl)
    return (
        f"The limit is a rule of thumb, not a guarantee: at least {stream.first('widen'):g} times "
        f"the statistic's {peak} the baseline. It aims at {aim}{doubt}."
    )


def promise_to_all(streams: list[Stream]) -> str:
    """Say what promise holds for the streams of a long table."""
    stream, rows = streams[0], rows_of(streams[0])
    own = "baseline and " * ("baseline" in stream.attrs)
    chart = f"{chart_name(stream)}, for {_change(stream)}"
    sentences = [f"Each stream has its own {own}limit: {chart}."]
    broken = sum(each.is_promise_broken for each in streams)
    widened = sum(each.is_rule_of_thumb and not each.is_promise_broken for each in streams)
    if broken:
        sentences.append(f"In {broken:,} the promise does not hold.")
    if widened:
        sentences.append(f"In {widened:,} the limit is a rule of thumb, not a guarantee.")
    arl = min(each.first("target_arl") for each in streams)
    promise = f"A false alarm comes every {arl:,.0f} {rows} or more, on average."
    promise = _confident(stream, arl) if "confidence" in stream else promise
    if broken + widened < len(streams):
        others = f"In the others, {promise[0].lower()}{promise[1:]}"
        sentences.append(others if broken or widened else promise)
    return " ".join(sentences + _reservations(streams))


def _confident(stream: Stream, arl: float) -> str:
    sure = f"{'about ' * ('approximate' in stream.attrs)}{100 * stream.first('confidence'):g}%"
    apart = f"{_interval(arl)} or more {rows_of(stream)} apart"
    return f"With {sure} confidence, false alarms come {apart} on average."


def _reservations(streams: list[Stream]) -> list[str]:
    stream, about, found = streams[0], streams[0].attrs, list[str]()
    if all(each.is_promise_broken or each.is_rule_of_thumb for each in streams):
        return found
    if "approximate" in about:
        found.append(f"The confidence is approximate, as {about['approximate']}.")
    if "baseline" not in about:
        given = "is expected of each row" if stream.is_relative else "was given of the process"
        found.append(f"What {given} is taken as known to be right.")
    elif "given_limit" in about:
        found.append(f"{_AS_KNOWN} --arl, in place of the limit, allows for it.")
    elif "confidence" not in stream:
        found.append(f"{_AS_KNOWN} --confidence 0.9 allows for it.")
    if "rebase" in about:
        found.append("After a change this is approximate, as the alarm chose the new baseline.")
    if "spread" in stream:
        found.append(
            "The chart of the spread keeps the same promise, and adds its own false alarms."
        )
    return found


def _blind_side(stream: Stream) -> str:
    """Say if the lower limit is out of reach, on data that cannot be negative."""
    is_bounded = stream.attrs["change"] != "theta" and "rules" not in stream.attrs["procedure"]
    if is_bounded and "lower_limit" in stream and not (stream.variables["lower_limit"] > 0).any():
        return "The lower limit reaches 0, so this chart cannot see a fall; a CUSUM for one can."
    is_share = "trials" in stream and stream.attrs["statistic"] in ("Observation", "Moving average")
    if is_bounded and is_share and not (stream.variables.get("upper_limit", np.zeros(1)) < 1).any():
        return "The upper limit reaches 100%, so this chart cannot see a rise; a CUSUM for one can."
    return ""


def _change(stream: Stream) -> str:
    name, size = stream.attrs["change"], stream.attrs["size"]
    if stream.columns is not None:
        return f"a shift by a Mahalanobis distance of {size:g}"
    if name == "theta":
        return f"a shift of {size:g} standard deviation{'s' * (abs(size) != 1)}"
    usual = {"odds_ratio": "odds", "mean_ratio": "mean wait"}.get(name, "mean")
    return f"a change to {size:g} times the {'rate' if 'exposure' in stream else usual}"


def _unit(stream: Stream) -> str:
    """Return the unit of k and h."""
    if "spread" in stream:
        return "standard errors"
    if "error" in stream and adjustments_of(stream).keys() & {"season", "autoregress"}:
        return "standard deviations of the errors"
    if _is_of_whole_waits(stream):
        return "in the waits' own unit"
    known = {"theta": "standard deviations", "mean_ratio": "mean waits"}
    return known.get(stream.attrs["change"], "counts")


def _interval(arl: float) -> str:
    return f"{arl:,.0f}" if arl < 1e12 else f"{arl:.0e}"


def _delay(delay: float) -> str:
    return f"{delay:.3g}" if delay < 999 else _interval(delay)
