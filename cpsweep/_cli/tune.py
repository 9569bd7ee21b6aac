"""`tune`: a tuning file to a folder of results."""

import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .._base.progress import counted, stage
from .common import (
    UNCONVERGED,
    device_options,
    file_options,
    notify,
    output_folder,
    page_if_free,
    start_engine,
)
from .terminal import echo

if TYPE_CHECKING:
    from .._files.tune_file import TuneFile
    from .._output.rows import Rows
    from .._tuning.result import Tuning

_MOST_PRINTED = 20


@click.command()
@file_options
@device_options
def tune(file: Path, out: Path | None, force: bool, device: str | None, memory: str | None) -> None:
    """Find the best design by gradient descent, as a TOML file describes.

    Writes results.csv, a figure of the descent, report.md, and report.html to explore.
    """
    start_engine(device)
    from .._base.printing import as_text
    from .._files.folder import PAGE, locked_folder
    from .._files.text import located
    from .._files.tune_file import read_tune_file
    from .._output.markdown import escaped, table_of
    from .._output.page.tuning import save_tuning_page
    from .._output.rows import as_csv
    from .._output.save import figure_files, save_figure, save_text
    from .._plot.bound import draw_against_bound
    from .._plot.history import draw_history
    from .._runtime.devices import placed
    from .._tuning.tune import tune as tune_design

    task, path = read_tune_file(file, notify), output_folder(file, out)
    names = ["figure-history", *["figure-bound"] * task.has_lower_bound]
    outputs = ["results.csv", "report.md", *figure_files(names)]
    with placed(device, memory), locked_folder(path, force) as folder:
        folder.require_free(task.fingerprint, outputs)
        outputs += page_if_free(folder)
        with located(file), stage("Solving"), warnings.catch_warnings(record=True) as caught:
            procedures = counted("Tuning", task.procedures, len(task.procedures))
            tunings = [tune_design(each, task.model, **task.arguments) for each in procedures]
            rows = _rows(task, tunings)
        count, summary = len(rows["arl"]), _summary(tunings)
        cautions = [f"Warning: {each.message}" for each in caught]
        folder.claim(task.fingerprint, outputs)
        save_text(as_csv([rows]), path / "results.csv")
        with stage("Drawing"):
            save_figure(draw_history(tunings), path, "figure-history")
            if task.has_lower_bound:
                save_figure(draw_against_bound(rows), path, "figure-bound")
        parts = [
            f"# {escaped(task.title)}",
            summary,
            *map(escaped, cautions),
            table_of(rows, count),
            *(f"![{name.removeprefix('figure-')}]({name}.png)" for name in names),
        ]
        save_text(["\n\n".join(parts), "\n"], path / "report.md")
        if PAGE in outputs:
            save_tuning_page(task.title, tunings, rows, summary, cautions, path / PAGE)
    echo(as_text({name: values[:_MOST_PRINTED] for name, values in rows.items()}))
    if count > _MOST_PRINTED:
        echo(f"... and {count - _MOST_PRINTED:,} more rows")
    for caution in cautions:
        echo(caution, err=True)
    echo(f"{summary}\nResults are in {path}")
    if not rows["converged"].all():
        sys.exit(UNCONVERGED)


def _rows(task: "TuneFile", tunings: "list[Tuning]") -> "Rows":
    from .._calibrate import calibrate
    from .._lower_bound import lower_bound
    from .._output.designs import design_rows, stacked
    from .._tuning.objective import make_objective

    arguments, tables = dict(task.arguments), []
    if "cost" in task.shown:
        del arguments["weights"]
    for tuning in tunings:
        outcome = {"converged": tuning.converged, "objective": tuning.objective, "tuned": True}
        if task.has_lower_bound:
            outcome["lower_bound"] = lower_bound(
                task.model, arguments["arl"], rtol=arguments["rtol"]
            )
        rows = design_rows(
            tuning.procedure, tuning.model, arguments, tuning.characteristics, outcome
        )
        tables.append(rows | task.shown)
    for procedure in task.compared:
        keys = {"arl", "alpha", "within", "local", "rtol", *["pfa", "rho"] * ("pfa" in arguments)}
        found = calibrate(
            procedure, task.model, **{k: arguments[k] for k in keys & arguments.keys()}
        )
        objective = make_objective(
            arguments["objective"], arguments.get("weights"), True, procedure, arguments
        )
        found = objective.completed(procedure, task.model, found, arguments["rtol"])
        outcome = {"objective": objective(found), "tuned": False}
        tables.append(design_rows(procedure, task.model, arguments, found, outcome))
    return stacked(tables)


def _summary(tunings: "list[Tuning]") -> str:
    problems = sum(tuning.converged.size for tuning in tunings)
    converged = sum(int(tuning.converged.sum()) for tuning in tunings)
    steps = max(len(tuning.history["objective"]) - 1 for tuning in tunings)
    return f"{converged:,} of {problems:,} problems converged, in at most {steps} steps."
