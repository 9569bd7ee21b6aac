"""What a sweep is: named columns of values along named axes."""

import functools
import hashlib
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._models.base import Model, Variant
from .._procedures.chart import Chart
from .._questions.estimation import Estimation
from .._questions.measures import ARGUMENTS, ON_REQUEST, Question, arguments_beside
from .._questions.page import has_page_units
from .._solver.method import job_size
from .._solver.point import BASELINE_RTOL, Point, has_equations

# The columns that can set a point's threshold. Some charts call it their `limit`.
LEVELS = ("target_arl", "alpha", "threshold", "h", "limit", "target_sadd", "target_pfa")
# Those of them that a threshold is calibrated to.
TARGETS = ("target_arl", "alpha", "target_sadd", "target_pfa")
# Their names as arguments and keys.
LEVEL_KEYS = tuple(name.removeprefix("target_") for name in LEVELS)
COLUMN_OF = dict(zip(LEVEL_KEYS, LEVELS, strict=True))
# The columns between the model's and the level.
CONDITIONS = (*Estimation._fields, "within", "rho")
# The column of the prior's rho, where a field of that name has other values.
OTHER_PRIOR = "prior_rho"

Results = dict[str, np.ndarray]


class Column(NamedTuple):
    # None for a single value.
    axis: str | None
    # NaN where the value is not given.
    values: np.ndarray


class Entry(NamedTuple):
    """A procedure of the sweep, and the columns that fill its fields."""

    label: str
    template: Chart
    fields: tuple[str, ...]

    @property
    def numbers(self) -> list[str]:
        """The procedure's own names for those fields."""
        return ["start" if name == "head_start" else name for name in self.fields]


