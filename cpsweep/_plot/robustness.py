"""The true ARL against the one that was promised for Gaussian data."""

import string

import xarray as xr
from matplotlib.figure import Figure

from .axes import applies, by_procedure, describe, evenly, full_name, simulation_mark, slices
from .style import COLOURS, DASHES, fit_scale, legend_below, literal, panels, styled

_PROMISED = "target_arl"
_MOST_PANELS, _MOST_LINES, _MOST_VERTICES = 6, 7, 1000


def has_broken_promises(dataset: xr.Dataset) -> bool:
    return bool(dataset.attrs.get("assume_gaussian")) and dataset.sizes.get(_PROMISED, 1) > 1


def draw_robustness(dataset: xr.Dataset) -> Figure:
    """Draw a panel for each procedure, and a line for each noise."""
    dataset = dataset.isel({_PROMISED: evenly(dataset.sizes[_PROMISED], _MOST_VERTICES)})
    dataset, procedures = dataset.sortby(_PROMISED), list(by_procedure(dataset))[:_MOST_PANELS]
    promised, rows = dataset[_PROMISED].values, 1 + (len(procedures) in (4, 6))
    with styled():
        figure, grid = panels(rows, len(procedures) // rows)
        for letter, axes, (label, own) in zip(
            string.ascii_lowercase, grid.flat, by_procedure(dataset), strict=False
        ):
            others = [str(axis) for axis in own["arl"].dims if axis != _PROMISED]
            varied = [axis for axis in others if own.sizes[axis] > 1 and applies(own, axis, label)]
            arl = own["arl"].where(
                own["converged"].all(set(own["converged"].dims) - set(own["arl"].dims))
            )
            for index, positions in enumerate(slices(own, varied, _MOST_LINES)):
                names = describe(own, positions) or "True", simulation_mark(own.isel(positions))
                axes.plot(
                    promised,
                    arl.isel(dict.fromkeys(others, 0) | positions).values,
                    color=COLOURS[index],
                    linestyle=DASHES[index % len(DASHES)],
                    label=literal(", ".join(filter(None, names))),
                )
            axes.plot(promised, promised, color="0.5", linewidth=0.8, label="As promised")
            fit_scale(axes.xaxis, promised, span=30)
            fit_scale(axes.yaxis, promised, span=30)
            assumed = "independent" if "autocorrelation" in dataset.coords else "Gaussian"
            axes.set(xlabel=f"ARL promised for {assumed} data", ylabel="True ARL")
            axes.set_title(f"({letter})  {literal(full_name(own, label))}", loc="left")
        legend_below(figure, *grid.flat)
    return figure
