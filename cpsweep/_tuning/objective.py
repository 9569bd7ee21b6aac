"""What is minimised: a function of the characteristics of a calibrated design."""

import operator
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from .._calibrate import target_grid, target_job
from .._catalogue import MODELS
from .._engine.point import make_grid
from .._engine.thresholds import find_thresholds
from .._errors import InputError, unknown
from .._evaluate import characteristics
from .._models.base import Model
from .._parameters import Numeric, Rule, as_floats
from .._procedures.base import Detector
from .._result import Characteristics
from .._validation import finite, namespace, require

Objective = Callable[[Characteristics], Numeric]
BUILT_IN = ("sadd", "stadd")


class Target(NamedTuple):
    arl: Numeric
    alpha: Numeric = None
    within: Numeric = None


def as_function(objective: str | Objective) -> Objective:
    if callable(objective):
        return objective
    if objective not in BUILT_IN:
        raise unknown("objective", objective, BUILT_IN)
    return operator.attrgetter(objective)


def checked_weights(weights: Numeric) -> np.ndarray:
    weights = np.atleast_1d(as_floats("weights", weights))
    require(finite("weights", weights))
    require(Rule("weights", weights, weights >= 0, "must not be negative"))
    require(Rule("weights", weights.sum(axis=-1), weights.sum(axis=-1) > 0, "must not all be 0"))
    return weights


def weighted_sum(values: Numeric, weights: np.ndarray) -> Numeric:
    """Over the last axis. What has no weight is left out, even if it is not finite."""
    try:
        np.broadcast_shapes(jnp.shape(values), weights.shape)
    except ValueError:
        raise InputError(
            f"weights has shape {weights.shape}, which does not match the objective's "
            f"{jnp.shape(values)}; give one weight for each entry of its last axis"
        ) from None
    return (namespace(values).where(weights > 0, values, 0) * weights).sum(axis=-1)


def on_target(
    procedure: Detector, model: Model, target: Target, rtol: float, wanted: Numeric = True
) -> Characteristics:
    """As `calibrate`, but quiet, NaN where out of reach or not `wanted`, and calibrating only once
    for all the changes that may really happen."""
    in_control = model._replace(actual=None) if type(model) in MODELS.values() else model
    grid = target_grid(procedure, in_control, *target, rtol)
    shape = np.broadcast_shapes(grid.shape, np.shape(wanted))
    grid = grid._replace(shape=shape, valid=grid.valid & wanted)
    job = target_job(grid, by_probability=target.alpha is not None)
    threshold, unreachable = find_thresholds(job, grid.columns())
    threshold = namespace(threshold).where(unreachable, np.nan, threshold).reshape(shape)
    grid = make_grid(procedure, model, rtol, ("threshold", 1.0))
    point = grid.point._replace(threshold=threshold)
    return characteristics(grid._replace(point=point, shape=np.broadcast_shapes(grid.shape, shape)))


def require_number(values: np.ndarray, found: Characteristics, where: str) -> None:
    if not np.isfinite(values).all():
        cause = (
            "the objective returned it" if np.all(found.converged) else "a delay is out of range"
        )
        raise InputError(
            f"the objective is {values[~np.isfinite(values)].flat[0]} {where}, as {cause}; "
            "it must be finite for every design within the bounds"
        )
