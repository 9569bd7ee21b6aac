"""A caller's arguments, converted to float64, checked, and broadcast into the solver's points.

The `Grid` also knows whether the call is under `jit`, `vmap` or `grad`. There nothing can be raised
or warned, so a bad point is masked to NaN instead.
"""

import math
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from .._base.arrays import ArrayLike, Numbers, is_traced, namespace, to_float64
from .._base.labels import warn_if_paired_against_labels
from .._base.rules import Mask, Rule, check, common_shape, exactly_one, finite, probability
from .._errors import InputError
from .._models.base import Model, Variant
from .._procedures.chart import RECURSION, Chart
from .._procedures.soundness import FAULTS
from .._result import warn_unconverged
from .._runtime.host import HOST
from .._solver.job import Examine
from .._solver.method import job_size
from .._solver.point import Point, has_equations
from .estimation import KNOWN, Estimation, estimation_rules
from .page import from_page

# An argument under the name that the caller knows it by.
Named: TypeAlias = tuple[str, ArrayLike | None]

NO_ARGUMENT: Named = ("at", 0.0)
_CHECKED_POINTS = 4096
# It stands in until the kind of point is known.
_ANY_RTOL = 0.5


class Grid(NamedTuple):
    """A `Point` of float64 arrays that broadcast to `shape`."""

    point: Point
    shape: tuple[int, ...]
    traced: bool
    # Under a transformation, bad values are masked here instead of refused.
    valid: Mask
    # About how many points the whole call solves, of which this grid may be a part.
    job_size: int
    # Where points are of several kinds, each kind's model. `point` has the first.
    variants: tuple[Variant, ...] = ()
    is_rtol_given: bool = True

    @property
    def xp(self) -> ModuleType:
        return jnp if self.traced else np

    def parts(self) -> list["Grid"]:
        """Return a grid for each kind of point, with the others masked."""
        kinds = (self.of_kind(self.point._replace(model=m), where) for m, where in self.variants)
        return list(kinds) or [self]

    def of_kind(self, point: Point, where: Mask) -> "Grid":
        point = point if self.is_rtol_given else _with_default_rtol(point)
        return self._replace(point=point, valid=self.valid & where, variants=())

    def keeping(self, *rules: Rule) -> "Grid":
        return self._replace(valid=self.valid & check(rules, self.traced))

    def refuse(self, where: Numbers, error_at: Callable[[int], InputError]) -> None:
        """Raise for the first such row. Under a transformation nothing can be, so it stays NaN."""
        if not self.traced and where.any():
            raise error_at(int(where.argmax()))

    def warn_unconverged(self, converged: Numbers, error: Numbers, *consequence: str) -> None:
        if not self.traced:
            warn_unconverged(converged, error, *consequence)

    def require_concrete(self, verb: str) -> None:
        if self.traced:
            raise InputError(f"{verb} does not work under jit, vmap or grad; call it with arrays")

    def at_threshold(self, threshold: Numbers) -> "Grid":
        return self._replace(point=self.point._replace(threshold=threshold))

    def flat(self, array: Numbers) -> Numbers:
        if np.shape(array) == self.shape:
            return array.reshape(-1)
        return namespace(array).broadcast_to(array, self.shape).reshape(-1)

    def masked(self, array: Numbers) -> Numbers:
        return array if self.valid is True else self.xp.where(self.valid, array, np.nan)

    def points(self) -> Point:
        """Return the points as columns, for the solver."""
        masked = self.at_threshold(self.masked(self.point.threshold))
        return jax.tree.map(self.flat, masked.point)

    def sample(self, indices: np.ndarray | int) -> Point:
        return jax.tree.map(
            lambda leaf: np.broadcast_to(leaf, self.shape).flat[indices], self.point
        )

    def describe(self, index: int) -> str:
        point = jax.tree.map(float, self.sample(index))
        return f"{point.procedure} with {point.model}"


def threshold_grid(
    procedure: Chart,
    model: Model,
    threshold: ArrayLike | None,
    h: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    at: Named = NO_ARGUMENT,
    to_solve: bool = True,
    estimation: Estimation = KNOWN,
    **further: ArrayLike,
) -> Grid:
    """Return the checked grid at given thresholds. `further` are optional fields of `Point`."""
    require_kinds(procedure, model)
    level = exactly_one(threshold=threshold, h=h)
    given = level, threshold if h is None else h
    others = *estimation.named(), *further.items()
    warn_about_labels(procedure, model, at, ("rtol", rtol), given, *others)
    if h is not None:
        threshold = from_page("h", h, procedure, model)
    rtol = rtol if to_solve else _ANY_RTOL
    given = "threshold", threshold
    grid, threshold = make_grid(procedure, model, rtol, at, given, estimation, **further)
    chart, model = grid.point.procedure, grid.point.model
    positive = Rule("threshold", threshold, threshold > 0, "must be positive")
    rules = chart._threshold_rules(model, threshold, to_solve and has_equations(chart, model))
    grid = grid.at_threshold(threshold).keeping(positive, *rules)
    require_sound(grid)
    return grid


