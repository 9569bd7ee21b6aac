"""The arguments of `monitor` for series that are not independent and normal."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import as_floats
from .._base.rules import Rule, require, require_count
from .._errors import InputError, unknown
from .data.observations import Observations
from .fit import Fit
from .forecasts import transforms
from .processes.base import Process

_LONGEST_SEASON, _MOST_LAGS = 100_000, 50
# The value with which each does nothing.
NEUTRAL: dict[str, Any] = {
    "season": 1,
    "autoregress": 0,
    "transform": transforms.NONE,
    "widen": 0,
    "overdispersed": 0,
}


class Adjustments(NamedTuple):
    """The adjustments that a caller asked for. Any that is None was not given."""

    season: int | None = None
    autoregress: int | None = None
    transform: str | None = None
    floor: float | None = None
    widen: float | None = None
    auto: bool | None = None
    overdispersed: bool | None = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if value is not None}

    def checked(self) -> "Adjustments":
        season, order, transform, floor, widen, auto, overdispersed = self
        if season is not None:
            season = require_count("season", season, 1, _LONGEST_SEASON)
        if order is not None:
            order = require_count("autoregress", order, 0, _MOST_LAGS)
        if transform is not None and not (
            isinstance(transform, str) and transform in transforms.TRANSFORMS
        ):
            raise unknown("transform", transform, transforms.TRANSFORMS)
        if floor is not None:
            if transform in (None, transforms.NONE):
                raise InputError("floor is for a transform; give one, or leave floor out")
            floor = _one_number("floor", floor)
            holds = np.isfinite(floor) and not transforms.is_outside(str(transform), floor)
            require(Rule("floor", floor, holds, f"must be a number that has a {transform}"))
        if widen is not None:
            widen = _one_number("widen", widen)
            holds = widen == 0 or 1 <= widen <= 100
            require(Rule("widen", widen, holds, "must be a factor from 1 to 100, such as 1.1"))
        if overdispersed and (season or 1) > 1:
            raise InputError("overdispersed does not go with a season; leave one of them out")
        flags = (bool(each) or None for each in (auto, overdispersed))
        return Adjustments(season, order, transform, floor, widen, *flags)

    def require_applies(self, process: Process, level: str) -> None:
        """Raise for an adjustment that does not apply.

        `level` names the argument that sets the limit.
        """
        for name in self.given():
            if not process.has_baseline:
                raise InputError(f"{name} needs a baseline; give one, or leave {name} out")
            if name in ("widen", "auto") and level != "arl":
                raise InputError(f"{name} sets the limit, so give arl in place of {level}")
            if name not in ("widen", "auto") and (reason := process.why_not(name)):
                raise InputError(f"{name} {reason}")

    def as_fit(self, count: int) -> Fit:
        given = self._replace(auto=None).given()
        return Fit(**{name: each_stream(value, count) for name, value in given.items()})


def each_stream(value: Any, count: int) -> np.ndarray:
    return np.full(count, value, object if isinstance(value, str) else float)


def domain_rules(fit: Fit, rows: Observations, name: str) -> Iterator[Rule]:
    """Yield the conditions of each transform that has no floor, on the data called `name`."""
    if fit.transform is None:
        return
    has_floor = np.False_ if fit.floor is None else ~np.isnan(fit.floor)
    remedy = "leave such values empty, or say what stands for them, as in"
    requirements = {
        "log": f"must be above 0 for its log (give transform='sqrt'; or {remedy} floor=0.5)",
        "sqrt": f"must be 0 or more for its root ({remedy} floor=0)",
    }
    for transform, requirement in requirements.items():
        is_bound = ((fit.transform == transform) & ~has_floor)[:, None]
        for heading, values in {name: rows.observation, "expected": rows.expected}.items():
            if values is not None and is_bound.any():
                is_bad = is_bound & transforms.is_outside(transform, values)
                yield Rule(heading, values, ~is_bad | np.isnan(rows.observation), requirement)


def _one_number(name: str, value: Any) -> float:
    if (number := as_floats(name, value)).ndim:
        raise InputError(f"{name} must be one number for all the streams, got {value!r:.60}")
    return float(number)
