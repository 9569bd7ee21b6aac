"""`run` and `plot`: a sweep file to a folder of results, and that folder's figures again."""

import sys
from pathlib import Path

import click

from .._base.progress import stage
from .common import (
    UNCONVERGED,
    device_options,
    file_options,
    force_option,
    notify,
    output_folder,
    show_progress,
    start_engine,
)
from .terminal import echo


@click.command()
@file_options
@device_options
@click.option(
    "--scheduler", metavar="ADDRESS", help="Compute on the workers of this Dask scheduler."
)
def run(
    file: Path,
    out: Path | None,
    force: bool,
    device: str | None,
    memory: str | None,
    scheduler: str | None,
) -> None:
    """Run the sweep in a TOML file, or resume it.

    Writes results.csv, results.nc, figures, report.md and report.html, which can be explored in a
    browser. Finished chunks are saved as the run goes, so the same command carries on after any
    interruption.
    """
    # On a cluster the device is the workers' to find, and this machine's GPU is left to them.
    own_device = "cpu" if scheduler else device
    start_engine(own_device)
    from .._files.sweep_file import read_sweep_file
    from .._output.rows import summary
    from .._runtime import devices
    from .cluster import connected
    from .resumable import run_into

    with stage("Reading"):
        sweep_file = read_sweep_file(file, notify)
    devices.choose(own_device, memory)
    folder = output_folder(file, out)
    with connected(scheduler) as client:
        results = run_into(folder, sweep_file, force, device, memory, client)
    echo(f"{summary(results, sweep_file.sweep.rtol)}\nResults are in {folder}")
    if not results["converged"].all():
        sys.exit(UNCONVERGED)


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@force_option
def plot(folder: Path, force: bool) -> None:
    """Draw the figures of a finished run again."""
    show_progress()
    from .._files.folder import locked_folder
    from .._files.netcdf import load
    from .._output.save import figure_files, save_sweep_figures
    from .._plot.curves import facets

    dataset = load(folder)
    names = figure_files(facets(dataset))
    with locked_folder(folder if folder.is_dir() else folder.parent, force) as locked:
        locked.add(names, dataset.attrs.get("fingerprint", ""))
        save_sweep_figures(dataset, locked.path)
    echo(f"Drew {', '.join(names)} in {locked.path}")
