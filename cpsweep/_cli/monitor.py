"""`monitor`: from a file of data to changes."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings, simplefilter

import click

from .._base.progress import stage
from .._errors import BadRowError, InputError
from .common import UNCONVERGED, file_options, notify, output_folder, page_if_free, start_engine
from .monitor_options import GroupedCommand, chart_options
from .terminal import echo

if TYPE_CHECKING:
    import xarray as xr

    from .._files.series import Series
    from .._monitor.view import Stream
    from .._output.chart_words import Paragraph

_FIGURE, _TABLE = "figure-chart", "results.csv"
_APPROXIMATE = "The design did not converge, so its figures are approximate."
_NOT_MEASUREMENTS = (
    "Yes and no were read as 1 and 0 and charted as measurements, so the promise does not hold. "
    "Add --odds-ratio 2 to detect a doubling of the odds of a yes."
)


@click.command(cls=GroupedCommand)
@chart_options
@file_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of words.")
def monitor(
    file: Path,
    out: Path | None,
    force: bool,
    column: str | None,
    time: str | None,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Find changes in a column of a CSV or Excel (.xlsx) file, or of standard input if FILE is -.

    It estimates the process from the baseline, sets the limit so that false alarms are rare, and
    runs the chart on the rest. It writes the chart, results.csv and report.html, which can be
    explored in a browser. Changes do not alter the exit status.
    """
    start_engine(is_quiet=as_json)
    from .._files.folder import PAGE, locked_folder
    from .._files.series import read_series
    from .._files.source import Format
    from .._files.text import name_of
    from .._monitor.view import streams_in
    from .._output.chart_record import as_rows
    from .._output.chart_words import Paragraph, for_a_terminal
    from .._output.page.chart import save_chart_page
    from .._output.rows import as_csv
    from .._output.save import figure_files, save_figure, save_text
    from .._plot.chart import draw_chart
    from .chart_options import ChartOptions

    request = ChartOptions(**given)
    with stage("Reading"):
        form = Format(encoding, decimal, sheet)
        series = read_series(file, column, time, form, notify, request.headings, request.is_vector)
    chart, warnings = _run(file, series, request)
    chart.attrs["title"] = f"{series.name} in {name_of(Path(file.name))}"
    chart.attrs["time"] = time or request.subgroup or "Observation"
    streams = streams_in(chart)
    record, words = _findings(streams, series, warnings)
    is_approximate = not (chart["converged"] | chart["threshold"].isnull()).all()
    path = output_folder(file, out)
    with locked_folder(path, force) as folder, stage("Drawing"):
        names = [_TABLE, *figure_files([_FIGURE]), *page_if_free(folder)]
        # The same column may be run again, with more data or another design.
        folder.claim(f"monitor {file.name} {series.name}", names)
        save_text(as_csv(map(as_rows, streams)), path / _TABLE)
        save_figure(draw_chart(chart, streams), path, _FIGURE)
        if PAGE in names:
            save_chart_page(streams, words, warnings + [_APPROXIMATE] * is_approximate, path / PAGE)

    files = [str(path / name) for name in names]
    if as_json:
        echo(json.dumps(record | {"files": files}, indent=2))
    else:
        # A broken promise is the first of the warnings, and is said before anything else.
        if any(each.is_promise_broken for each in streams):
            words.insert(0, Paragraph(warnings.pop(0)))
        echo(f"{for_a_terminal(words)}\nWrote {', '.join(files)}")
    for sentence in warnings:
        echo(f"Warning: {sentence}", err=True)
    if is_approximate:
        echo(_APPROXIMATE, err=True)
        sys.exit(UNCONVERGED)


def _run(file: Path, series: "Series", request: Any) -> tuple["xr.Dataset", list[str]]:
    """Return the chart, with labels as text and with what its words need; and the warnings."""
    from .._files.series import by_line
    from .._monitor.diagnostics import BaselineWarning
    from .._monitor.monitor import monitor
    from .._output.adjustment_words import with_flags
    from .chart_options import arguments_of

    with by_line(file, series), stage("Solving"), catch_warnings(record=True) as caught:
        simplefilter("always", BaselineWarning)
        try:
            chart = monitor(**(arguments := arguments_of(request, series)))
        except BadRowError as error:
            raise BadRowError(with_flags(error.reason), error.index) from None
        except InputError as error:
            raise InputError(with_flags(str(error))) from None
    model = arguments["model"]
    warnings = [with_flags(str(w.message)) for w in caught if w.category is BaselineWarning]
    if series.unit == "yes" and not model._is_discrete:
        warnings.insert(int(chart["promise_broken"].any()), _NOT_MEASUREMENTS)
    if chart["time"].dtype.kind == "i":
        chart = chart.assign_coords(time=(chart["time"].values + 1).astype(str).astype(object))
    (change,) = model._change_names()
    chart.attrs |= {"change": change, "size": float(getattr(model, change))}
    chart.attrs |= {"quantity": series.name, "unit": series.unit if series.unit != "yes" else ""}
    return chart.assign_attrs(exposure=request.exposure or ""), warnings


def _findings(
    streams: list["Stream"], series: "Series", warnings: list[str]
) -> tuple[dict[str, Any], list["Paragraph"]]:
    """Return what was found, as a record for scripts and as paragraphs for people."""
    from .._monitor.view import false_alarms_in
    from .._output.adjustment_words import with_flags
    from .._output.chart_record import as_record, as_records
    from .._output.chart_words import in_words, many_in_words

    if "problem" not in streams[0]:
        record = as_record(streams[0], warnings)
        return record, in_words(streams[0], record)
    problems = {
        stream.place["stream"]: f"line {series.lines[row]}: " * (row >= 0) + with_flags(reason)
        for stream in streams
        for reason, row in [(stream.first("problem"), stream.first("problem_row"))]
        if reason
    }
    record = {"streams": as_records(streams, problems), "warnings": warnings}
    record["expected_false_alarms"] = false_alarms_in(streams)
    return record, many_in_words(streams, problems)
