"""Changes that have a shape, to give as a model's `actual`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from jax import Array

from .._base.arrays import ArrayLike, Numbers, namespace, to_float64
from .._base.parameters import Parameter, Parameterised
from .._base.rules import Rule, finite
from .._errors import InputError
from .course import LONGEST, ChangeShape, TimeSeries


class Shape(Parameterised):
    def _for_solver(self, unchanged: float) -> tuple[ChangeShape, list[Numbers], Iterator[Rule]]:
        """Return the solver's form, the extremes of `actual` for the model to check, and rules."""
        raise NotImplementedError


class Drift(Shape):
    """A change that grows steadily: by `rate` with each changed observation.

    For `GaussianMean` the n-th changed observation has the mean `rate * n`. Where the change is a
    factor, that factor is `1 + rate * n`.

    Args:
        rate: it broadcasts. A one-sided chart needs it towards its limit.

    Example:
        >>> import cpsweep as cp
        >>> model = cp.GaussianMean(0.5, actual=cp.Drift(0.01))
        >>> print(cp.evaluate(cp.Cusum(), model, h=8).sadd.round(2))
        51.07
    """

    rate: Parameter

    def _for_solver(self, unchanged: float) -> tuple[ChangeShape, list[Numbers], Iterator[Rule]]:
        rate = to_float64("drift", self.rate)
        requirement = "must not be negative, as a factor would pass 0; for a fall, give a Profile"
        rules = (
            finite("drift", rate),
            Rule("drift", rate, (rate >= 0) | (not unchanged), requirement),
        )
        return ChangeShape(rate=rate), [], iter(rules)


class Profile(Shape):
    """A change that is different for the first few changed observations, and then stays.

    Args:
        values: `actual` for the first changed observation, the second, and so on. The last stays
            for ever. They do not broadcast.

    Example:
        >>> import cpsweep as cp
        >>> model = cp.GaussianMean(0.5, actual=cp.Profile([1, 0.6]))
        >>> print(cp.evaluate(cp.Cusum(), model, h=8).sadd.round(2))
        21.61
    """

    values: Parameter

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.values, np.ndarray):
            _require_list(self.values)

    def _for_solver(self, unchanged: float) -> tuple[ChangeShape, list[Numbers], Iterator[Rule]]:
        values = _require_list(to_float64("profile", self.values))
        xp, rule = namespace(values), finite("profile", values)
        onset = ChangeShape(
            values=TimeSeries.of("profile", values), count=np.array(float(len(values)))
        )
        rule = rule if xp is np else rule._replace(holds=xp.all(rule.holds))
        return onset, [values.min(), values.max()], iter([rule])


class Profiles(Shape):
    """A profile for each point, along the last axis of its finite `values`."""

    values: Parameter

    def _for_solver(self, unchanged: float) -> tuple[ChangeShape, list[Numbers], Iterator[Rule]]:
        values = np.asarray(self.values)
        count = np.array(float(values.shape[-1]))
        return ChangeShape(values=TimeSeries.of("profile", values), count=count), [], iter([])


def _require_list(values: Numbers) -> Numbers:
    if values.ndim != 1 or not values.size:
        got = f"has shape {values.shape}" if values.size else "is empty"
        raise InputError(
            f"the profile {got}; give one list, of actual at the first changed observation, the "
            "second, and so on"
        )
    if len(values) > LONGEST:
        raise InputError(
            f"the profile has {len(values):,} values, and the limit is {LONGEST:,}; end it sooner"
        )
    return values


ActualLike = ArrayLike | Drift | Profile | None

if TYPE_CHECKING:
    # An `OptionalParameter` that also takes a shape, which is resolved before a model computes.

    class Actual:
        def __get__(self, instance: object, owner: type) -> Array | None: ...
        def __set__(self, instance: object, value: ActualLike) -> None: ...

else:
    Actual = ActualLike
