"""The bases of the built-in models whose change is one number, `actual`.

That number may be a drift or a profile. In most of them log Λ is linear in the observation.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, Self

import numpy as np
from jax import Array

from .._base.arrays import Numeric, is_traced, namespace
from .._base.rules import Rule, check
from .base import Model, Variant
from .course import ChangeShape, Course
from .shapes import Drift, Profile, Shape


class Shapeable(Model):
    """A model whose `actual` may be a drift or a profile."""

    # The value of `actual` for data that stay in control.
    _unchanged: ClassVar[float]

    @property
    def _shape(self) -> Shape | ChangeShape | None:
        actual = vars(self).get("actual")
        return actual if isinstance(actual, Shape | ChangeShape) else None

    @property
    def _is_plain(self) -> bool:
        """Whether it has no shape of change and no noise."""
        return self._shape is None

    def _without_shape(self) -> Self:
        return self if self._shape is None else self._replace(actual=None)

    def _in_general_form(self) -> Self:
        if self._is_built_in() and vars(self)["actual"] is None:
            return self._replace(actual=getattr(self, self._change_names()[0]))
        return self

    def _drift_rules(self, watches: Callable[[Model], Numeric]) -> Iterator[Rule]:
        if isinstance(onset := self._shape, ChangeShape) and onset.rate is not None:
            requirement = (
                "must run towards the limit, or the chart may never alarm; reverse it, or use a "
                "two-sided chart"
            )
            yield Rule("drift", onset.rate, onset.rate * watches(self) >= 0, requirement)

    def _for_solver(self, reads_log_ratio: bool) -> list[Variant]:
        if not isinstance(self._shape, Shape):
            return [Variant(self)]
        onset, extremes, rules = self._shape._for_solver(self._unchanged)
        valid = check(rules, is_traced(self))
        for actual in extremes:
            valid = valid & self._replace(actual=actual)._checked()[1]
        return [Variant(self._replace(actual=onset), valid)]

    def _course(self) -> Course | None:
        return self._shape.course(self) if isinstance(self._shape, ChangeShape) else None

    def _axis_names(self) -> list[str]:
        return self._number_names() + ["drift"] * isinstance(self._shape, Drift)

    def _axes(self) -> dict[str, Any]:
        axes = {n: v for n, v in self._as_given().items() if n != "actual" or self._shape is None}
        return axes | ({"drift": self._shape.rate} if isinstance(self._shape, Drift) else {})

    def _at(self, values: Mapping[str, Any]) -> Self:
        model, has_rates = super()._at(values), isinstance(self._shape, Drift) and "drift" in values
        return model._replace(actual=Drift(values["drift"])) if has_rates else model

    def _has_change(self, values: Mapping[str, Any]) -> bool:
        return super()._has_change(values) or self._shape is not None

    def _with_no_change(self) -> Self:
        return self._replace(actual=self._unchanged)

    def _identity(self) -> str:
        shape = self._shape
        return repr(np.asarray(shape.values, float).tolist()) if isinstance(shape, Profile) else ""


class Linear(Shapeable):
    """A model with log Λ = unit · (X - k) for the observation X, so that its CUSUM is Page's."""

    def _line(self) -> tuple[Array, Array]:
        """Return k, and the unit with its sign."""
        raise NotImplementedError

    def score(self, x: Any) -> Array:
        k, unit = self._line()
        return unit * (x - k)

    def _direction(self) -> Array:
        return namespace(self).sign(self._line()[1])

    def _score_at(self, deviations: Numeric) -> Array:
        mean, deviation = self._moments()
        return self._method("score")(mean + self._direction() * deviation * deviations)

    def _page_units(self) -> tuple[Array, Array]:
        k, unit = self._line()
        return abs(k), abs(unit)
