"""What `monitor` needs to know of one kind of data, and the plainest kind: a known model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np

from ..._base.arrays import as_floats
from ..._base.options import require_option
from ..._base.rules import Rule, finite, require
from ..._errors import InputError
from ..._models.base import Model
from ..._models.options import Monitorable
from ..._procedures.detector import Detector
from ..data.observations import Observations
from ..diagnostics import Test

# Each stream's estimates, target and threshold, under their names in the chart. A name that begins
# with an underscore is kept only for a later call, and may have a list for each stream.
Fit: TypeAlias = dict[str, np.ndarray]
_Part = TypeVar("_Part", Model, Detector)


class InControl(NamedTuple):
    """Of what is charted: by stream, or by stream and time where it varies."""

    centre: np.ndarray
    deviation: np.ndarray
    # The model's fields that differ from row to row.
    fields: dict[str, np.ndarray] = {}  # noqa: RUF012
    # What is charted, where that is the observation over its denominator.
    rate: np.ndarray | None = None
    # Or where it is on another scale, which is then that of the centre and the deviation.
    transformed: np.ndarray | None = None


class Cases(NamedTuple):
    """Situations in which the promise must hold, for the solver. A stream may have several."""

    streams: np.ndarray
    # With a first axis for the cases. Given `lengths`, a second is the rows of each one's cycle.
    model: Model
    lengths: np.ndarray | None = None
    # For an error of the estimates that the solver itself allows for.
    baseline: np.ndarray | None = None
    confidence: np.ndarray | None = None


@dataclass(frozen=True)
class Process:
    # Their fields are single numbers, or have one for each stream.
    procedure: Detector
    model: Model
    has_baseline: bool

    # The parts of a `Fit` that the threshold depends on.
    sets_threshold: ClassVar[tuple[str, ...]] = ("_baseline_size",)
    # Whether its rows need `elapsed`. A baseline always has it.
    counts_rows: ClassVar[bool] = False

    def of(self, streams: np.ndarray) -> Self:
        procedure, model = of_streams(self.procedure, streams), of_streams(self.model, streams)
        return replace(self, procedure=procedure, model=model)

    @property
    def has_one_law(self) -> bool:
        """Whether log Λ is the same function in every row, so that a CUSUM has a k and an h."""
        return True

    def as_given(self, units: Mapping[Any, Any], rows: Observations) -> Fit:
        """With no baseline. `units` has any `mean` and `sd` that the caller gave."""
        model = require_option(self.model._without_shape()._checked()[0], Monitorable)
        centre, deviation = model._in_control(**checked_units(model, units))
        return {"centre": np.asarray(centre), "deviation": np.asarray(deviation)}

    def why_not(self, adjustment: str) -> str:
        """Why a season, an autoregression or a transform does not apply; empty if it does."""
        return f"does not go with {self.model._name} data; leave it out"

    def completed(self, fit: Fit) -> Fit:
        """With a value for each adjustment that it reads."""
        return fit

    def why_unusable(self, fit: Fit, baseline: Observations) -> dict[int, str]:
        """For each stream whose baseline gives no estimate. Here and below, NaN pads a baseline."""
        raise NotImplementedError

    def estimates(self, fit: Fit, baseline: Observations) -> Fit:
        raise NotImplementedError

    def tests(self, fit: Fit, baseline: Observations) -> list[Test]:
        """Of what the promise assumes. These baselines have one size."""
        raise NotImplementedError

    def design_model(self, fit: Fit) -> Model:
        """The one that the chart is built on, before any row's own fields."""
        return self.model

    def in_control(self, fit: Fit, rows: Observations) -> InControl:
        risks = {} if rows.risk is None else {"risk": rows.risk}
        return InControl(fit["centre"], fit["deviation"], risks)

    def after(self, fit: Fit, rows: Observations) -> Fit:
        """With what the next rows need to know of these."""
        return fit

    def known_cases(self, fit: Fit, monitored: Observations) -> list[Cases]:
        """With the estimates taken as right."""
        return [Cases(np.arange(len(fit["centre"])), self.design_model(fit))]

    def cases(self, fit: Fit, monitored: Observations) -> list[Cases]:
        return self.known_cases(fit, monitored)

    def distorts_a_change(self, fit: Fit) -> np.ndarray:
        """Where only `known_cases` have the change as the chart will see it."""
        return np.zeros(len(fit["centre"]), bool)

    def more_readings(self, fit: Fit, rows: Observations, readings: Fit) -> Fit:
        """What it adds to the chart's own `readings`, or puts in their place."""
        return {}

    def sizes(self, rows: Observations) -> np.ndarray | None:
        """Where the threshold depends on how large the rows are; NaN for a missing one."""
        return None

    def caveat(self, fit: Fit, rows: Observations) -> str:
        """Why a promise at a confidence is only approximate, if it is."""
        return ""


def of_streams(part: _Part, streams: np.ndarray, shape: tuple[int, ...] | None = None) -> _Part:
    """With those streams' own numbers. Given a `shape`, they are first broadcast and flattened."""
    numbers = numbers_of(part)
    if not any(np.ndim(value) for value in numbers.values()):
        return part

    def own(value: np.ndarray) -> np.ndarray:
        return (value if shape is None else np.broadcast_to(value, shape).ravel())[streams]

    chosen = {name: own(value) if value.ndim else value for name, value in numbers.items()}
    return part._at(chosen) if isinstance(part, Model) else part._replace(**chosen)


def numbers_of(part: Model | Detector) -> dict[str, np.ndarray]:
    given = part._axes() if isinstance(part, Model) else part._numbers()
    return {name: as_floats(name, value) for name, value in given.items() if value is not None}


def checked_units(model: Monitorable, given: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Those of `mean` and `sd` that give this model's data their units."""
    for name, value in given.items():
        require(finite(name, value))
        if name not in model._units and not np.all(value == {"mean": 0, "sd": 1}[name]):
            takes = f"it takes {model._units[0]}" if model._units else "its data come as they are"
            raise InputError(f"{name} has no meaning for {model._name}, as {takes}; leave it out")
        if name == "sd" or model._units == ("mean",):
            require(Rule(name, value, value > 0, "must be positive"))
    return {name: value for name, value in given.items() if name in model._units}


def where(is_faulty: np.ndarray, reason: str, figures: np.ndarray) -> dict[int, str]:
    """`reason` for each faulty stream, with its own figure."""
    return {int(stream): reason.format(figures[stream]) for stream in np.flatnonzero(is_faulty)}
