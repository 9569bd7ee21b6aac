"""The page of `tune`: the best designs, shown as a sweep over their problems."""

import math
from pathlib import Path

import numpy as np
import xarray as xr

from ..._plot.axes import evenly, procedure_name
from ..._plot.style import COLOURS
from ..._sweep.definition import LEVELS
from ..._tuning.result import Tuning
from ..rows import Rows
from .columns import RESULTS, axis_of, columns_of, repeating_columns
from .document import Content, save_page

_MOST_ROWS = 40_000
_OUTCOMES = ("objective", "tuned", "lower_bound", "worst_delay", "pfa", "add")


def save_tuning_page(
    title: str, tunings: list[Tuning], rows: Rows, lead: str, warnings: list[str], path: Path
) -> None:
    free = [name for name in rows if any(name in each.parameters for each in tunings)]
    free = [name for name in free if name not in RESULTS]
    given = rows.keys() - {*RESULTS, *_OUTCOMES, *free}
    measured = {name: ("point", rows[name]) for name in rows.keys() & {*RESULTS, *_OUTCOMES}}
    designed = {name: ("point", rows[name]) for name in ("procedure", *free)}
    dataset, total = xr.Dataset(measured, designed), len(rows["arl"])
    names = np.array([procedure_name(label) for label in rows["procedure"]], object)
    rows = rows | {"procedure": np.where(rows["tuned"], names + ", tuned", names)}
    # The objective has a panel unless it is the SADD, or a sum over several rows.
    is_sum = tunings[0].objective.size < tunings[0].characteristics.arl.size
    is_sadd = np.allclose(rows["objective"], rows["sadd"], equal_nan=True)
    measures = ["sadd"] if is_sum or is_sadd else ["objective", "sadd"]
    outline = {
        "lead": lead,
        "remarks": [],
        "warnings": warnings,
        "total": total,
        "isDiscrete": tunings[0].model._is_discrete,
        "isCalibrated": True,
        "colours": COLOURS,
        "ranking": {
            "shown": [n for n in rows if n in (*free, *measures, "threshold", "arl", "stadd")],
            "by": measures[0],
        },
        "panels": [{"measure": name} for name in [*measures, *free]],
    }

    def thinned(most: int) -> Content:
        places = evenly(total, max(most, 1))
        kept = {name: values[places] for name, values in rows.items()}
        content = {"columns": columns_of(kept, dataset, given), "count": len(places)}
        return outline | content | _as_grid(kept, given)

    save_page(path, "sweep", title, thinned, _MOST_ROWS)


def _as_grid(rows: Rows, given: set[str]) -> Content:
    """Return the problems as the axes of a grid, or if they make none, as a table of points."""
    # A weight goes with its change.
    distinct = {n: np.unique(rows[n], return_inverse=True) for n in rows if n in given - {"weight"}}
    varied = {name: each for name, each in distinct.items() if len(each[0]) > 1}
    of_charts = {"procedure", *LEVELS}
    if math.prod(len(values) for values, _ in varied.values()) != len(rows["arl"]):
        return {"isTable": True, "axes": repeating_columns(rows, given, of_charts)}
    axes = [
        axis_of(name, *each, isLevel=name in LEVELS, isOfProblem=name not in of_charts)
        for name, each in varied.items()
    ]
    numeric = (axis for axis in axes if "values" in axis)
    longest = max(numeric, key=lambda axis: (len(axis["values"]), axis["isLevel"]), default={})
    return {"isTable": False, "axes": axes, "along": longest.get("name")}
