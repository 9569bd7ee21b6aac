"""Which quantities of a sweep are drawn against which, and under what titles."""

import numpy as np
import xarray as xr

from .._catalogue import procedure_labelled
from .._questions.measures import ARGUMENTS, ON_REQUEST
from .._sweep.definition import LEVELS
from .axes import fresh_start_only, main_axis, measure_axes

ALWAYS_LINEAR = (
    "actual",
    "autocorrelation",
    "theta",
    "p",
    "quantile_p",
    "survival",
    "conditional_survival",
)
_TITLES = {
    "arl": "ARL to false alarm",
    "threshold": "Threshold",
    "target_arl": "Target ARL",
    "stadd": "STADD (stationary delay)",
    "conditional_delay": "Conditional delay",
    "survival": "P(T > n)",
    "quantile": "Quantile of the run length",
    "conditional_survival": "P(T − ν > n | T > ν)",
    "conditional_quantile": "Quantile of T − ν",
    "worst_delay": "Worst-case delay",
    "sdrl": "Deviation of the run length",
    "lower_bound": "Lower bound",
    "pfa": "Probability of a false alarm",
    "target_pfa": "Target probability of a false alarm",
    "add": "ADD (mean delay under the prior)",
    "rho": "Chance ρ of the change",
    "prior_rho": "Chance ρ of the change",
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
    "dimension": "Number of variables",
    "autocorrelation": "Autocorrelation φ",
    "within": "Observations within which a false alarm counts",
    "start": "Start",
    "head_start": "Head start",
    "shewhart": "Shewhart limit",
}


def measures_to_draw(dataset: xr.Dataset) -> list[tuple[str, str | None]]:
    """Return the measures to draw, each with the axis to draw it along."""
    across = main_axis(dataset)
    axis_of = {ARGUMENTS[name]: axis for name, axis in measure_axes(dataset).items()}
    varied = {key: axis for key, axis in axis_of.items() if dataset.sizes.get(axis, 1) > 1}
    requested = {name: keys for name, keys in ON_REQUEST.items() if name in dataset.data_vars}
    # An argument that serves a requested measure is not there for the one that it implies.
    taken = {
        key for keys in requested.values() for key in keys if key == keys[0] or key not in varied
    }
    extra = {n: (key,) for n, key in ARGUMENTS.items() if n in dataset and key not in taken}
    wanted = [
        (name, next((varied[key] for key in keys if key in varied), across))
        for name, keys in (extra | requested).items()
        if name != "lower_bound"
    ]
    if across or not (extra or any(along for _, along in wanted)):
        wanted = [*((name, across) for name in _means(dataset, across)), *wanted]
    return wanted


def _means(dataset: xr.Dataset, across: str | None) -> list[str]:
    if dataset["converged"].any() and dataset["sadd"].isnull().all():
        return ["threshold", *["pfa"] * ("pfa" in dataset.data_vars)]
    if across == "autocorrelation" and "add" not in dataset.data_vars:
        is_held = "target_arl" in dataset.coords and not dataset.attrs.get("assume_gaussian")
        return ["threshold" if is_held else "arl", "sadd"]
    if "add" not in dataset.data_vars:
        return ["stadd", "sadd"]
    if "target_pfa" in dataset.coords:
        return ["add"]
    return ["stadd", "sadd", *["pfa"] * (across not in (None, *LEVELS)), "add"]


def false_alarms_for(measure: str) -> str:
    """Return the measure of false alarms that another is traded against."""
    return "pfa" if measure == "add" else "arl"


def title_of(dataset: xr.Dataset, name: str) -> str:
    if name in ("rho", "prior_rho") and "pfa" not in dataset.data_vars:
        return name
    if name == "p" and name not in measure_axes(dataset).values():
        return "Chance of a failure p"
    if name == "alarm_probability":
        return f"P({'detection' if dataset.attrs.get('changed') else 'a false alarm'} within n)"
    return _sadd_title(dataset) if name == "sadd" else _TITLES.get(name, name)


def _sadd_title(dataset: xr.Dataset) -> str:
    labels = set(np.ravel(dataset.coords.get("procedure", [])).tolist())
    # A label does not tell whether a user's own chart is at its slowest from a fresh start.
    if not all(map(procedure_labelled, labels)):
        return "Delay (sadd)"
    if labels and not fresh_start_only(dataset):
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
