"""The figure of procedures against the lower bound on SADD."""

import numpy as np
from matplotlib.figure import Figure

from .axes import procedure_name
from .style import COLOURS, DASHES, fit_scale, legend_below, literal, panels, styled


def draw_against_bound(rows: dict[str, np.ndarray]) -> Figure:
    """Draw a tuning run's delays against the lower bound.

    Each procedure has a row for every ARL, and the tuned one is first.
    """
    count = int(rows["tuned"].sum())
    table = {name: values.reshape(-1, count) for name, values in rows.items()}
    order = np.argsort(table["arl"][0])
    arl, bound = table["arl"][0, order], table["lower_bound"][0, order]
    with styled():
        figure, ((delays, excess),) = panels(1, 2)
        for index, labels in enumerate(table["procedure"]):
            sadd = np.where(table["converged"][index], table["sadd"][index], np.nan)[order]
            name = literal(procedure_name(labels[0])) + (", best start" if index == 0 else "")
            style = {
                "color": COLOURS[index % len(COLOURS)],
                "linestyle": DASHES[index % len(DASHES)],
            }
            delays.plot(arl, sadd, label=name, **style)
            excess.plot(arl, 100 * (sadd / bound - 1), **style)
        delays.plot(arl, bound, color="black", linewidth=0.8, label="Lower bound")
        delays.set(ylabel="SADD (worst-case delay)")
        legend_below(figure, delays)
        excess.set(ylabel="Excess over the bound (%)")
        fit_scale(
            excess.yaxis, np.concatenate([line.get_ydata() for line in excess.lines]), span=30
        )
        for letter, axes in zip("ab", (delays, excess), strict=True):
            axes.set_title(f"({letter})", loc="left")
            axes.set_xlabel("ARL to false alarm")
            fit_scale(axes.xaxis, arl, span=30)
    return figure
