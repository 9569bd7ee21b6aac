"""The figure of a tuning run."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._tuning.result import Tuning
from .axes import evenly, procedure_name
from .style import COLOURS, fit_scale, literal, panels, styled

_MOST_LINES = 30


def draw_history(tunings: list[Tuning]) -> Figure:
    """Draw a row for each run: the objective, then each free parameter, against the step."""
    with styled():
        figure, grid = panels(len(tunings), max(len(tuning.history) for tuning in tunings))
        for row, tuning in zip(grid, tunings, strict=True):
            for axes in row[len(tuning.history) :]:
                axes.set_visible(False)
            for axes, (name, values) in zip(row, tuning.history.items(), strict=False):
                lines = values.reshape(len(values), -1)
                lines = lines[:, evenly(lines.shape[1], _MOST_LINES)]
                alone = lines.shape[1] == 1
                style = (
                    {"marker": "o", "markersize": 3} if alone else {"linewidth": 0.8, "alpha": 0.6}
                )
                axes.plot(np.arange(len(lines)), lines, color=COLOURS[0], **style)
                axes.set(xlabel="Step", ylabel=literal(name))
                fit_scale(axes.yaxis, lines, span=30)
                axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            row[0].set_title(literal(procedure_name(tuning.procedure._label_with())), loc="left")
    return figure
