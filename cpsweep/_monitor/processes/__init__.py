"""Each kind of data, as a `Process`. base.py says what one is, and this file chooses."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..._errors import InputError
from ..._models.base import Model
from ..._models.counts import Binomial, CountModel, NegativeBinomial
from ..._models.gaussian_mean import GaussianMean
from ..._models.multivariate import MultivariateMean
from ..._models.risk_adjusted import RiskAdjusted
from ..._models.scale import Exponential, GaussianVariance
from ..._procedures.chart import Chart
from ..fit import Fit
from .base import Process
from .counts import Counts, Proportions
from .forecasts import Forecasts
from .measurements import Measurements
from .outcomes import Outcomes
from .overdispersed import Overdispersed
from .seasons import SeasonalCounts, SeasonalProportions
from .subgroups import Subgroups
from .vectors import Vectors
from .waits import Variances, Waits, WholeWaits

# The first that a model is an instance of.
_PROCESSES: dict[type[Model], type[Process]] = {
    GaussianMean: Measurements,
    Binomial: Proportions,
    CountModel: Counts,
    Exponential: Waits,
    GaussianVariance: Variances,
    RiskAdjusted: Outcomes,
    MultivariateMean: Vectors,
    Model: Process,
}
_FITTING = {
    "exposure": "Poisson and negative binomial counts",
    "trials": "binomial counts",
    "expected": "measurements, and Poisson and negative binomial counts",
    "risk": "binomial counts, and RiskAdjusted",
    "subgroup": "Gaussian measurements",
}


def process_of(model: type[Model]) -> type[Process]:
    return next(process for known, process in _PROCESSES.items() if issubclass(model, known))


def process_for(
    procedure: Chart, model: Model, columns: Collection[str], has_baseline: bool
) -> Process:
    """Return the process, or refuse. `columns` names the arguments with a value in each row."""
    kind, given = process_of(type(model)), [name for name in _FITTING if name in columns]
    for name in given:
        if name not in kind.takes_columns:
            raise InputError(f"{name} is for {_FITTING[name]}, not {model._name}; leave it out")
    if len(given) > 1 and given != ["trials", "risk"]:
        raise InputError(f"{given[0]} and {given[1]} do not go together; give one of them")
    kind = Subgroups if "subgroup" in given else kind
    process = kind(procedure, model, has_baseline, frozenset(given))
    process.require_applies()
    return process


def adjusted(process: Process, fit: Fit) -> Process:
    """Return a plain process as the adjustments of any stream in `fit` make it."""
    has_season = bool(np.any(fit.phases > 1))
    if fit.overdispersed is not None:
        return Overdispersed(**vars(process))
    if type(process) is Waits and fit.dispersion is not None:
        return WholeWaits.of_waits(process)
    if isinstance(process, Counts) and not isinstance(process, WholeWaits):
        if fit.dispersion is not None and process.could_disperse:
            model = NegativeBinomial(**process.model._numbers() | {"dispersion": None})
            process = replace(process, model=model)
        seasonal = SeasonalProportions if isinstance(process, Proportions) else SeasonalCounts
        return seasonal(**vars(process)) if has_season else process
    is_transformed = fit.transform is not None and np.isin(fit.transform, ("log", "sqrt")).any()
    if (
        has_season
        or is_transformed
        or (fit.autoregress is not None and np.any(fit.autoregress > 0))
    ):
        return Forecasts(**vars(process))
    return process
