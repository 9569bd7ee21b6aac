"""The short report of a sweep."""

from typing import Any

import numpy as np
import xarray as xr

from .._base.printing import short
from .._plot.axes import (
    describe,
    design_axes,
    evenly,
    fresh_start_only,
    main_axis,
    procedure_name,
    slices,
    symbol,
)
from .._sweep.definition import LEVELS, Entry, Results, Sweep
from .markdown import MOST_ROWS, escaped, table, table_of
from .rows import summary, with_page_units

_MOST_TABLES, _MOST_COLUMNS = 8, 7


def write_report(sweep: Sweep, results: Results, dataset: xr.Dataset, figures: list[str]) -> str:
    first, *others = remarks_on(sweep, results, dataset)
    parts = [f"# {escaped(dataset.attrs['title'])}", first, *map(escaped, others)]
    across = main_axis(dataset)
    if "point" in sweep.axes or across is None or sweep.columns.keys() & sweep.arguments.values():
        points = np.arange(min(sweep.size, MOST_ROWS))
        parts.append(table_of(with_page_units(sweep, results, points), sweep.size))
    else:
        parts += _tables(sweep, results, dataset, across)
    parts += [f"![{name}]({name}.png)" for name in figures]
    return "\n\n".join(parts) + "\n"


def remarks_on(sweep: Sweep, results: Results, dataset: xr.Dataset) -> list[str]:
    """Return what a reader must know of the numbers, in plain text. The summary is first."""
    about = dataset.attrs
    charts = map(_with_sides, sweep.entries)
    parts = [
        summary(results, sweep.rtol),
        (
            f"Procedures: {', '.join(charts)}. Model: {about['model']}. Computed by cpsweep "
            f"{about['cpsweep_version']} with JAX {about['jax_version']} on {about['device']}."
        ),
    ]
    if fresh := fresh_start_only(dataset):
        names = ", ".join(dict.fromkeys(procedure_name(label.partition("(")[0]) for label in fresh))
        parts.append(f"For {names}, SADD stands for the delay from a fresh start.")
    if sweep.local:
        parts.append("alpha holds for a window in long service, given no alarm before it.")
    if sweep.prior:
        parts.append(
            "The change comes at each observation with the chance ρ. PFA is the probability of an "
            "alarm before it, and ADD the mean delay if there is none."
        )
    if sweep.has_baseline:
        parts.append(
            "With a baseline, the ARL and the delays are means over the estimated parameters. With "
            "a confidence too, they are the levels that the chart keeps with that probability."
        )
    if sweep.assume_gaussian:
        parts.append(
            "Each threshold meets its target on independent Gaussian data. The results are with "
            f"the {'noise' if sweep.noises else 'autocorrelation'}."
        )
    return parts


def _with_sides(entry: Entry) -> str:
    name = procedure_name(entry.label)
    return name if name.startswith("Two-sided") else f"{name} ({entry.template._sides}-sided)"


def _tables(sweep: Sweep, results: Results, dataset: xr.Dataset, across: str) -> list[str]:
    """Return tables of a few slices: `across` in the columns, the measures in the rows."""
    values = dataset[across].values
    columns = evenly(len(values), _MOST_COLUMNS)
    if across in LEVELS and "tabulated" in dataset.attrs:
        columns = np.flatnonzero(np.isin(values, dataset.attrs["tabulated"]))
    others = [axis for axis in design_axes(dataset) if axis != across]
    heading = "target " * across.startswith("target_") + symbol(across)
    header = ["procedure", heading, *(short(value, digits=6) for value in values[columns])]
    parts, shown = [], 0
    for positions in slices(dataset, others, _MOST_TABLES):
        lines = []
        for index, entry in enumerate(sweep.entries):
            place: dict[str, Any] = positions | {"procedure": index, across: columns}
            points = np.ravel_multi_index([place.get(axis, 0) for axis in sweep.axes], sweep.shape)
            rows, name = (
                with_page_units(sweep, results, np.ravel(points)),
                procedure_name(entry.label),
            )
            marks = np.where(rows["converged"], "", " (unconverged)")
            name += " (simulated)" * bool(np.any(rows.get("simulated")))
            for measure in ("threshold", "k", "h", "arl", "stadd", "sadd", *sweep.measures):
                if measure in rows and measure != across:
                    cells = (
                        short(v, measure, 7) + m for v, m in zip(rows[measure], marks, strict=True)
                    )
                    lines.append([name, _heading(measure), *cells])
                    name = ""
            shown += len(columns)
        parts += [f"## {describe(dataset, positions)}"] * bool(positions) + [table(header, lines)]
    if shown < sweep.size:
        parts.append(
            f"The tables show {shown:,} of {sweep.size:,} points; results.csv has them all."
        )
    return parts


def _heading(measure: str) -> str:
    is_words = "_" in measure or measure in ("threshold", "k", "h")
    return measure.replace("_", " ") if is_words else measure.upper()
