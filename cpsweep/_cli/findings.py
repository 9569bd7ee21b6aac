"""Running `monitor` on a file's rows, for the command.

A chart pads its streams to one length. So where that would take far more memory than the rows do,
streams of like lengths are run together.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._errors import BadRowError, InputError
from .._files.series import Series, by_line
from .._monitor.faults import NoStreamError
from .._monitor.monitor import monitored
from .._monitor.view import Stream, streams_in, unmonitored
from .._output.adjustment_words import with_flags
from .chart_options import ChartOptions, arguments_of

# Padding is put up with to so many cells, and to this factor on the rows.
_FEW_CELLS, _PADDING = 1_000_000, 4
_NOT_MEASUREMENTS = (
    "Yes and no were read as 1 and 0 and charted as measurements, so the promise does not hold. "
    "Add --odds-ratio 2 to detect a doubling of the odds of a yes."
)
_ABSENT = "If a count of 0 was left out, give --absent zero; if they are missing, --absent missing."


class Findings(NamedTuple):
    streams: list[Stream]
    # Why each stream that could not be monitored was not.
    problems: dict[object, str]
    warnings: list[str]
    notes: list[str]


def findings_in(
    file: Path, series: Series, request: ChartOptions, about: dict[str, str]
) -> Findings:
    """Monitor the rows. `about` is added to the chart's attributes."""
    owners = series.owners
    lengths = np.bincount(owners)
    is_compact = len(lengths) * lengths.max() <= max(_FEW_CELLS, _PADDING * len(owners))
    classes = (np.log(lengths) // np.log(_PADDING)) * (not is_compact)
    parts = [
        series if is_compact else series.at(np.flatnonzero(classes[owners] == each))
        for each in np.unique(classes)
    ]
    found = [_of_part(file, part, request, about) for part in parts]
    every = [stream for each in found for stream in each.streams]
    if not is_compact:
        every = [every[at] for at in np.argsort(np.argsort(classes, kind="stable"))]
    problems = {name: reason for each in found for name, reason in each.problems.items()}
    if len(problems) == len(every):
        name, reason = next(iter(problems.items()))
        raise InputError(f"no stream can be monitored. In {name}, {reason}")
    warnings = [text for each in found for text in each.warnings]
    notes = [text for each in found for text in each.notes]
    return Findings(every, problems, warnings, notes)


def _of_part(file: Path, series: Series, request: ChartOptions, about: dict[str, str]) -> Findings:
    def problem(reason: str, row: int) -> str:
        return f"line {series.lines[row]}: " * int(row >= 0) + with_flags(reason)

    with by_line(file, series):
        try:
            chart, sentences, remarks = monitored(
                True, **(arguments := arguments_of(request, series))
            )
        except NoStreamError as error:
            names, reasons, rows = error.args
            problems = dict(zip(names, map(problem, reasons, rows), strict=True))
            return Findings(_unmonitored(series, names), problems, [], [])
        except BadRowError as error:
            raise BadRowError(with_flags(error.reason), error.index) from None
        except InputError as error:
            raise InputError(with_flags(str(error))) from None
    model, warnings = arguments["model"], list(map(with_flags, sentences))
    at = f"It is at {request.time or request.subgroup or 'row'} "
    warnings = [text.replace("It is at ", at) for text in warnings]
    if series.unit == "yes" and not model._is_discrete:
        warnings.insert(int(chart["promise_broken"].any()), _NOT_MEASUREMENTS)
    if chart["time"].dtype.kind == "i":
        chart = chart.assign_coords(time=(chart["time"].values + 1).astype(str).astype(object))
    (change,) = model._change_names()
    chart.attrs |= about | {"change": change, "size": float(getattr(model, change))}
    chart.attrs |= {"unit": series.unit if series.unit != "yes" else ""}
    streams = streams_in(chart)
    problems = {
        stream.place["stream"]: problem(stream.first("problem"), stream.first("problem_row"))
        for stream in streams
        if "problem" in stream and stream.first("problem")
    }
    # The order was seen to when the file was read.
    notes = [f"{each.fact} {_ABSENT}" for each in remarks if each.is_of_gaps]
    notes += [each.fact for each in remarks if not each.remedy]
    return Findings(streams, problems, warnings, notes)


def _unmonitored(series: Series, names: np.ndarray) -> list[Stream]:
    rows = series.rows_by_stream()
    labels = series.lines.astype(str).astype(object) if series.labels is None else series.labels
    return [
        unmonitored(name, labels[own], series.values[own])
        for name, own in zip(names, rows, strict=True)
    ]
