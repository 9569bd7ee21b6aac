"""`monitor`: from a file of data to alarms."""

import json
import sys
from pathlib import Path
from typing import Any
from warnings import catch_warnings, simplefilter

import click

from .._base.progress import stage
from .common import UNCONVERGED, file_options, notify, output_folder, start_engine
from .terminal import echo

_FIGURE, _TABLE = "figure-chart", "results.csv"
_NOT_MEASUREMENTS = (
    "Yes and no were read as 1 and 0 and charted as measurements, so the promise does not hold. "
    "Add --odds-ratio 2 to detect a doubling of the odds of a yes."
)


@click.command()
@file_options
@click.option("--column", help="The heading of the observations, if there is more than one column.")
@click.option("--time", help="The heading of their labels, such as dates. Those stay as written.")
@click.option("--baseline", type=int, required=True, help="So many first values are in control.")
@click.option(
    "--shift", type=float, help="The shift to detect, in standard deviations. By default 1."
)
@click.option("--arl", default=500.0, help="Observations to a false alarm. By default 500.")
@click.option(
    "--confidence", type=float, help="That the chart's true ARL is so long. By default 0.9."
)
@click.option(
    "--procedure", "--chart", default="cusum", help="cusum (the default), sr, ewma or shewhart."
)
@click.option("--sides", help="upper, lower or two. By default two, where the chart allows it.")
@click.option("--smoothing", type=float, help="EWMA's weight of the newest value. By default 0.2.")
@click.option("--limits", help="EWMA's limits: fixed (the default), or exact at each step.")
@click.option("--rules", help="A Shewhart chart's runs rules, such as western_electric.")
@click.option("--model", help="gaussian_mean, poisson, negative_binomial or binomial.")
@click.option("--counts", "model", flag_value="counts", help="The values are counts.")
@click.option(
    "--ratio", type=float, help="For counts: the factor on the mean to detect, as in 0.5."
)
@click.option("--dispersion", type=float, help="For counts of variance mean + dispersion * mean^2.")
@click.option("--odds-ratio", type=float, help="For failures in trials: the factor to detect.")
@click.option("--trials", type=float, help="The trials in each observation. By default 1.")
@click.option("--sheet", help="In a workbook. By default the first that has the column.")
@click.option("--encoding", help="Of a CSV file that is not UTF-8, as in cp1251.")
@click.option("--decimal", type=click.Choice([".", ","]), help="Where the file leaves it unclear.")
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

    It estimates the process from the baseline, sets the limit so that false alarms are rare in
    spite of the error of that estimate, and runs the chart on the rest. It writes the chart and
    results.csv. Alarms do not change the exit status.
    """
    start_engine(is_quiet=as_json)
    from .._files.folder import locked_folder
    from .._files.series import read_series, require_valid
    from .._files.source import Format
    from .._files.text import name_of
    from .._monitor.diagnostics import BaselineWarning
    from .._monitor.monitor import monitor
    from .._output.alarms import as_record, as_rows, in_words
    from .._output.rows import as_csv
    from .._output.save import figure_files, save_figure, save_text
    from .._plot.chart import draw_chart
    from .chart_options import Request, arguments_of, model_of_the_data

    request = Request(**given)
    with stage("Reading"):
        series = read_series(file, column, time, Format(encoding, decimal, sheet), notify)
        require_valid(file, series, model_of_the_data(request))
    arguments = arguments_of(request)
    with stage("Solving"), catch_warnings(record=True) as caught:
        simplefilter("always", BaselineWarning)
        chart = monitor(data=series.values, **arguments).assign_coords(time=series.labels)
    model = arguments["model"]
    warnings = [str(each.message) for each in caught if each.category is BaselineWarning]
    if series.unit == "yes" and not model._is_counts:
        warnings.insert(0, _NOT_MEASUREMENTS)
    (change,) = model._change_names()
    chart.attrs |= {"change": change, "size": float(getattr(model, change))}
    chart.attrs["title"] = f"{series.name} in {name_of(Path(file.name))}"
    chart.attrs |= {"quantity": series.name, "unit": series.unit if series.unit != "yes" else ""}
    chart.attrs["time"] = time or "Observation"
    path, names = output_folder(file, out), [_TABLE, *figure_files([_FIGURE])]
    with locked_folder(path, force) as folder, stage("Drawing"):
        # The same column may be run again, with more data or another design.
        folder.claim(f"monitor {file.name} {series.name}", names)
        save_text(as_csv([as_rows(chart)]), path / _TABLE)
        save_figure(draw_chart(chart), path, _FIGURE)

    record = as_record(chart, warnings) | {"files": [str(path / name) for name in names]}
    echo(json.dumps(record, indent=2) if as_json else in_words(record))
    for sentence in warnings:
        echo(f"Warning: {sentence}", err=True)
    if not chart["converged"]:
        echo("The design did not converge, so its figures are approximate.", err=True)
        sys.exit(UNCONVERGED)
