"""The option of a change that is one number, `actual`, which may then be a drift or a profile."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from .._base.arrays import is_traced
from .._base.rules import check
from .base import Model, Sampler, Variant
from .course import Course, Onset
from .shapes import Drift, Profile, Shape


class Shapeable(Model):
    # The value of `actual` for data that stay in control.
    _unchanged: ClassVar[float]

    def _moving_sampler(self) -> Sampler:
        """Where its fields are traced, with a value for each run."""
        return self._sampler()

    @property
    def _shape(self) -> Shape | Onset | None:  # type: ignore[override]
        actual = vars(self).get("actual")
        return actual if isinstance(actual, Shape | Onset) else None

    def _for_solver(self, uses_likelihood: bool) -> list[Variant]:
        if not isinstance(self._shape, Shape):
            return [Variant(self)]
        onset, extremes, rules = self._shape._for_solver(self._unchanged)
        valid = check(rules, is_traced(self))
        for actual in extremes:
            valid = valid & self._replace(actual=actual)._checked()[1]
        return [Variant(self._replace(actual=onset), valid)]

    def _course(self) -> Course | None:
        return self._shape.course(self) if isinstance(self._shape, Onset) else None

    def _as_given(self) -> dict[str, Any]:
        """The arguments that it was made from."""
        return self._numbers()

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


def with_actual(model: Model) -> Model:
    """Return the same model with its `actual` written out, so that one program serves both."""
    if isinstance(model, Shapeable) and model._is_built_in() and vars(model)["actual"] is None:
        return model._replace(actual=getattr(model, model._change_names()[0]))
    return model
