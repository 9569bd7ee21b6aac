"""What the charts of standardised observations share: their sides."""

from typing import TYPE_CHECKING, ClassVar, get_args

from .._chains.random_walk import Sides
from .._errors import unknown
from .._models.base import Model
from .chart import Chart


class ObservationChart(Chart):
    """A lower chart is an upper one on the negated observations."""

    if TYPE_CHECKING:
        # A field of each subclass, which chooses its place.
        @property
        def sides(self) -> Sides: ...

    _short_title: ClassVar[str]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sides not in get_args(Sides):
            raise unknown("sides", self.sides, get_args(Sides))

    @property
    def _label(self) -> str:
        return self._short_title.lower().replace(" ", "_") + (
            "" if self.sides == "two" else f"_{self.sides}"
        )

    @property
    def _title(self) -> str:
        return f"{'Two-sided' if self.sides == 'two' else self.sides.title()} {self._short_title}"

    @property
    def _sides(self) -> str:
        return "two" if self.sides == "two" else "one"

    def _watches(self, model: Model) -> float:
        return {"upper": 1.0, "lower": -1.0, "two": 0.0}[self.sides]

    @property
    def _sign(self) -> float:
        return -1.0 if self.sides == "lower" else 1.0
