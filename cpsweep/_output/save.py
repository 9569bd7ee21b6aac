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


def save_figure(figure: Figure, folder: Path, name: str) -> None:
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        for suffix, metadata in _FORMATS.items():
            with atomically(folder / f"{name}.{suffix}") as file:
                figure.savefig(file, format=suffix, dpi=200, metadata=metadata)


def save_sweep_figures(dataset: xr.Dataset, folder: Path) -> None:
    figures = facets(dataset)
    for name, positions in counted("Drawing", figures.items(), len(figures)):
        save_figure(draw_sweep(dataset, [positions]), folder, name)


def save_text(parts: Iterable[str], path: Path) -> None:
    with atomically(path) as file:
        file.writelines(part.encode() for part in parts)
