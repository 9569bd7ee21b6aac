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
    """Draw the curves of a sweep, the control chart of `monitor`, or the descent of `tune`.

    A large sweep is thinned to four rows of panels and about six lines in each, evenly chosen, and
    a chart to four streams. Select from the Dataset to choose others.

    Args:
        results: what `sweep`, `load`, `monitor` or `tune` returned.

    Returns:
        A matplotlib `Figure`. pyplot does not track it, so it needs no display and no closing.

    Example:
        >>> import cpsweep as cp
        >>> curves = cp.sweep(cp.Cusum(), cp.GaussianMean(1.0), arl=[10, 100, 1000])
        >>> figure = cp.plot(curves)
        >>> [axes.get_ylabel() for axes in figure.axes]
        ['STADD (stationary delay)', 'SADD (worst-case delay)']
        >>> figure.savefig("curves.png")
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
