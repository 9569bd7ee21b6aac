"""Choosing what to show of a Dataset, so that figures and tables stay readable at any size."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from .._catalogue import procedure_labelled
from .._monitor.view import Stream
from .._questions.measures import ARGUMENTS, arguments_beside
from .._sweep.definition import LEVELS

_SYMBOLS = {
    "theta": "θ",
    "smoothing": "λ",
    "autocorrelation": "φ",
    "change_point": "ν",
    "target_arl": "ARL",
    "alpha": "α",
    "target_sadd": "delay",
    "target_pfa": "PFA",
    "rho": "ρ",
    "prior_rho": "prior ρ",
}


def measure_axes(dataset: xr.Dataset) -> dict[str, str]:
    """Return the axis of each measure's own argument."""
    is_binomial = "quantile_p" in dataset.coords or "quantile" not in dataset
    return arguments_beside(dataset.coords) if is_binomial else ARGUMENTS


def design_axes(dataset: xr.Dataset) -> list[str]:
    """Return the axes that vary, other than the procedure and the measures' own arguments."""
    ignored = ("procedure", *measure_axes(dataset).values())
    return [str(a) for a in dataset["converged"].dims if a not in ignored and dataset.sizes[a] > 1]


def main_axis(dataset: xr.Dataset) -> str | None:
    """Choose the axis to run along: the threshold's if it is long enough, or else the longest."""
    axes = [axis for axis in design_axes(dataset) if not is_text(dataset, axis)]
    curves = [axis for axis in axes if axis in LEVELS and dataset.sizes[axis] >= 6]
    return max(curves or axes[::-1], key=lambda axis: dataset.sizes[axis], default=None)


def evenly(size: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, size - 1, min(size, most)).round().astype(int))


def slices(dataset: xr.Dataset, axes: Sequence[str], most: int) -> Iterator[dict[str, int]]:
    """Yield at most `most` combinations of positions along `axes`, evenly spread."""
    counts = [min(dataset.sizes[axis], most) for axis in axes]
    while np.prod(counts) > most:
        counts[int(np.argmax(counts))] -= 1
    chosen = [evenly(dataset.sizes[axis], count) for axis, count in zip(axes, counts, strict=True)]
    for positions in itertools.product(*chosen):
        yield dict(zip(axes, map(int, positions), strict=True))


def describe(dataset: xr.Dataset, positions: dict[str, int]) -> str:
    return ", ".join(f"{symbol(a)} = {written(dataset, a, at, 4)}" for a, at in positions.items())


def is_text(dataset: xr.Dataset, axis: str) -> bool:
    return dataset[axis].dtype.kind in "OUST"


def written(dataset: xr.Dataset, axis: str, at: int, digits: int) -> str:
    value = dataset[axis].values[at]
    return str(value) if is_text(dataset, axis) else f"{float(value):.{digits}g}"


def symbol(axis: str) -> str:
    return _SYMBOLS.get(axis, axis)


def procedure_name(label: str) -> str:
    base, bracket, rest = label.partition("(")
    known = procedure_labelled(label)
    return f"{known._title if known else base} {bracket}{rest}".strip()


def chart_name(stream: Stream) -> str:
    """Return the chart's name, with that which a Shewhart chart of such data goes by."""
    name = procedure_name(stream.attrs["procedure"])
    if stream.attrs["statistic"] != "Observation":
        return name
    kinds = {"exposure": "u", "trials": "p", "spread": "X-bar"}
    return next(
        (f"{name} ({kind} chart)" for column, kind in kinds.items() if column in stream), name
    )


def full_name(own: xr.Dataset, label: str) -> str:
    """Return a procedure's name, with each field that has one value and is not in its label."""
    fields = (
        f"{symbol(str(name))} = {values.item():.4g}"
        for name, values in own.coords.items()
        if "procedures" in values.attrs and applies(own, str(name), label)
        if values.size == 1 and f"{name}=" not in label
    )
    return ", ".join([procedure_name(label), *fields])


def fresh_start_only(dataset: xr.Dataset) -> list[str]:
    """Return the procedures whose `sadd` is from a fresh start, and need not be the worst delay."""
    labels = dict.fromkeys(np.ravel(dataset.coords.get("procedure", [])).tolist())
    known = ((label, procedure_labelled(label)) for label in labels)
    has_memory = "autocorrelation" in dataset.coords and "simulated" in dataset.data_vars
    return [name for name, chart in known if chart and (has_memory or not chart.reads_log_ratio)]


def simulation_mark(part: xr.Dataset) -> str:
    """Return what to add to the name of these points, if any of them were simulated."""
    if "simulated" not in part.data_vars or not part["simulated"].any():
        return ""
    return "simulated" if part["simulated"].all() else "partly simulated"


def by_procedure(dataset: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    if "procedure" not in dataset.dims:
        yield str(dataset["procedure"].item()) if "procedure" in dataset.coords else "", dataset
        return
    for position, label in enumerate(dataset["procedure"].values):
        yield str(label), dataset.isel(procedure=position)


def applies(dataset: xr.Dataset, axis: str, label: str) -> bool:
    """Tell whether a procedure has a field. One that lacks it is the same all along that axis."""
    return label in dataset[axis].attrs.get("procedures", label).split("; ")
