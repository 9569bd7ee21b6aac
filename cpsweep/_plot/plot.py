"""Drawing results."""

import xarray as xr
from matplotlib.figure import Figure

from .._errors import InputError
from .._monitor.changes.changes import is_chart
from .._tuning.result import Tuning
from .chart import draw_chart
from .curves import draw_sweep, facets
from .history import draw_history


def plot(results: xr.Dataset | Tuning) -> Figure:
    """The curves in a sweep's Dataset, the chart of `monitor`, or the history of `tune`.

    A large grid is thinned to a few evenly spread lines; select from the Dataset to choose others.
    """
    if isinstance(results, Tuning):
        return draw_history([results])
    if isinstance(results, xr.Dataset) and is_chart(results):
        return draw_chart(results)
    needed = ("arl", "sadd", "stadd", "converged")
    if not isinstance(results, xr.Dataset) or any(name not in results for name in needed):
        raise InputError(
            f"plot takes the whole result of sweep, load, monitor or tune, "
            f"got {type(results).__name__}"
        )
    if not results["converged"].size:
        raise InputError("the Dataset has no points to plot")
    return draw_sweep(results, list(facets(results).values()))
