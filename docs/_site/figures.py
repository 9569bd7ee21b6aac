"""Draws the tutorial's figures, and that of the measures, into the current folder."""

import re
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import cpsweep as cp
from cpsweep._plot.style import COLOUR_OF, styled

_H, _LENGTH = 3, 130


def draw_measures() -> Figure:
    figure = Figure(figsize=(7.5, 5.4), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True)
    _draw_run(top, "ARL: nothing changes", change_point=None, seed=16)
    _draw_run(middle, "SADD: the change finds the statistic at 0", change_point=0, seed=8)
    _draw_run(bottom, "STADD: the change comes late, after false alarms", 115, seed=19)
    bottom.set_xlabel("Observation")
    return figure


def _draw_run(axes: Axes, title: str, change_point: int | None, seed: int) -> None:
    """Up to the alarm that the measure waits for."""
    times, start = np.arange(1, _LENGTH + 1), change_point or 0
    data = np.random.default_rng(seed).normal(size=_LENGTH)
    data += change_point is not None and times > change_point
    chart = cp.monitor(cp.Cusum(), cp.GaussianMean(1.0), data, h=_H)
    statistic, alarms = np.r_[0, chart["statistic"]], times[chart["alarm"].values]
    end = alarms[alarms > start][0]
    axes.plot(statistic[: end + 1], color=COLOUR_OF["statistic"], linewidth=1.2)
    axes.axhline(_H, color=COLOUR_OF["limit"], linewidth=0.9)
    for alarm in alarms[alarms <= end]:
        name = "alarm" if alarm == end and change_point is not None else "false alarm"
        axes.plot(alarm, statistic[alarm], "o", color=COLOUR_OF["alarm"], markersize=5)
        offset, align = ((6, 0), "left") if alarm == end else ((0, 6), "center")
        axes.annotate(name, (alarm, statistic[alarm]), offset, textcoords="offset points", ha=align)
    if change_point is not None:
        axes.axvspan(change_point, _LENGTH + 12, color="#e5f4ef", zorder=0)
        axes.annotate("changed data", (_LENGTH + 11, 0.2), ha="right", color=COLOUR_OF["level"])
    axes.annotate("", (start, 5), (end, 5), arrowprops={"arrowstyle": "|-|", "mutation_scale": 3})
    span = "time to a false alarm" if change_point is None else "delay"
    axes.text((start + end) / 2, 5.3, span, ha="center")
    axes.set(xlim=(-2, _LENGTH + 12), ylim=(-0.2, 6.4), yticks=[0, _H], yticklabels=["0", "h"])
    axes.set_ylabel("Statistic")
    axes.set_title(title, loc="left")
    axes.grid(False)


def main() -> None:
    tutorial = (Path(__file__).parent.parent / "tutorial.md").read_text("utf-8")
    with styled():
        draw_measures().savefig("measures.png", dpi=150)
    exec("".join(re.findall(r"```python\n(.*?)```", tutorial, re.DOTALL)), {})


if __name__ == "__main__":
    main()
