"""The page of a sweep: its rows, thinned along each axis, and what to draw of them."""

import math
from pathlib import Path

import numpy as np
import xarray as xr

from ..._base.printing import short
from ..._plot.axes import evenly, main_axis, procedure_name, symbol
from ..._plot.quantities import ALWAYS_LINEAR, false_alarms_for, joining, measures_to_draw, title_of
from ..._plot.style import COLOURS
from ..._questions.measures import ON_REQUEST
from ..._sweep.definition import LEVELS, TARGETS, Results, Sweep
from ..report import remarks_on
from ..rows import Rows, with_page_units
from .document import Content, clipped, save_page

_MOST_POINTS = 40_000
# A column of a table of points with more values than this is not one to choose by.
_MOST_CHOICES = 100
_RESULTS = ("k", "h", "threshold", "arl", "sadd", "stadd", "error", "converged", "simulated")
_NAMES = {"arl": "ARL", "sadd": "SADD", "stadd": "STADD"}
_NAMES |= {"target_arl": "target ARL", "target_sadd": "target delay"}
_NAMES |= {"pfa": "PFA", "add": "ADD", "sdrl": "SDRL", "target_pfa": "target PFA"}


def save_sweep_page(sweep: Sweep, results: Results, dataset: xr.Dataset, path: Path) -> None:
    outline = _outline(sweep, dataset) | {"remarks": remarks_on(sweep, results, dataset)}

    def thinned(most: int) -> Content:
        points = _chosen_points(sweep, dataset, most)
        rows = with_page_units(sweep, results, points)
        is_table = "point" in sweep.axes
        axes = _columns_as_axes(sweep, rows) if is_table else _axes(sweep, dataset, points)
        columns = [_column(dataset, name, values) for name, values in rows.items()]
        return outline | {"axes": axes, "columns": columns, "count": len(points)}

    save_page(path, "sweep", dataset.attrs["title"], thinned, _MOST_POINTS)


def _outline(sweep: Sweep, dataset: xr.Dataset) -> Content:
    own_axes = set(sweep.arguments.values()) & sweep.axes.keys()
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
    is_calibrated = bool(sweep.columns.keys() & TARGETS)
    return {
        "total": sweep.size,
        "isSimulated": sweep.is_simulated,
        "isTable": "point" in sweep.axes,
        "isCalibrated": is_calibrated,
        "assumesGaussian": sweep.assume_gaussian,
        "along": main_axis(dataset),
        "panels": panels,
        "colours": COLOURS,
    }


def _chosen_points(sweep: Sweep, dataset: xr.Dataset, most: int) -> np.ndarray:
    """Choose a smaller grid.

    The longest axis gives way first, and keeps the values given by name.
    """
    counts = dict(sweep.axes)
    while math.prod(counts.values()) > max(most, counts.get("procedure", 1)):
        longest = max((axis for axis in counts if axis != "procedure"), key=counts.__getitem__)
        counts[longest] = counts[longest] * 19 // 20
    kept = {axis: evenly(sweep.axes[axis], count) for axis, count in counts.items()}
    for axis in kept.keys() & LEVELS:
        is_named = np.isin(sweep.columns[axis].values, dataset.attrs.get("tabulated", []))
        kept[axis] = np.union1d(kept[axis], np.flatnonzero(is_named)[: counts[axis]])
    return np.ravel(np.ravel_multi_index(np.ix_(*kept.values()), sweep.shape) if kept else 0)


def _axes(sweep: Sweep, dataset: xr.Dataset, points: np.ndarray) -> list[Content]:
    axes, positions = [], sweep.positions(points)
    for name in (name for name, size in sweep.axes.items() if size > 1):
        kept, at = np.unique(positions[name], return_inverse=True)
        axis = _axis(name, dataset[name].values[kept], at)
        axes.append(
            axis
            | {
                "isLevel": name in LEVELS,
                "isArgument": name in sweep.arguments.values(),
                "joining": joining(dataset, name),
            }
        )
    return axes


def _columns_as_axes(sweep: Sweep, rows: Rows) -> list[Content]:
    """Return a table's procedure, and each other column whose values repeat, as axes."""
    axes = []
    for name in (name for name in rows if name not in (*_RESULTS, *sweep.measures)):
        values, at = np.unique(rows[name], return_inverse=True)
        most = math.inf if name == "procedure" else min(_MOST_CHOICES, len(at) - 1)
        if 1 < len(values) <= most:
            axes.append(_axis(name, values, at))
    return axes


def _axis(name: str, values: np.ndarray, at: np.ndarray) -> Content:
    """Describe an axis for the page. `at` is the position of each point among the values."""
    is_text = values.dtype.kind in "OUST"
    return {
        "name": name,
        "label": _label(name),
        "choices": _texts(name, values)
        if is_text
        else [short(v, digits=6) for v in values.tolist()],
        "values": None if is_text else values.astype(float),
        "at": at.astype(np.uint32),
    }


def _column(dataset: xr.Dataset, name: str, values: np.ndarray) -> Content:
    is_text = values.dtype == object
    return {
        "name": name,
        "label": _label(name),
        "title": clipped(title_of(dataset, name)),
        "isLinear": name in ALWAYS_LINEAR,
        "values": _texts(name, values) if is_text else values.astype(float),
    }


def _label(name: str) -> str:
    ours = ("conditional_delay", "quantile_p", "head_start", *ON_REQUEST)
    return clipped(_NAMES.get(name, name.replace("_", " ") if name in ours else symbol(name)), 80)


def _texts(name: str, values: np.ndarray) -> list[str]:
    say = procedure_name if name == "procedure" else str
    said = {value: clipped(say(value)) for value in set(values.tolist())}
    return [said[value] for value in values.tolist()]
