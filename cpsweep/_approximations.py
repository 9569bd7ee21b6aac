"""Renewal theory's approximations to the ARL, for a shift in a Gaussian mean."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from ._base.arrays import ArrayLike, Numbers
from ._errors import InputError
from ._measures.base import UNKNOWN
from ._models.base import Model
from ._models.gaussian_mean import GaussianMean
from ._procedures.base import Procedure
from ._procedures.chart import Chart
from ._procedures.cusum import Cusum
from ._procedures.shiryaev_roberts import ShiryaevRoberts
from ._questions.grid import threshold_grid
from ._runtime.host import HOST
from ._runtime.settings import own_settings


@own_settings()
def renewal_constant(theta: ArrayLike) -> Numbers:
    """Renewal theory's constant v(θ), which allows for the statistic's overshoot of its threshold.

    It is v(θ) = (2 / θ²) exp(-2 Σ_k Φ(-√(θ² k) / 2) / k), for a shift in a Gaussian mean.

    Args:
        theta: the shift, in standard deviations.

    Returns:
        An array of its shape, with values between 0 and 1.

    Example:
        >>> import cpsweep as cp
        >>> print(cp.renewal_constant(1.0).round(4))
        0.5604
    """
    grid = threshold_grid(Cusum(), GaussianMean(theta), threshold=1.0)
    models = grid.points().model
    if grid.traced:
        return jnp.where(grid.valid, jax.vmap(_Constant())(models).reshape(grid.shape), jnp.nan)
    return HOST.map(_Constant(), models).reshape(grid.shape)


@own_settings()
def approximate_arl(procedure: Chart, model: Model, threshold: ArrayLike) -> Numbers:
    """The ARL by renewal theory, which becomes exact as the threshold A grows.

    It is 2A / (θ² v²) for CUSUM and A / v for Shiryaev-Roberts, where v is `renewal_constant`.
    CUSUM's is poor where θ² · ARL is small.

    Args:
        procedure: `Cusum()` or `ShiryaevRoberts()`, with no start and no Shewhart limit.
        model: a `GaussianMean`, with no noise.
        threshold: A, on the likelihood-ratio scale.

    Returns:
        An array of the broadcast shape. It has no error estimate.

    Example:
        The true ARL is 50.79 here:

        >>> import cpsweep as cp
        >>> print(cp.approximate_arl(cp.ShiryaevRoberts(), cp.GaussianMean(1.0), 28.02).round(1))
        50.0
    """
    grid = threshold_grid(procedure, model, threshold)
    if isinstance(model, GaussianMean) and (model._has_noise or model._has_state):
        raise InputError(
            "the approximations are for Gaussian data that are independent; leave out noise and "
            "autocorrelation, or use evaluate"
        )
    name, model, xi = model._name, grid.point.model, getattr(type(procedure), "xi", None)
    is_plain = (
        isinstance(procedure, Procedure) and not {"start", "shewhart"} & procedure._numbers().keys()
    )
    if not (isinstance(model, GaussianMean) and is_plain and xi in (Cusum.xi, ShiryaevRoberts.xi)):
        raise InputError(
            "the approximations are for Cusum() and ShiryaevRoberts() with GaussianMean, "
            f"not {procedure} with {name}; use evaluate"
        )
    thresholds, v = grid.points().threshold.reshape(grid.shape), renewal_constant(model.theta)
    return 2 * thresholds / (model.theta * v) ** 2 if xi is Cusum.xi else thresholds / v


@dataclass(frozen=True)
class _Constant:
    blank = UNKNOWN
    cost = None

    def __call__(self, model: Model) -> Array:
        return model._renewal_constant()