@dataclass(frozen=True)
class Sweep:
    entries: tuple[Entry, ...]
    model: Model
    # Axes and their lengths. Points are numbered with the last axis running fastest.
    axes: dict[str, int]
    # "procedure" holds positions in `entries`.
    columns: dict[str, Column]
    # None for each procedure's default.
    given_rtol: float | None
    changed: bool = False
    # Columns that are only shown: the user's own text, and k where it was given for theta.
    shown: dict[str, Column] = field(default_factory=dict)
    # By their labels. If there are any, the column "noise" holds positions among them.
    noises: dict[str, Any] = field(default_factory=dict)
    # Whether thresholds meet their targets without the noise, and so miss them with it.
    assume_gaussian: bool = False
    # Whether `alpha` is for a window in long service.
    local: bool = False
    # The column that holds the prior's rho, if there is a prior. It may be Shiryaev's field too.
    prior: str | None = None
    # The measures that are asked for by name.
    also: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.axes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def designs(self) -> int:
        """The number of them for each procedure, whatever the thresholds and the measures."""
        along_curves = {*LEVELS, *self.arguments.values()}
        of_designs = {c.axis for name, c in self.columns.items() if name not in along_curves}
        return math.prod(n for axis, n in self.axes.items() if axis in of_designs - {"procedure"})

    @property
    def points_of_a_procedure(self) -> int:
        return math.prod(length for axis, length in self.axes.items() if axis != "procedure")

    @property
    def job_size(self) -> int:
        """The rough number of solves for each procedure, however the sweep is cut into chunks."""
        return job_size(self.points_of_a_procedure, self.designs)

    @functools.cached_property
    def rtol(self) -> float:
        """The loosest tolerance of its kinds of point."""
        if self.given_rtol is not None:
            return self.given_rtol
        if self.has_baseline:
            return BASELINE_RTOL
        return max(point.default_rtol for point in self._kinds_of_point)

    @functools.cached_property
    def is_simulated(self) -> bool:
        """Whether any kind of its points has no equations."""
        return not all(has_equations(*point[:2]) for point in self._kinds_of_point)

    @functools.cached_property
    def _kinds_of_point(self) -> list[Point]:
        unset = np.zeros(())
        return [
            Point(procedure, model, unset, unset, unset)
            for position, entry in enumerate(self.entries)
            for procedure in [entry.template._replace(**dict.fromkeys(entry.numbers, unset))]
            for model, _ in self._variants(position)
        ]

    def _variants(self, position: int) -> list[Variant]:
        """Return the forms in which the solver takes the model, for one of the procedures."""
        if "point" in self.axes:
            # The rows of a table differ only in numbers, so the first stands for all, unless it
            # lacks an autocorrelation.
            rows = np.flatnonzero(self.columns["procedure"].values == position)
            memory = self.values_at(rows).get("autocorrelation", np.zeros(1))
            first = self.values_at(rows[[np.nan_to_num(abs(memory)).argmax()]])
            every = [{name: v for name, v in first.items() if not np.isnan(v[0])}]
        else:
            every = self.on_own_axes(position)
        reads_log_ratio = self.entries[position].template.reads_log_ratio
        return [each for own in every for each in self.model_at(own)._for_solver(reads_log_ratio)]

    @property
    def labels(self) -> dict[str, np.ndarray]:
        """The labels of each column that holds positions."""
        listed = {"procedure": [entry.label for entry in self.entries], "noise": list(self.noises)}
        return {name: np.array(labels, dtype=object) for name, labels in listed.items() if labels}

    def model_at(self, values: dict[str, np.ndarray]) -> Model:
        """Return the model at points that share their noise."""
        model = self.model._at(values)
        if self.noises:
            model = model._replace(noise=list(self.noises.values())[values["noise"].flat[0]])
        return model if self.model._has_change(values) else model._with_no_change()

    def on_own_axes(self, position: int) -> list[dict[str, np.ndarray]]:
        """Return one procedure's columns for each noise.

        They broadcast, so nothing large is allocated.
        """
        values = {}
        for name, (axis, column) in self.columns.items():
            shape = [-1 if axis == other else 1 for other in self.axes]
            values[name] = column[position] if axis == "procedure" else column.reshape(shape)
        return [values | {"noise": np.array(i)} for i in range(len(self.noises))] or [values]

    @property
    def has_baseline(self) -> bool:
        """A user's own model or procedure may have a field of that name."""
        fields = {name for entry in self.entries for name in entry.fields}
        return "baseline" in self.columns.keys() - fields - set(self.model._axis_names())

    @property
    def arguments(self) -> dict[str, str]:
        """The column for each measure's own argument."""
        return arguments_beside(self.model._axis_names())

    @property
    def shows_k_and_h(self) -> bool:
        """Whether Page's k and h are among its results, as they are for a CUSUM on counts."""
        has_units = any(has_page_units(entry.template, self.model) for entry in self.entries)
        return has_units and self.model._is_discrete

    @property
    def measures(self) -> list[str]:
        """The measures that it has beyond the ARL, SADD and STADD."""
        implied = [name for name, argument in self.arguments.items() if argument in self.columns]
        return [*["pfa", "add"] * bool(self.prior), *implied, *self.also]

    def arguments_at(self, values: dict[str, np.ndarray]) -> dict[str, Any]:
        """Return the measures' arguments at these points, by their keywords."""
        columns = {ARGUMENTS[name]: column for name, column in self.arguments.items()}
        return {key: values[c] for key, c in (columns | {"rho": self.prior}).items() if c in values}

    def questions(self, values: dict[str, np.ndarray]) -> list[Question]:
        """Return what to ask at these points for its measures, but for the lower bound."""
        given = self.arguments_at(values)
        names = [name for name in self.measures if name not in ("pfa", "add", "lower_bound")]
        return [Question(n, given, self.changed) for n in ["bayesian"] * ("rho" in given) + names]

    def constant_along(self, variable: str) -> list[str]:
        """Return the axes of the measures' arguments that a variable does not depend on."""
        own = ON_REQUEST.get(variable, [ARGUMENTS.get(variable)])
        others = (axis for name, axis in self.arguments.items() if ARGUMENTS[name] not in own)
        return [axis for axis in others if self.axes.get(axis)]

    @property
    def own_fields(self) -> set[str]:
        """The columns that apply only to the procedures that have such a field."""
        return {name for entry in self.entries for name in entry.fields if name != self.prior}

    def empty_results(self, size: int) -> Results:
        names = ["threshold", "arl", "sadd", "stadd", *self.measures, "error"]
        flags = ["converged", *["simulated"] * self.is_simulated]
        return {name: np.empty(size, bool if name in flags else float) for name in names + flags}

    def positions(self, points: np.ndarray) -> dict[str | None, np.ndarray]:
        """Return where along each axis these points lie."""
        along = np.unravel_index(points, self.shape) if self.axes else ()
        return {None: np.zeros(len(points), int), **dict(zip(self.axes, along, strict=True))}

    def values_at(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Return every column at these points; NaN where a field is not the point's procedure's."""
        positions = self.positions(points)
        values = {name: c.values[positions[c.axis]] for name, c in self.columns.items()}
        for name in self.own_fields:
            has_field = np.array([name in entry.fields for entry in self.entries])
            values[name] = np.where(has_field[values["procedure"]], values[name], np.nan)
        return values

    def fingerprint(self) -> str:
        """Return a digest that is equal for sweeps with equal results, however they are written."""
        entries = [(entry.label, entry.fields) for entry in self.entries]
        outline = (entries, type(self.model).__name__, self.axes, self.rtol, self.changed)
        digest = hashlib.sha256(repr(outline).encode())
        if self.model._is_discrete or self.has_baseline:
            settings = [getattr(self.model, n) for n in self.model._settings if n != "noise"]
            digest.update(repr((settings, self.given_rtol)).encode())
        noises = [(label, noise.identity) for label, noise in self.noises.items()]
        if noises or self.model._identity():
            further = noises, self.model._identity(), self.assume_gaussian, self.given_rtol
            digest.update(repr(further).encode())
        if self.is_simulated:
            digest.update(repr(self.given_rtol).encode())
        if self.local or self.prior or self.also:
            digest.update(repr((self.local, self.prior, self.also)).encode())
        for name, (axis, values) in [*sorted(self.columns.items()), *self.shown.items()]:
            digest.update(repr((name, axis)).encode())
            if values.dtype == object:
                digest.update(repr(values.tolist()).encode())
            else:
                # The last bits of a logarithmic range differ from one platform to another.
                mantissa, exponent = np.frexp(np.nan_to_num(values, nan=-1e308))
                digest.update(np.stack([np.round(mantissa * 2.0**42), exponent]).astype("<f8").data)
        return digest.hexdigest()