def found_grid(
    procedure: Chart,
    model: Model,
    threshold: Numbers,
    rtol: ArrayLike | None,
    at: Named,
    **further: ArrayLike,
) -> Grid:
    """Return the grid at thresholds that were found. Unlike a caller's, those may be NaN."""
    level = "threshold", np.ones(np.shape(threshold))
    grid, _ = make_grid(procedure, model, rtol, at, level, KNOWN, **further)
    return grid.at_threshold(threshold)._replace(traced=grid.traced or is_traced(threshold))


def make_grid(
    procedure: Chart,
    model: Model,
    rtol: ArrayLike | None,
    at: Named,
    level: Named,
    estimation: Estimation,
    **further: ArrayLike,
) -> tuple[Grid, Numbers]:
    """Return a grid with no threshold yet, and `level`: that threshold, or the target for it."""

    def converted(*arguments: Named) -> list[tuple[str, Numbers]]:
        return [(name, to_float64(name, value)) for name, value in arguments]

    estimation.require_applies(procedure, model)
    variants = model._for_solver(procedure.reads_log_ratio)
    (model, valid), is_mixed = variants[0], len(variants) > 1
    optional = converted(*estimation.named(), *further.items())
    fields = converted(*procedure._numbers().items(), *model._named_leaves())
    given = "rtol", _ANY_RTOL if rtol is None else rtol
    (argument,), others = converted(at), converted(given, level)
    shape = common_shape([*fields, argument, *others, *optional])
    (_, tolerance), (_, values) = others
    structure = jax.tree.structure((procedure, model))
    procedure, model = jax.tree.unflatten(structure, [value for _, value in fields])
    point = Point(procedure, model, threshold=np.array(np.nan), at=argument[1], rtol=tolerance)
    point = point._replace(**dict(optional))  # type: ignore[arg-type]

    def rules() -> Iterator[Rule]:
        yield from (finite(*pair) for pair in [*fields, *others])
        yield from procedure._rules()
        yield from model._without_shape()._rules()
        yield from model._drift_rules(procedure._watches)
        yield probability("rtol", tolerance)
        yield from estimation_rules(point)
        if point.rho is not None:
            yield probability("rho", point.rho)

    traced = is_traced((point, values))
    valid = check(rules(), traced) & (is_mixed or valid)
    size = job_size(math.prod(shape), designs=math.prod(common_shape([*fields, *optional])))
    point = _with_default_rtol(point) if rtol is None else point
    kinds = tuple(variants) * is_mixed
    return Grid(point, shape, traced, valid, size, kinds, rtol is not None), values


def _with_default_rtol(point: Point) -> Point:
    return point._replace(rtol=np.array(point.default_rtol))


def warn_about_labels(procedure: Chart, model: Model, *others: Named) -> None:
    warn_if_paired_against_labels(
        [*procedure._numbers().items(), *model._numbers().items(), *others]
    )


def require_kinds(procedure: object, model: object) -> None:
    if not isinstance(procedure, Chart):
        raise InputError(
            f"procedure must be an instance such as cpsweep.Cusum(), got {procedure!r:.80}"
        )
    if not isinstance(model, Model):
        raise InputError(
            f"model must be an instance such as cpsweep.GaussianMean(1.0), got {model!r:.80}"
        )
    for method in RECURSION:
        if not procedure._states(method):
            raise procedure._refusal(method)
    if model._is_multivariate and procedure._is_built_in() and not procedure._is_multivariate:
        raise InputError(
            f"{procedure._label} is a chart for one variable, and {model._name} has several; use "
            "Mewma, or a GaussianMean for each variable"
        )
    is_of_one = model._states("observation") or model._states("log_ratio") or model._is_built_in()
    if procedure._is_multivariate and is_of_one and not model._is_multivariate:
        raise InputError(
            f"{procedure._label} is a chart for several variables, and {model._name} has one; use "
            "MultivariateMean with their dimension, or Ewma"
        )


def require_sound(grid: Grid) -> None:
    """Raise if a chart cannot take a model, or if a user's own class breaks its contract.

    Under a transformation, a point whose numbers are at fault is NaN instead.
    """
    if grid.point.structure.is_simulated or grid.traced or grid.point.is_built_in:
        return
    # A sample keeps this quick on any grid. A fault at another point still makes it NaN there.
    count = math.prod(grid.shape)
    sample = np.linspace(0, count - 1, min(count, _CHECKED_POINTS)).astype(int)
    found = HOST.map(Examine(), grid.sample(sample)).faults
    if found.any():
        row, fault = np.argwhere(found)[0]
        law = "log Λ" if grid.point.procedure.reads_log_ratio else "the observation"
        raise InputError(f"{grid.describe(sample[row])}: {FAULTS[fault].format(law=law)}")
