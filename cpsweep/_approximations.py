"""Renewal theory's approximations to the ARL, for a shift in a Gaussian mean."""

import jax
import jax.numpy as jnp
from jax import Array

from ._arguments import threshold_grid
from ._engine.dispatch import map_light
from ._errors import InputError
from ._models.base import Model
from ._models.gaussian_mean import GaussianMean
from ._parameters import Numeric
from ._procedures.base import Detector
from ._procedures.cusum import Cusum
from ._procedures.shiryaev_roberts import ShiryaevRoberts


def renewal_constant(theta: Numeric) -> Numeric:
    """v(θ) = (2 / θ²) exp(-2 Σ_k Φ(-|θ| √k / 2) / k), which lies between 0 and 1."""
    grid = threshold_grid(Cusum(), GaussianMean(theta), threshold=1.0, h=None, rtol=0.5)
    shifts = grid.flat(grid.point.model._numbers()["theta"])[:, None]
    if grid.traced:
        return jnp.where(grid.valid, jax.vmap(_constant)(shifts).reshape(grid.shape), jnp.nan)
    return map_light(_constant, (), 1, shifts).reshape(grid.shape)


def approximate_arl(procedure: Detector, model: Model, threshold: Numeric) -> Numeric:
    """2A / (θ² v²) for CUSUM and A / v for Shiryaev-Roberts: the limits for a large threshold A.

    They carry no error estimate. CUSUM's is poor where θ² · ARL is small.
    """
    grid = threshold_grid(procedure, model, threshold, h=None, rtol=0.5)
    model, threshold = grid.point.model, grid.columns()[-1].reshape(grid.shape)
    is_plain = type(procedure) in (Cusum, ShiryaevRoberts) and procedure._start is None
    if not (is_plain and isinstance(model, GaussianMean)):
        raise InputError(
            "the approximations are for Cusum() and ShiryaevRoberts() with GaussianMean, "
            f"not {procedure} with {type(model).__name__}; use evaluate"
        )
    v = renewal_constant(model.theta)
    return 2 * threshold / (model.theta * v) ** 2 if isinstance(procedure, Cusum) else threshold / v


def _constant(row: Array) -> Array:
    return GaussianMean(row[0])._renewal_constant()[None]
