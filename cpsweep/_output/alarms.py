"""One monitored stream as a table, as a record for scripts, and in plain words."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr

from .._base.printing import short
from .._plot.axes import procedure_name
from .rows import Rows

_SIDES = np.array(["", "rise", "fall"], dtype=object)
_MOST_LISTED, _WIDTH = 20, 100


def as_rows(chart: xr.Dataset) -> Rows:
    labels, starts = chart["time"].values.astype(object), chart["change_point"].values
    is_baseline = chart["position"].values < int(chart["first_monitored"])
    phase = np.where(is_baseline, "baseline", "monitored").astype(object)
    phase[np.isnan(chart["observation"].values)] = "missing"
    series = ("observation", "statistic", "upper", "lower", "upper_limit", "lower_limit", "alarm")
    return {
        "time": labels,
        "phase": phase,
        **{name: chart[name].values for name in series if name in chart},
        "side": _SIDES[chart["side"].values],
        "change_point": np.where(np.isnan(starts), "", labels[np.nan_to_num(starts).astype(int)]),
    }


def as_record(chart: xr.Dataset, warnings: list[str]) -> dict[str, Any]:
    rows, about = as_rows(chart), chart.attrs
    in_baseline = rows["time"][rows["phase"] == "baseline"]
    figures = ("k", "h", "threshold", "arl", "sadd", "confidence")
    return {
        "column": about["quantity"],
        "observations": int((rows["phase"] != "missing").sum()),
        "missing": int((rows["phase"] == "missing").sum()),
        "monitored": int((rows["phase"] == "monitored").sum()),
        "baseline": {
            "size": about["baseline"],
            "from": in_baseline[0],
            "to": in_baseline[-1],
            "mean": float(chart["centre"]),
            "sd": float(chart["deviation"]),
            "taken_as_known": "confidence" not in chart,
        },
        "design": {
            "procedure": about["procedure"],
            "model": about["model"],
            about["change"]: about["size"],
            **{name: _number(chart[name]) for name in figures if name in chart},
            "converged": bool(chart["converged"]),
        },
        "alarms": [
            {
                "time": rows["time"][at],
                "observation": float(rows["observation"][at]),
                "side": rows["side"][at],
                "change_point": rows["change_point"][at]
                if chart["change_point"][at] >= 0
                else None,
            }
            for at in np.flatnonzero(rows["alarm"])
        ],
        "warnings": warnings,
    }


def _number(value: xr.DataArray) -> float | None:
    return float(value) if np.isfinite(value) else None


def in_words(record: dict[str, Any]) -> str:
    baseline, alarms, missing = record["baseline"], record["alarms"], record["missing"]
    skipped = f" {missing:,} missing value{' was' if missing == 1 else 's were'} skipped." * (
        missing > 0
    )
    spread = "" if baseline["taken_as_known"] else f" and standard deviation {baseline['sd']:.6g}"
    paragraphs = [
        f"Baseline: {baseline['size']:,} values of {record['column']}, from {baseline['from']} to "
        f"{baseline['to']}, with mean {baseline['mean']:.6g}{spread}.{skipped}",
        *_design_in_words(record["design"], baseline),
        f"{len(alarms) or 'No'} alarm{'s' * (len(alarms) != 1)} in the {record['monitored']:,} "
        f"values after the baseline{':' if alarms else '.'}",
    ]
    lines = [textwrap.fill(short(paragraph), _WIDTH) for paragraph in paragraphs]
    for alarm in alarms[:_MOST_LISTED]:
        began = (
            ""
            if alarm["change_point"] is None
            else f", which likely began at {alarm['change_point']}"
        )
        lines.append(short(f"  {alarm['time']}: a {alarm['side']}{began}"))
    if len(alarms) > _MOST_LISTED:
        lines.append(f"  and {len(alarms) - _MOST_LISTED:,} more")
    if len(alarms) > 1:
        lines.append(
            "The chart restarts after each alarm, so one lasting change alarms again and again."
        )
    return "\n".join([*lines, f"Wrote {', '.join(record['files'])}"])


def _design_in_words(design: dict[str, Any], baseline: dict[str, Any]) -> list[str]:
    if "theta" in design:
        change = (
            f"a shift of {design['theta']:g} standard deviation{'s' * (abs(design['theta']) != 1)}"
        )
    elif "ratio" in design:
        change = f"a change to {design['ratio']:g} times the mean"
    else:
        change = f"a change to {design['odds_ratio']:g} times the odds"
    limit = f"threshold {design['threshold']:.7g}"
    if "h" in design:
        limit = f"k = {short(design['k'], 'k', 5)} and h = {short(design['h'], 'h', 5)}"
        limit += " counts" if baseline["taken_as_known"] else " standard deviations"
    arl, delay = design["arl"] or np.nan, design["sadd"] or np.nan
    if baseline["taken_as_known"]:
        promise = (
            f"A false alarm comes every {arl:,.0f} values on average, and {change} is caught in "
            f"{delay:.3g}. The baseline is taken as known: the error of its estimate is not "
            "allowed for, so false alarms may come more often."
        )
    else:
        sure = f"{100 * design['confidence']:g}% confidence"
        promise = (
            f"With {sure}, false alarms come {arl:,.0f} or more values apart on average. With the "
            f"same confidence, {change} is caught within {delay:.3g} values on average."
        )
    return [f"Chart: {procedure_name(design['procedure'])}, with {limit}.", promise]
