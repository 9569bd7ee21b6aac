"""What the charts of standardised observations share: their sides."""

from typing import TYPE_CHECKING, ClassVar, Literal, TypeAlias, get_args

import jax.numpy as jnp
from jax import Array

from .._base.options import require_option
from .._errors import unknown
from .._models.base import Model, Sampler
from .._models.distribution import Law
from .._models.options import Observed
from .options import AllowsBaseline, Readout, Runnable

Sides: TypeAlias = Literal["two", "upper", "lower"]


class ObservationChart(Runnable, AllowsBaseline):
    """A lower chart is an upper one on the negated observations."""

    if TYPE_CHECKING:
        # A field of each subclass, which chooses its place.
        @property
        def sides(self) -> Sides: ...

    _name: ClassVar[str]
    _uses_likelihood: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sides not in get_args(Sides):
            raise unknown("sides", self.sides, get_args(Sides))

    @property
    def _label(self) -> str:
        return self._name.lower() + ("" if self.sides == "two" else f"_{self.sides}")

    @property
    def _title(self) -> str:
        return f"{'Two-sided' if self.sides == 'two' else self.sides.title()} {self._name}"

    @property
    def _sides(self) -> str:
        return "two" if self.sides == "two" else "one"

    def _watches(self, model: Model) -> float:
        return {"upper": 1.0, "lower": -1.0, "two": 0.0}[self.sides]

    def _laws(self, model: Model) -> tuple[Law, Law]:
        """Before the change, and after it."""
        before, after = map(require_option(model, Observed)._standardised, (False, True))
        return (before.negated(), after.negated()) if self.sides == "lower" else (before, after)

    def _shown(self, value: Array, limit: Array) -> Readout:
        value *= -1 if self.sides == "lower" else 1
        return Readout(value[None], limit, jnp.sign(value))

    def _draw(self, model: Sampler, key: Array, changed: Array, count: int) -> Array:
        return model._draw_standardised(key, changed, count) * (-1 if self.sides == "lower" else 1)
