"""The page of a sweep: its rows, and what to draw and to rank of them."""

from pathlib import Path

import numpy as np
import xarray as xr

from ..._plot.axes import main_axis
from ..._plot.quantities import false_alarms_for, joining, measures_to_draw
from ..._plot.style import COLOURS
from ..._sweep.definition import LEVELS, TARGETS, Results, Sweep
from ..report import remarks_on
from ..rows import with_page_units
from .columns import axis_of, columns_of, repeating_columns
from .document import Content, save_page
from .thinning import kept_points

_MOST_POINTS = 40_000
# What a design has one value of, whatever a measure's own argument is.
_RANKED = ("k", "h", "threshold", "arl", "sadd", "stadd", "worst_delay", "sdrl", "pfa", "add")


def save_sweep_page(
    sweep: Sweep, results: Results, dataset: xr.Dataset, included: np.ndarray, path: Path
) -> None:
    """Write the page. Thinning spares the axes' values that are among `included`."""
    lead, *remarks = remarks_on(sweep, results, dataset)
    outline = _outline(sweep, dataset) | {"lead": lead, "remarks": remarks, "warnings": []}
    given = {*sweep.columns, *sweep.shown}
    of_charts = {"procedure", *LEVELS, *sweep.own_fields, *sweep.shown}
    # Beside the change that really comes, the designed one is a choice like any other.
    of_charts |= {*sweep.model._change_names()} if "actual" in given else set()

    def thinned(most: int) -> Content:
        points = kept_points(sweep, included, most)
        rows = with_page_units(sweep, results, points)
        if "point" in sweep.axes:
            axes = repeating_columns(rows, given, of_charts)
        else:
            axes = _axes(sweep, dataset, points, of_charts)
        shown = [name for name in rows if name in _RANKED and name not in sweep.shown]
        return outline | {
            "axes": axes,
            "columns": columns_of(rows, dataset, given),
            "count": len(points),
            "ranking": {"shown": shown, "by": "worst_delay" if "worst_delay" in shown else "sadd"},
        }

    save_page(path, "sweep", dataset.attrs["title"], thinned, _MOST_POINTS)


def _outline(sweep: Sweep, dataset: xr.Dataset) -> Content:
    own_axes = {axis for axis in sweep.arguments.values() if sweep.axes.get(axis, 1) > 1}
    # A panel with no axis of its own follows the one that the reader chooses.
    panels = [
        {
            "measure": measure,
            "along": along if along in own_axes else None,
            "against": false_alarms_for(measure),
            "split": sorted(own_axes - {*sweep.constant_along(measure)}),
        }
        for measure, along in measures_to_draw(dataset)
    ]
    return {
        "total": sweep.size,
        "isTable": "point" in sweep.axes,
        "isDiscrete": "discrete" in dataset.attrs,
        "isCalibrated": bool(sweep.columns.keys() & TARGETS),
        "assumesGaussian": sweep.assume_gaussian,
        "along": main_axis(dataset),
        "panels": panels,
        "colours": COLOURS,
    }


def _axes(
    sweep: Sweep, dataset: xr.Dataset, points: np.ndarray, of_charts: set[str]
) -> list[Content]:
    axes, positions = [], sweep.positions(points)
    for name in (name for name, size in sweep.axes.items() if size > 1):
        kept, at = np.unique(positions[name], return_inverse=True)
        traits = {
            "isLevel": name in LEVELS,
            "isArgument": name in sweep.arguments.values(),
            "isOfProblem": name not in of_charts,
            "joining": joining(dataset, name),
        }
        axes.append(axis_of(name, dataset[name].values[kept], at, **traits))
    return axes
