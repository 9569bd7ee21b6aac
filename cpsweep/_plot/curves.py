"""Figures of a sweep."""

import re
import string

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._sweep.definition import LEVELS
from .axes import (
    applies,
    by_procedure,
    describe,
    design_axes,
    evenly,
    full_name,
    main_axis,
    procedure_name,
    simulation_mark,
    slices,
    written,
)
from .quantities import ALWAYS_LINEAR, false_alarms_for, joining, measures_to_draw, title_of
from .robustness import draw_robustness, has_broken_promises
from .style import COLOURS, DASHES, fit_scale, legend_below, literal, panels, styled

_MOST_FACETS, _MOST_LINES, _MOST_VERTICES, _MOST_DOTS = 4, 6, 1000, 5000
_LONGEST_INNER_LABEL, _LONGEST_NAME = 32, 200


def facets(dataset: xr.Dataset) -> dict[str, dict[str, int]]:
    """Return the slices that each get a row of panels, by the name of their file."""
    across = main_axis(dataset)
    others = [axis for axis in design_axes(dataset) if axis != across]
    # With one procedure and one other axis, lines side by side say more than panels do.
    is_single = len(others) == 1 and dataset.sizes.get("procedure", 1) == 1
    if not others or is_single or has_broken_promises(dataset):
        return {"figure-1": {}}
    shared = [axis for axis in others if "procedures" not in dataset[axis].attrs]
    named = {}
    for positions in slices(dataset, shared[:1], _MOST_FACETS):
        parts = [f"{axis}-{written(dataset, axis, at, 6)}" for axis, at in positions.items()]
        name = re.sub(r"[(,]", "_", f"figure-{''.join(parts) or 1}".lower())
        named[re.sub(r"[^a-z0-9_.+-]", "", name)[:_LONGEST_NAME]] = positions
    return named


def draw_sweep(dataset: xr.Dataset, rows: list[dict[str, int]]) -> Figure:
    if has_broken_promises(dataset):
        return draw_robustness(dataset)
    wanted = measures_to_draw(dataset)
    with styled():
        figure, grid = panels(len(rows), len(wanted))
        for index, axes in enumerate(grid.flat):
            positions, (measure, along) = rows[index // len(wanted)], wanted[index % len(wanted)]
            part = dataset.isel(positions)
            (_draw_dots if "point" in part.dims else _draw_lines)(axes, part, measure, along)
            axes.set_ylabel(title_of(dataset, measure))
            letter = string.ascii_lowercase[index]
            axes.set_title(f"({letter})  {describe(dataset, positions)}", loc="left")
        _add_legends(figure, grid[0])
        failed = int((~dataset["converged"]).sum())
        if failed:
            note = f"{failed:,} unconverged points are left out."
            figure.supxlabel(note, y=0.96 if figure.legends else 0, fontsize=9)
    return figure


def _add_legends(figure: Figure, row: np.ndarray) -> None:
    """Add a legend to the first panel, and to any other whose lines differ."""
    first = row[0].get_legend_handles_labels()[1]
    if max(map(len, first), default=0) > _LONGEST_INNER_LABEL:
        legend_below(figure, row[0])
    elif first:
        row[0].legend()
    for axes in row[1:]:
        if axes.get_legend_handles_labels()[1] not in (first, []):
            axes.legend()


def _draw_lines(axes: Axes, dataset: xr.Dataset, measure: str, along: str | None) -> None:
    x_name = false_alarms_for(measure) if along is None or along in LEVELS else along
    if along:
        dataset = dataset.isel({along: evenly(dataset.sizes[along], _MOST_VERTICES)})
    procedures, bounds = list(by_procedure(dataset)), []
    for style, (label, own) in enumerate(procedures):
        others = [str(axis) for axis in own[measure].dims if axis != along]
        varied = [axis for axis in others if own.sizes[axis] > 1 and applies(own, axis, label)]
        most = max(1, _MOST_LINES // len(procedures))
        for positions in slices(own, varied, most):
            line = own.isel(dict.fromkeys(others, 0) | positions)
            converged = line["converged"].all([d for d in line["converged"].dims if d != along])
            x, y = np.broadcast_arrays(line[x_name].values, line[measure].where(converged).values)
            order = np.argsort(x.ravel())
            names = full_name(own, label), describe(own, positions), simulation_mark(line)
            axes.plot(
                x.ravel()[order],
                y.ravel()[order],
                color=COLOURS[len(axes.lines) % len(COLOURS)],
                linestyle=DASHES[(style if len(procedures) > 1 else len(axes.lines)) % len(DASHES)],
                drawstyle=joining(dataset, along),
                marker="o" if x.size <= 12 else "",
                markersize=3.5,
                label=literal(", ".join(filter(None, names))),
            )
            if "lower_bound" in line.data_vars and measure in ("sadd", "worst_delay") and not style:
                bound = np.broadcast_to(line["lower_bound"].where(converged).values, x.shape)
                bounds.append((x.ravel()[order], bound.ravel()[order]))
    for index, (x, y) in enumerate(bounds):
        name = "Lower bound" * (index == 0)
        axes.plot(x, y, color="black", linewidth=0.8, marker="_" * (x.size == 1), label=name)
    _finish(axes, dataset, x_name, measure)


def _draw_dots(axes: Axes, dataset: xr.Dataset, measure: str, along: str | None) -> None:
    dataset = dataset.isel(point=evenly(dataset.sizes["point"], _MOST_DOTS))
    labels, x_name = dataset["procedure"].values, false_alarms_for(measure)
    for style, label in enumerate(dict.fromkeys(labels)):
        own = (labels == label) & dataset["converged"].values
        axes.plot(
            dataset[x_name].values[own],
            dataset[measure].values[own],
            "o^sDv"[style % 5],
            color=COLOURS[style % len(COLOURS)],
            markersize=4.5 if len(labels) < 200 else 1.5,
            markerfacecolor="none",
            rasterized=len(labels) > 1000,
            label=", ".join(
                filter(None, [procedure_name(str(label)), simulation_mark(dataset.isel(point=own))])
            ),
        )
    _finish(axes, dataset, x_name, measure)


def _finish(axes: Axes, dataset: xr.Dataset, x_name: str, measure: str) -> None:
    x, y = np.concatenate([np.empty((0, 2)), *(line.get_xydata() for line in axes.lines)]).T
    fit_scale(axes.xaxis, x, span=np.inf if x_name in ALWAYS_LINEAR else 30)
    fit_scale(axes.yaxis, y, span=np.inf if measure in ALWAYS_LINEAR else 60)
    axes.set_xlabel(literal(title_of(dataset, x_name)))
