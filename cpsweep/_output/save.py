"""Writing tables and figures to a folder."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from .._base.atomic import atomically
from .._base.progress import counted
from .._plot.curves import draw_sweep, facets
from .._plot.style import styled

_FORMATS = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}


def figure_files(names: Iterable[str]) -> list[str]:
    return [f"{name}.{suffix}" for name in names for suffix in _FORMATS]


def save_figure(figure: Figure, folder: Path, name: str) -> bool:
    """Write a figure's files, and tell whether the fonts had all its letters."""
    with styled(), warnings.catch_warnings(record=True, action="always") as caught:
        for suffix, metadata in _FORMATS.items():
            with atomically(folder / f"{name}.{suffix}") as file:
                figure.savefig(file, format=suffix, dpi=200, metadata=metadata)
    return not any("missing from" in str(each.message) for each in caught)


def save_sweep_figures(dataset: xr.Dataset, folder: Path) -> None:
    figures = facets(dataset)
    for name, positions in counted("Drawing", figures.items(), len(figures)):
        save_figure(draw_sweep(dataset, [positions]), folder, name)


def save_text(parts: Iterable[str], path: Path) -> None:
    with atomically(path) as file:
        file.writelines(part.encode() for part in parts)
