"""Page's units for a CUSUM: the reference value k, the decision interval h and the head start."""

import jax.numpy as jnp
import numpy as np

from .._base.arrays import ArrayLike, Numbers, held, is_traced, namespace, to_float64
from .._base.labels import warn_if_paired_against_labels
from .._base.options import require_option
from .._base.rules import Rule, check
from .._errors import InputError
from .._models.base import Model
from .._models.options import PageUnits
from .._procedures.detector import Detector
from .._runtime.settings import own_settings
from .._solver.point import Point


@own_settings()
def page_units(model: Model, threshold: ArrayLike) -> tuple[Numbers, Numbers]:
    """A CUSUM's threshold in Page's units: the reference value k and the decision interval h.

    For `GaussianMean`, k is half of the shift's size, and h is log(threshold) over that size. For
    the scale models they are in units of the in-control variance or mean, and for counts in counts.

    Args:
        model: the one that the CUSUM is built for.
        threshold: A, on the likelihood-ratio scale.

    Returns:
        The arrays k and h, of the broadcast shape.

    Example:
        >>> import cpsweep as cp
        >>> k, h = cp.page_units(cp.GaussianMean(1.0), threshold=100)
        >>> print(k, h.round(3))
        0.5 4.605
    """
    warn_if_paired_against_labels([*model._numbers().items(), ("threshold", threshold)])
    threshold = to_float64("threshold", threshold)
    positive = Rule("threshold", threshold, threshold > 0, "must be positive")
    return in_page_units(_checked(model, positive), threshold)


def has_page_units(procedure: Detector, model: Model) -> bool:
    return procedure._tabular and isinstance(model, PageUnits)


def in_page_units(model: Model, threshold: Numbers) -> tuple[Numbers, Numbers]:
    k, unit = require_option(model, PageUnits)._page_units()
    xp = namespace(k, threshold)
    h = xp.asarray(xp.log(threshold) / unit)
    if model._is_counts and xp is np:
        return np.full(h.shape, _tidied(k)), _tidied(h)
    return xp.full(h.shape, k), h


def _tidied(values: Numbers) -> np.ndarray:
    """Without the last digits, so that a decimal is itself again after `exp` and `log`."""
    scale = 10.0 ** np.clip(13 - np.floor(np.log10(np.abs(values) + 1e-300)), 0, 22)
    return np.asarray(np.round(values * scale) / scale)


def with_h_held(points: Point) -> Point:
    """On counts a calibrated h stays on its plateau, so the threshold moves with h's unit alone."""
    model = points.model
    if not (model._is_counts and has_page_units(points.procedure, model) and is_traced(points)):
        return points
    threshold, (_, unit) = held(points.threshold), require_option(model, PageUnits)._page_units()
    is_known = ~jnp.isnan(threshold)
    unit, known = jnp.where(is_known, unit, 1), jnp.where(is_known, threshold, 1)
    threshold = jnp.where(is_known, known * known ** (unit / held(unit) - 1), np.nan)
    return points._replace(threshold=threshold)


def from_page(name: str, value: ArrayLike, procedure: Detector, model: Model) -> Numbers:
    """`value`, an h or a head start, on the likelihood-ratio scale."""
    if not procedure._tabular:
        raise InputError(
            f"{name} belongs to a CUSUM, not to {procedure._label}; "
            f"give {'the threshold' if name == 'h' else 'start'} instead"
        )
    value = to_float64(name, value)
    # At h = 0 Page's chart alarms at once, and differs from a threshold of 1.
    holds, requirement = (value > 0, "positive") if name == "h" else (value >= 0, "0 or more")
    model = _checked(model, Rule(name, value, holds, f"must be {requirement}"))
    _, unit = require_option(model, PageUnits)._page_units()
    xp, exponent = namespace(unit, value), unit * value
    check([Rule(name, value, exponent < 709, "is too large")], is_traced(exponent))
    return xp.exp(xp.where(holds, exponent, np.nan))


def _checked(model: Model, rule: Rule) -> Model:
    require_option(model, PageUnits)
    return model._without_shape()._checked(rule)[0]
