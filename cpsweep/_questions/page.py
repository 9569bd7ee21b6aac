"""Page's units for a CUSUM: the reference value k, the decision interval h and the head start."""

import numpy as np

from .._base.arrays import ArrayLike, Numbers, is_traced, namespace, to_float64
from .._base.labels import warn_if_paired_against_labels
from .._base.rules import Rule, check
from .._errors import InputError
from .._models.base import Model
from .._procedures.chart import Chart
from .._runtime.settings import own_settings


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
    return _checked(model, positive)._k_and_h(threshold)


def has_page_units(procedure: Chart, model: Model) -> bool:
    return procedure._keeps_page_sums and model._states("_page_units")


def from_page(name: str, value: ArrayLike, procedure: Chart, model: Model) -> Numbers:
    """Convert an h or a head start to the likelihood-ratio scale."""
    if not procedure._keeps_page_sums:
        raise InputError(
            f"{name} belongs to a CUSUM, not to {procedure._label}; "
            f"give {'the threshold' if name == 'h' else 'start'} instead"
        )
    value = to_float64(name, value)
    # At h = 0 Page's chart alarms at once, and differs from a threshold of 1.
    holds, requirement = (value > 0, "positive") if name == "h" else (value >= 0, "0 or more")
    model = _checked(model, Rule(name, value, holds, f"must be {requirement}"))
    _, unit = model._page_units()
    xp, exponent = namespace(unit, value), unit * value
    check([Rule(name, value, exponent < 709, "is too large")], is_traced(exponent))
    return xp.exp(xp.where(holds, exponent, np.nan))


def _checked(model: Model, rule: Rule) -> Model:
    if not model._states("_page_units"):
        raise model._refusal("_page_units")
    return model._without_shape()._checked(rule)[0]
