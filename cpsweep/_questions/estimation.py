"""The arguments that say how the in-control mean and deviation were estimated."""

from collections.abc import Iterator
from typing import NamedTuple

from .._base.arrays import ArrayLike
from .._base.rules import Rule, whole_number
from .._errors import InputError
from .._models.base import Model
from .._models.estimates import MOST_BASELINE
from .._procedures.chart import Chart
from .._solver.point import Point


class Estimation(NamedTuple):
    baseline: ArrayLike | None = None
    confidence: ArrayLike | None = None

    def named(self) -> list[tuple[str, ArrayLike]]:
        return [(name, value) for name, value in self._asdict().items() if value is not None]

    def require_applies(self, procedure: Chart, model: Model) -> None:
        if self.baseline is None:
            if self.confidence is not None:
                raise InputError(
                    "confidence needs a baseline: the number of observations behind the estimates"
                )
            return
        model._estimated()
        if procedure._is_lopsided:
            raise InputError(
                f"baseline does not go with a start of {procedure._label}, which favours one of "
                "its two sides; leave out one of them, or give monitor a threshold"
            )
        if not allows_baseline(procedure):
            raise InputError(
                f"baseline is for CUSUM, Shiryaev-Roberts, EWMA and Shewhart charts, not "
                f"{procedure._label}; choose one of those, leave it out, or give monitor a "
                "threshold"
            )


KNOWN = Estimation()


def allows_baseline(procedure: Chart) -> bool:
    is_known = procedure._is_built_in() and procedure._states("_rate_function")
    return is_known and not procedure._is_lopsided


def estimation_rules(point: Point) -> Iterator[Rule]:
    if point.baseline is not None:
        yield whole_number("baseline", point.baseline, least=2)
        requirement = f"must be {MOST_BASELINE:,} or less; leave it out for known parameters"
        yield Rule("baseline", point.baseline, point.baseline <= MOST_BASELINE, requirement)
    if (level := point.confidence) is not None:
        requirement = "must be between 0 and 1, as in 0.9 for 90%"
        yield Rule("confidence", level, (level > 0) & (level < 1), requirement)
