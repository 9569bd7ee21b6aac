"""What `monitor` needs to know of one kind of data, and the plainest kind: a known model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
import xarray as xr
from jax import Array

from ..._base.arrays import as_floats
from ..._base.rules import Rule, finite, require
from ..._errors import InputError
from ..._models.base import Model
from ..._procedures.chart import Chart
from ..._procedures.display import Readings
from ..._solver.point import has_equations
from ..data.observations import Observations
from ..diagnostics import Test
from ..fit import Fit

# With fewer, a promise that is to hold with any confidence needs a chart that sees almost nothing.
LEAST_FOR_A_PROMISE = 10
# A remedy for a row that breaks a rule.
SKIP = " (to skip a row, leave its observation empty)"

_Part = TypeVar("_Part", Model, Chart)


class InControl(NamedTuple):
    """The in-control mean and deviation of what is charted: by stream, and by time if they vary."""

    centre: np.ndarray
    deviation: np.ndarray
    # The model's fields that differ from row to row.
    fields: dict[str, np.ndarray] = {}  # noqa: RUF012
    # What is charted, where that is the observation over its denominator.
    rate: np.ndarray | None = None
    # Or where it is on another scale, which is then that of the centre and the deviation.
    transformed: np.ndarray | None = None

    def charted(self, rows: Observations) -> np.ndarray:
        return next(
            each for each in (self.rate, self.transformed, rows.observation) if each is not None
        )


class Cases(NamedTuple):
    """Situations in which the promise must hold, for the solver. A stream may have several."""

    streams: np.ndarray
    # With a first axis for the cases. Given `lengths`, a second is the rows of each one's cycle.
    model: Model
    lengths: np.ndarray | None = None
    # For an error of the estimates that the solver itself allows for.
    baseline: np.ndarray | None = None
    confidence: np.ndarray | None = None


class Solved(NamedTuple):
    """The solver's answer, for each case or each stream."""

    threshold: np.ndarray
    arl: np.ndarray
    sadd: np.ndarray
    converged: np.ndarray


