"""Which quantities of a sweep are drawn against which, and under what titles."""

import numpy as np
import xarray as xr

from .._catalogue import procedure_labelled
from .._sweep.definition import LEVELS
from .axes import fresh_start_only, main_axis, measure_axes

ALWAYS_LINEAR = ("actual", "theta", "p", "quantile_p", "survival")
_TITLES = {
    "arl": "ARL to false alarm",
    "threshold": "Threshold",
    "target_arl": "Target ARL",
    "stadd": "STADD (stationary delay)",
    "conditional_delay": "Conditional delay",
    "survival": "P(T > n)",
    "quantile": "Quantile of the run length",
    "change_point": "Change point ν",
    "n": "Observations n",
    "p": "Probability p",
    "quantile_p": "Probability p",
    "baseline": "Observations in the baseline",
    "confidence": "Confidence",
    "mean": "Mean in control",
    "ratio": "Design ratio",
    "odds_ratio": "Design odds ratio",
    "k": "Reference value k",
    "theta": "Design shift θ",
    "actual": "Actual change",
    "drift": "Drift for each observation",
    "smoothing": "Smoothing λ",
    "within": "Observations within which a false alarm counts",
    "start": "Start",
    "head_start": "Head start",
    "shewhart": "Shewhart limit",
}


def measures_to_draw(dataset: xr.Dataset) -> list[tuple[str, str | None]]:
    """Return the measures to draw, each with the axis to draw it along."""
    across = main_axis(dataset)
    extra = [(name, axis) for name, axis in measure_axes(dataset).items() if name in dataset]
    wanted = [(name, axis if dataset.sizes.get(axis, 1) > 1 else across) for name, axis in extra]
    if across or not wanted:
        has_no_change = dataset["converged"].any() and dataset["sadd"].isnull().all()
        means = ["threshold"] if has_no_change else ["stadd", "sadd"]
        wanted = [*((name, across) for name in means), *wanted]
    return wanted


def title_of(dataset: xr.Dataset, name: str) -> str:
    if name == "p" and name not in measure_axes(dataset).values():
        return "Chance of a failure p"
    return _sadd_title(dataset) if name == "sadd" else _TITLES.get(name, name)


def _sadd_title(dataset: xr.Dataset) -> str:
    labels = set(np.ravel(dataset.coords.get("procedure", [])).tolist())
    # A label does not tell whether a user's own chart is at its slowest from a fresh start.
    if not all(map(procedure_labelled, labels)):
        return "Delay (sadd)"
    if labels and not fresh_start_only(labels):
        return "SADD (worst-case delay)"
    # With a head start SADD is the worst case, which is not the delay from that start.
    has_start = any(name in dataset.coords for name in ("start", "head_start"))
    return "Delay (sadd)" if has_start or not labels else "Delay from a fresh start (sadd)"


def joining(dataset: xr.Dataset, along: str | None) -> str:
    """Choose how to join points. On discrete data, no design lies between two of a curve."""
    if not dataset.attrs.get("discrete") or along in ("actual", *measure_axes(dataset).values()):
        return "default"
    # An ARL between two points needs the design of the higher.
    return "steps-pre" if along in LEVELS else "steps-mid"
