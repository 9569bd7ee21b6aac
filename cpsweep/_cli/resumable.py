"""A run that saves each chunk as it finishes, and then writes the results."""

from pathlib import Path
from typing import Any

from .._base.progress import stage
from .._files import netcdf
from .._files.checkpoints import Checkpoints
from .._files.folder import CHUNKS, PAGE, locked_folder
from .._files.sweep_file import SweepFile
from .._output.page.sweep import save_sweep_page
from .._output.report import write_report
from .._output.rows import as_csv, blocks_of
from .._output.save import figure_files, save_sweep_figures, save_text
from .._plot.curves import facets
from .._runtime.devices import placed
from .._sweep.chunks import compute_chunks, cut_into_chunks
from .._sweep.compute import require_reachable
from .._sweep.dataset import to_dataset
from .._sweep.definition import Results, Sweep
from .common import page_if_free
from .terminal import echo


def run_into(
    path: Path, file: SweepFile, force: bool, device: str | None, memory: str | None, client: Any
) -> Results:
    sweep, fingerprint = file.sweep, file.sweep.fingerprint()
    results = sweep.empty_results(sweep.size)
    figures = list(facets(to_dataset(sweep, results, device="")))
    outputs = [CHUNKS, netcdf.DATASET, "results.csv", "report.md", *figure_files(figures)]
    with locked_folder(path, force) as folder:
        folder.require_free(fingerprint, outputs)
        outputs += page_if_free(folder)
        if not folder.holds(fingerprint):
            with placed("cpu" if client else device, memory), stage("Checking"):
                require_reachable(sweep)
        folder.claim(fingerprint, outputs)
        checkpoints = Checkpoints(path / CHUNKS, sweep, fingerprint)
        used = _fill(results, sweep, checkpoints, device, memory, client)

        dataset = to_dataset(sweep, results, ", ".join(sorted(used)))
        dataset.attrs |= file.attributes | {"fingerprint": fingerprint}
        with stage("Writing", sweep.size) as writing:
            netcdf.save(dataset, path)

            def counted(rows: Results) -> Results:
                writing.advance(len(rows["converged"]))
                return rows

            save_text(as_csv(map(counted, blocks_of(sweep, results))), path / "results.csv")
        save_sweep_figures(dataset, path)
        save_text([write_report(sweep, results, dataset, figures)], path / "report.md")
        if PAGE in outputs:
            save_sweep_page(sweep, results, dataset, file.included, path / PAGE)
    return results


def _fill(
    results: Results,
    sweep: Sweep,
    checkpoints: Checkpoints,
    device: str | None,
    memory: str | None,
    client: Any,
) -> set[str]:
    """Load or compute every chunk, and return the devices that computed them."""
    chunks, missing, used = cut_into_chunks(sweep), [], set()
    checkpoints.keep_only(chunks)
    for points in chunks:
        if stored := checkpoints.load(points):
            stored.copy_into(results)
            used.add(stored.device)
        else:
            missing.append(points)
    if len(missing) < len(chunks):
        echo(f"Resuming: {len(chunks) - len(missing)} of {len(chunks)} chunks are done.", err=True)
    with stage("Solving", sum(map(len, missing))) as solving:
        for chunk in compute_chunks(sweep, missing, device, memory, client):
            checkpoints.save(chunk)
            chunk.copy_into(results)
            used.add(chunk.device)
            solving.advance(len(chunk.points))
    return used
