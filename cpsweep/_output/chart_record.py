"""A monitored stream as a table, and as a record for scripts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._monitor.view import Stream
from .adjustment_words import adjustments_of, options_of, with_flags
from .rows import Rows

_SIDES = np.array(["", "rise", "fall"], dtype=object)
_SERIES = ("observation", "statistic", "upper", "lower", "upper_limit", "lower_limit", "alarm")
_FURTHER = ("exposure", "trials", "expected", "risk", "rate", "subgroup_size")
_OF_FORECASTS = ("forecast", "error", "adjusted", "seasonal_factor")
_OF_SPREAD = ("spread", "spread_limit", "spread_alarm")
_DESIGN = ("k", "h", "threshold", "arl", "sadd", "confidence")


def as_rows(stream: Stream) -> Rows:
    labels, starts = stream.labels.to_numpy(object), stream.over_time("change_point")
    rows = {name: np.full(len(labels), label, object) for name, label in stream.place.items()}
    moments = [n for n in ("centre", "deviation") if n in stream and len(stream.variables[n]) > 1]
    further = [name for name in (*_FURTHER, *_OF_SPREAD, *_OF_FORECASTS) if name in stream]
    rows |= {
        "time": labels,
        "phase": stream.phases,
        **{name: stream.over_time(name) for name in _SERIES if name in stream},
        "side": _SIDES[stream.over_time("side")],
        "change_point": np.where(np.isnan(starts), "", labels[np.nan_to_num(starts).astype(int)]),
        **{name: stream.over_time(name) for name in (*further, *moments)},
    }
    if stream.columns is not None:
        rows["side"] = np.where(rows["alarm"], "shift", "").astype(object)
    return rows | {f"value of {name}": values for name, values in stream.by_column().items()}


def as_table(streams: list[Stream]) -> Iterator[Rows]:
    """Yield each stream's rows, under the headings that any of them has."""
    kinds = {id(each.attrs): each for each in sorted(streams, key=lambda each: not each.attrs)}
    headings = dict.fromkeys(name for each in kinds.values() for name in as_rows(each))
    for rows in map(as_rows, streams):
        yield {name: rows.get(name, np.full(len(rows["time"]), np.nan)) for name in headings}


def without_infinities(record: Any) -> Any:
    """Return a record with None for each number that JSON has no way to write."""
    if isinstance(record, dict):
        return {name: without_infinities(value) for name, value in record.items()}
    if isinstance(record, list):
        return list(map(without_infinities, record))
    return None if isinstance(record, float) and not np.isfinite(record) else record


def as_record(stream: Stream, warnings: list[str]) -> dict[str, Any]:
    about, rows = stream.attrs, as_rows(stream)
    record = {
        "changes": [each.described for each in stream.found if not each.is_of_spread],
        "promise": _standing(stream),
        "column": about["quantity"],
        "observations": int((rows["phase"] != "missing").sum()),
        "missing": int((rows["phase"] == "missing").sum()),
        "monitored": int((rows["phase"] == "monitored").sum()),
        "baseline": _baseline(stream),
        "design": {
            "procedure": about["procedure"],
            "model": about["model"],
            about["change"]: about["size"],
            **{name: _number(stream.first(name)) for name in _DESIGN if name in stream},
            "converged": bool(stream.variables["converged"].all()),
            **({"approximate": about["approximate"]} if "approximate" in about else {}),
            **adjustments_of(stream),
            **({"coefficients": _coefficients(stream)} if "persistence" in stream else {}),
        },
        "alarms": [
            {
                "time": rows["time"][at],
                "observation": float(rows["observation"][at]),
                "side": rows["side"][at],
                "change_point": rows["change_point"][at] if start >= 0 else None,
            }
            for at in np.flatnonzero(rows["alarm"])
            for start in [stream.over_time("change_point")[at]]
        ],
        "warnings": warnings,
    }
    if "auto" in about:
        record["options"] = options_of(stream)
    if "spread" in stream:
        record["spread"] = {
            "changes": [each.described for each in stream.found if each.is_of_spread],
            "alarms": [
                {"time": rows["time"][at], "spread": float(rows["spread"][at])}
                for at in np.flatnonzero(rows["spread_alarm"])
            ],
        }
    return record


def as_records(streams: list[Stream], problems: dict[Any, str]) -> list[dict[str, Any]]:
    """Return a record for each stream of a long table.

    `problems` has the reason of each stream that could not be monitored.
    """
    records = []
    for stream in streams:
        name = stream.place["stream"]
        if name in problems:
            record = {"changes": [], "alarms": [], "warnings": [], "error": problems[name]}
        else:
            record = as_record(stream, list(filter(None, [with_flags(stream.first("warnings"))])))
        records.append({"stream": name} | record)
    return records


def _standing(stream: Stream) -> str:
    if stream.is_promise_broken:
        return "broken"
    if "given_limit" in stream.attrs:
        return "given limit"
    return "rule of thumb" if stream.is_rule_of_thumb else "calibrated"


def _coefficients(stream: Stream) -> list[float]:
    lags = np.reshape(stream.attrs["coefficients"], (stream.among, -1))[stream.number]
    return lags[~np.isnan(lags)].tolist()


def _baseline(stream: Stream) -> dict[str, Any] | None:
    """Return a record of the first baseline, or None if there is none."""
    if "baseline" not in stream.attrs:
        return None
    rows = stream.first_baseline

    def typical(name: str) -> float:
        values = stream.over_time(name)[rows]
        return float(values.mean() if np.ptp(values) else values[0])

    found = {
        "size": len(rows),
        "from": stream.labels[rows[0]],
        "to": stream.labels[rows[-1]],
        "mean": typical("centre"),
        "sd": typical("sd" if "sd" in stream else "deviation"),
        "taken_as_known": "confidence" not in stream,
        "alarms": int(stream.first("baseline_alarms")),
    }
    if (columns := stream.columns) is not None:
        found |= {"mean": columns.mean.tolist(), "sd": columns.sd.tolist()}
        found |= {"columns": columns.names, "covariance": columns.covariance.tolist()}
    further = (name for name in ("dispersion", "dispersion_bound", "excess") if name in stream)
    return found | {name: stream.first(name) for name in further}


def _number(value: float) -> float | None:
    return value if np.isfinite(value) else None
