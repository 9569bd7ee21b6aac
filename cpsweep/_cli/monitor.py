"""`monitor`: from a file of data to changes."""

import hashlib
import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._base.progress import stage
from .._errors import InputError
from .common import UNCONVERGED, file_options, notify, output_folder, page_if_free, start_engine
from .monitor_options import GroupedCommand, chart_options
from .terminal import echo

if TYPE_CHECKING:
    from .._files.series import Series
    from .._output.chart_words import Paragraph
    from .chart_options import ChartOptions
    from .findings import Findings

_FIGURE, _TABLE = "figure-chart", "results.csv"
_APPROXIMATE = "The design did not converge, so its figures are approximate."
_NO_GLYPHS = (
    "the figure's fonts lack some letters of the labels, and it has boxes in their place. Install "
    "a font for them, such as Noto Sans, or see report.html."
)


@click.command(cls=GroupedCommand)
@chart_options
@file_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of words.")
def monitor(file: Path, out: Path | None, force: bool, as_json: bool, **given: Any) -> None:
    """Find changes in a column of a CSV or Excel (.xlsx) file, or of standard input if FILE is -.

    It estimates the process from the baseline, sets the limit so that false alarms are rare, and
    runs the chart on the rest. It writes the chart, results.csv and report.html, which can be
    explored in a browser. Changes do not alter the exit status.
    """
    start_engine(is_quiet=as_json)
    from .._files.folder import PAGE, locked_folder
    from .._files.text import name_of
    from .._monitor.view import ranked
    from .._output.chart_record import as_table, without_infinities
    from .._output.chart_words import Paragraph, for_a_terminal
    from .._output.page.chart import save_chart_page
    from .._output.rows import as_csv
    from .._output.save import figure_files, save_figure, save_text
    from .._plot.chart import draw_streams
    from .chart_options import ChartOptions
    from .findings import findings_in

    request = ChartOptions(**given)
    with stage("Reading"):
        series = _read(file, request)
    about = {"title": f"{series.name} in {name_of(Path(file.name))}", "quantity": series.name}
    about |= {
        "time": request.time or request.subgroup or "Observation",
        "exposure": request.exposure or "",
    }
    with stage("Solving"):
        found = findings_in(file, series, request, about)
    for note in found.notes:
        notify(note)
    streams, warnings, (record, words) = found.streams, found.warnings, _told(found)
    is_approximate = not all(each.variables["converged"].all() for each in ranked(streams))
    path = output_folder(file, out)
    with locked_folder(path, force) as folder, stage("Drawing"):
        names = [_TABLE, *figure_files([_FIGURE]), *page_if_free(folder)]
        # The same data may be run again, with more rows or another design.
        column = f"monitor {file.name} {series.name}"
        folder.rename(column, fingerprint := f"{column} {_origin(file, path, series, request)}")
        folder.claim(fingerprint, names)
        save_text(as_csv(as_table(streams)), path / _TABLE)
        if not save_figure(draw_streams(streams), path, _FIGURE):
            notify(_NO_GLYPHS)
        if PAGE in names:
            cautions = warnings + [_APPROXIMATE] * is_approximate
            noted = [*words, *(Paragraph(f"Note: {note}") for note in found.notes)]
            save_chart_page(streams, found.problems, noted, cautions, path / PAGE)

    files = [str(path / name) for name in names]
    if as_json:
        echo(json.dumps(without_infinities(record) | {"files": files}, indent=2))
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


def _read(file: Path, request: "ChartOptions") -> "Series":
    """Return the file's rows in order, as one column unless the chart takes several."""
    from .._files.chronology import in_order, with_absent_rows
    from .._files.series import read_series
    from .._files.source import Format
    from .._files.text import located, notifying_of

    request.require_consistent()
    form, time = Format(request.encoding, request.decimal, request.sheet), request.time
    series = read_series(file, request.column, time, form, notify, request.headings, request.where)
    if time:
        series = in_order(series, time, request.keep_order, notifying_of(file, notify))
    if request.absent:
        with located(file):
            series = with_absent_rows(series, request.absent == "zero")
    if series.values.ndim == 1:
        if request.is_vector or request.subgroup_rows:
            taker = "this chart" if request.is_vector else "--subgroup-rows"
            raise InputError(f"{taker} takes several columns, as in --column A,B,C")
        return series
    if request.is_vector:
        return series
    return series.as_subgroups() if request.subgroup_rows else series.as_streams()


def _origin(file: Path, folder: Path, series: "Series", request: "ChartOptions") -> str:
    """Return a digest of where the rows came from. Moving both folders together keeps it."""
    place = "-" if str(file) == "-" else file.resolve().as_posix()
    if place != "-" and file.resolve().anchor == folder.resolve().anchor:
        place = Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    return hashlib.sha256(repr((place, series.sheet, sorted(request.where))).encode()).hexdigest()[
        :16
    ]


def _told(found: "Findings") -> tuple[dict[str, Any], list["Paragraph"]]:
    """Return what was found, as a record for scripts and as paragraphs for people."""
    from .._monitor.view import false_alarms_in
    from .._output.chart_record import as_record, as_records
    from .._output.chart_words import in_words, many_in_words

    streams, problems, warnings, _ = found
    if "stream" not in streams[0].place:
        record = as_record(streams[0], warnings)
        return record, in_words(streams[0], record)
    record = {"streams": as_records(streams, problems), "warnings": warnings}
    record["expected_false_alarms"] = false_alarms_in(streams)
    return record, many_in_words(streams, problems)
