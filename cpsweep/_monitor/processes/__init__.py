"""Each kind of data, as a `Process`. base.py says what one is, and this file chooses."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..._catalogue import model_named
from ..._errors import InputError
from ..._models.base import Model
from ..._models.options import Estimable, Rated
from ..._procedures.detector import Detector
from ..forecasts.transforms import NONE
from .base import Fit, Process
from .counts import Counts
from .forecasts import Forecasts
from .measurements import Measurements
from .seasons import SeasonalCounts
from .subgroups import Subgroups
from .waits import Waits

_FITTING = {
    "exposure": "Poisson and negative binomial counts",
    "trials": "binomial counts",
    "expected": "measurements, and Poisson and negative binomial counts",
    "risk": "binomial counts, and RiskAdjusted",
    "subgroup": "Gaussian measurements",
}


def process_for(
    procedure: Detector, model: Model, columns: Collection[str], has_baseline: bool
) -> Process:
    """`columns` names the arguments that give something for each row."""
    given = [name for name in _FITTING if name in columns]
    for name in given:
        if name not in _columns_for(model):
            raise InputError(f"{name} is for {_FITTING[name]}, not {model._name}; leave it out")
    if len(given) > 1 and given != ["trials", "risk"]:
        raise InputError(f"{given[0]} and {given[1]} do not go together; give one of them")
    if given and not model._is_plain and (model._is_counts or given == ["subgroup"]):
        raise InputError(f"{given[0]} goes with no noise, Drift or Profile; leave one of them out")
    if model._is_counts:
        return Counts(procedure, model, has_baseline, frozenset(given))
    if isinstance(model, Estimable):
        return (Subgroups if "subgroup" in given else Measurements)(procedure, model, has_baseline)
    if isinstance(model, Rated):
        return Waits(procedure, model, has_baseline)
    if has_baseline:
        raise InputError(
            f"baseline is for GaussianMean, counts and Exponential, not {model._name}; leave it "
            "out, which takes the in-control parameters as known"
        )
    return Process(procedure, model, has_baseline)


def adjusted(process: Process, fit: Fit) -> Process:
    """A plain `process`, as the adjustments of any stream in `fit` make it."""
    has_season = bool(np.any(fit.get("season", 1) > 1))
    if isinstance(process, Counts):
        if "dispersion" in fit and process.could_disperse:
            fields = process.model._numbers() | {"dispersion": None}
            process = replace(process, model=model_named("negative_binomial")(**fields))
        return SeasonalCounts(**vars(process)) if has_season else process
    is_transformed = np.isin(fit.get("transform", NONE), ("log", "sqrt")).any()
    if has_season or is_transformed or np.any(fit.get("autoregress", 0) > 0):
        return Forecasts(**vars(process))
    return process


def _columns_for(model: Model) -> tuple[str, ...]:
    if model._is_counts:
        return ("trials", "risk") if "trials" in model._number_names() else ("exposure", "expected")
    if "risks" in model._settings:
        return ("risk",)
    return ("expected", "subgroup") if isinstance(model, Estimable) else ()