@dataclass(frozen=True)
class Process:
    """Data in the units of a model that is taken as known. Each subclass knows more of its own."""

    # Their fields are single numbers, or have one for each stream.
    procedure: Chart
    model: Any
    has_baseline: bool
    # Those of `takes_columns` that were given.
    columns: frozenset[str]

    # The arguments with a value for each row that it takes; and any that the model can stand for.
    takes_columns: ClassVar[tuple[str, ...]] = ()
    own_columns: ClassVar[tuple[str, ...]] = ()
    # Which of "mean" and "sd" give its data their units.
    units: ClassVar[tuple[str, ...]] = ()
    # The fewest observations that give an estimate; 0 if it takes no baseline.
    least_baseline: ClassVar[int] = 0

    # The parts of a `Fit` that the threshold depends on.
    sets_threshold: ClassVar[tuple[str, ...]] = ("baseline_size",)
    # Whether its rows need `elapsed`. A baseline always has it.
    counts_rows: ClassVar[bool] = False
    # Whether its rows come at regular times, so that one can be absent.
    keeps_steps: ClassVar[bool] = True

    @classmethod
    def settled(cls, model: Any, columns: dict[str, Any]) -> tuple[Model, dict[str, Any]]:
        """Return the model and the columns, where either can say the same thing."""
        if "risks" in columns:
            raise InputError(
                f"risks is for RiskAdjusted, not {model._name}; leave it out, or give risk"
            )
        return model, columns

    def require_applies(self) -> None:
        """Raise unless the model can read data, with these columns and any baseline."""
        if self.has_baseline and not self.least_baseline:
            raise InputError(
                f"baseline is for GaussianMean, counts and Exponential, not {self.model._name}; "
                "leave it out, which takes the in-control parameters as known"
            )
        if not (self.own_columns or self.model._states("moments")):
            raise self.model._refusal("moments")

    def require_plain_rows(self) -> None:
        if self.columns and not self.model._is_plain:
            raise InputError(
                f"{min(self.columns)} goes with no noise, Drift or Profile; leave one of them out"
            )

    def require_baseline_applies(self, level: str) -> None:
        """Raise if the error of the estimates would count, and cannot be allowed for."""

    def rules(self, rows: Observations) -> Iterator[Rule]:
        """Yield the conditions on this kind of data."""
        return iter(())

    def all_rules(self, rows: Observations, names: dict[str, str]) -> Iterator[Rule]:
        """Yield the conditions under the caller's `names`. None applies to a missing row."""
        values, is_missing = rows.observation, np.isnan(rows.observation)
        first = Rule(
            "observation", values, ~np.isinf(values), "must be finite, or NaN where missing"
        )
        for rule in first, *self.rules(rows):
            yield rule._replace(name=names.get(rule.name, rule.name), holds=rule.holds | is_missing)

    def of(self, streams: np.ndarray) -> Self:
        procedure, model = of_streams(self.procedure, streams), of_streams(self.model, streams)
        return replace(self, procedure=procedure, model=model)

    @property
    def is_simulated(self) -> bool:
        return not has_equations(self.procedure, self.model)

    @property
    def bounds_its_estimates(self) -> bool:
        """Whether a simulation can allow for the errors of the estimates."""
        return self.is_simulated and self.procedure._is_built_in()

    @property
    def has_one_law(self) -> bool:
        """Whether log Λ is the same function in every row, so that a CUSUM has a k and an h."""
        return True

    @property
    def has_given_rate(self) -> bool:
        """Whether the model itself gives the in-control rate."""
        return False

    def as_given(self, fit: Fit, units: Mapping[Any, Any], rows: Observations) -> Fit:
        """Return the fit with no baseline. `units` has any `mean` and `sd` that the caller gave."""
        model = self.model._without_shape()._checked()[0]
        centre, deviation = map(np.asarray, self.moments(model, **self.checked_units(units)))
        return fit._replace(centre=centre, deviation=deviation)

    def moments(self, model: Any, **units: Any) -> tuple[Any, Any]:
        """Return the mean and the deviation of an observation, in the data's units."""
        return model._moments()

    def as_recorded(self, fit: Fit, rows: Observations) -> Fit:
        """Return the fit with any adjustment that the rounding of these rows calls for."""
        return fit

    def checked_units(self, given: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """Return those of `mean` and `sd` that give these data their units."""
        for name, value in given.items():
            require(finite(name, value))
            if name not in self.units and not np.all(value == {"mean": 0, "sd": 1}[name]):
                takes = f"it takes {self.units[0]}" if self.units else "its data come as they are"
                raise InputError(
                    f"{name} has no meaning for {self.model._name}, as {takes}; leave it out"
                )
            if name == "sd" or self.units == ("mean",):
                require(Rule(name, value, value > 0, "must be positive"))
        return {name: value for name, value in given.items() if name in self.units}

    def why_not(self, adjustment: str) -> str:
        """Say why a season, an autoregression or a transform does not apply, or "" if it does."""
        return f"does not go with {self.model._name} data; leave it out"

    def completed(self, fit: Fit) -> Fit:
        """Return the fit with a value for each adjustment that this process reads."""
        return fit

    def why_unusable(self, fit: Fit, baseline: Observations) -> dict[int, str]:
        """Say why, for each stream whose baseline gives no estimate.

        NaN pads a baseline, here and below.
        """
        raise NotImplementedError

    def estimates(self, fit: Fit, baseline: Observations) -> Fit:
        raise NotImplementedError

    def tests(self, fit: Fit, baseline: Observations) -> list[Test]:
        """Return the tests of what the promise assumes. These baselines have one size."""
        raise NotImplementedError

    def design_model(self, fit: Fit) -> Model:
        """Return the model that the chart is built on, before any row's own fields."""
        return self.model

    def in_control(self, fit: Fit, rows: Observations) -> InControl:
        return InControl(fit.centre, fit.deviation)

    def deviations(self, fit: Fit, rows: Observations) -> np.ndarray:
        """Return the rows standardised, with a further axis for the variables."""
        usual = self.in_control(fit, rows)
        centre, deviation = (each.reshape(len(each), -1) for each in usual[:2])
        return ((usual.charted(rows) - centre) / deviation)[..., None]

    def extremes(self, rows: Observations) -> tuple[Any, Any]:
        """Return the least and the most that what is charted could be."""
        return -np.inf, np.inf

    @staticmethod
    def observation(model: Model, standardised: Array, known: dict[str, Array]) -> Any:
        """Return a row as the model would have drawn it. This runs on the device."""
        mean, deviation = model._moments()
        return mean + deviation * standardised

    def after(self, fit: Fit, rows: Observations) -> Fit:
        """Return the fit with what the next rows need to know of these."""
        return fit

    def known_cases(self, fit: Fit, monitored: Observations) -> list[Cases]:
        """Return the cases in which the estimates are taken as right."""
        return [Cases(np.arange(len(fit.centre)), self.design_model(fit))]

    def cases(self, fit: Fit, monitored: Observations) -> list[Cases]:
        return self.known_cases(fit, monitored)

    def own_promise(self, fit: Fit) -> Solved | None:
        """Return the thresholds that keep the promise, where no `cases` can tell them."""
        return None

    def distorts_a_change(self, fit: Fit) -> np.ndarray:
        """Tell in which streams only `known_cases` have the change as the chart will see it."""
        return np.zeros(len(fit.centre), bool)

    def more_readings(self, fit: Fit, rows: Observations, readings: Readings) -> Readings:
        """Return what it adds to the chart's own `readings`, or puts in their place."""
        return {}

    def more_variables(self, fit: Fit, rows: Observations, time: str) -> xr.Dataset:
        """Return what it adds to the chart that has axes of its own."""
        return xr.Dataset()

    def sizes(self, rows: Observations) -> np.ndarray | None:
        """Return each row's size if the threshold depends on that, with NaN for a missing row."""
        return None

    def caveat(self, fit: Fit, rows: Observations) -> str:
        """Say why a promise at a confidence is only approximate, if it is."""
        return ""


def of_streams(part: _Part, streams: np.ndarray, shape: tuple[int, ...] | None = None) -> _Part:
    """Return a chart or a model with these streams' numbers, first flattened from any `shape`."""
    numbers = numbers_of(part)
    if not any(np.ndim(value) for value in numbers.values()):
        return part

    def own(value: np.ndarray) -> np.ndarray:
        return (value if shape is None else np.broadcast_to(value, shape).ravel())[streams]

    chosen = {name: own(value) if value.ndim else value for name, value in numbers.items()}
    return part._at(chosen) if isinstance(part, Model) else part._replace(**chosen)


def numbers_of(part: Model | Chart) -> dict[str, np.ndarray]:
    given = part._axes() if isinstance(part, Model) else part._numbers()
    return {name: as_floats(name, value) for name, value in given.items() if value is not None}


def where(is_faulty: np.ndarray, reason: str, figures: np.ndarray) -> dict[int, str]:
    """Return `reason` for each faulty stream, with that stream's own figure in it."""
    return {int(stream): reason.format(figures[stream]) for stream in np.flatnonzero(is_faulty)}
