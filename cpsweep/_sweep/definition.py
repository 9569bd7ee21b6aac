"""What a sweep is: named columns of values along named axes."""

import hashlib
import math
from collections.abc import Container
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._models.base import Model
from .._procedures.detector import Detector
from .._questions.distribution import arguments_beside
from .._questions.estimation import Estimation
from .._solver.method import default_rtol

# The columns that can set a point's threshold. Some charts call it their `limit`.
LEVELS = ("target_arl", "alpha", "threshold", "h", "limit", "target_sadd")
# Their names as arguments and keys.
LEVEL_KEYS = tuple(name.removeprefix("target_") for name in LEVELS)
COLUMN_OF = dict(zip(LEVEL_KEYS, LEVELS, strict=True))
# The columns between the model's and the level.
CONDITIONS = (*Estimation._fields, "within")

Results = dict[str, np.ndarray]


class Column(NamedTuple):
    # None for a single value.
    axis: str | None
    # NaN where the value is not given.
    values: np.ndarray


class Entry(NamedTuple):
    """A procedure of the sweep, and the columns that fill its fields."""

    label: str
    template: Detector
    fields: tuple[str, ...]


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

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.axes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def rtol(self) -> float:
        """The loosest of its procedures'."""
        return max(self.rtol_of(entry, self.columns) for entry in self.entries)

    def rtol_of(self, entry: Entry, given: Container[str]) -> float:
        """For points that have the columns `given`."""
        if self.given_rtol is None:
            return default_rtol(
                entry.template, self.model, self.has_baseline and "baseline" in given
            )
        return self.given_rtol

    @property
    def has_baseline(self) -> bool:
        """A user's own model or procedure may have a field of that name."""
        fields = {name for entry in self.entries for name in entry.fields}
        return "baseline" in self.columns.keys() - fields - set(self.model._number_names())

    @property
    def arguments(self) -> dict[str, str]:
        """The column for each measure's own argument."""
        return arguments_beside(self.model._number_names())

    @property
    def is_run_in_counts(self) -> bool:
        """Whether it has a CUSUM on counts, whose k and h are then among its results."""
        return self.model._is_counts and any(entry.template._tabular for entry in self.entries)

    @property
    def measures(self) -> list[str]:
        """Those beyond the ARL, SADD and STADD."""
        return [name for name, argument in self.arguments.items() if argument in self.columns]

    def empty_results(self, size: int) -> Results:
        names = ["threshold", "arl", "sadd", "stadd", *self.measures, "error"]
        return {name: np.empty(size) for name in names} | {"converged": np.empty(size, bool)}

    def positions(self, points: np.ndarray) -> dict[str | None, np.ndarray]:
        """Where along each axis these points lie."""
        along = np.unravel_index(points, self.shape) if self.axes else ()
        return {None: np.zeros(len(points), int), **dict(zip(self.axes, along, strict=True))}

    def values_at(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Every column at these points; NaN where a field is not the point's procedure's."""
        positions = self.positions(points)
        values = {name: c.values[positions[c.axis]] for name, c in self.columns.items()}
        for name in {name for entry in self.entries for name in entry.fields}:
            has_field = np.array([name in entry.fields for entry in self.entries])
            values[name] = np.where(has_field[values["procedure"]], values[name], np.nan)
        return values

    def fingerprint(self) -> str:
        """Equal for sweeps with equal results, however their files are written."""
        entries = [(entry.label, entry.fields) for entry in self.entries]
        outline = (entries, type(self.model).__name__, self.axes, self.rtol, self.changed)
        digest = hashlib.sha256(repr(outline).encode())
        if self.model._is_discrete or self.has_baseline:
            settings = [getattr(self.model, name) for name in self.model._settings]
            digest.update(repr((settings, self.given_rtol)).encode())
        for name, (axis, values) in [*sorted(self.columns.items()), *self.shown.items()]:
            digest.update(repr((name, axis)).encode())
            if values.dtype == object:
                digest.update(repr(values.tolist()).encode())
            else:
                # The last bits of a logarithmic range differ from one platform to another.
                mantissa, exponent = np.frexp(np.nan_to_num(values, nan=-1e308))
                digest.update(np.stack([np.round(mantissa * 2.0**42), exponent]).astype("<f8").data)
        return digest.hexdigest()
