"""One point on one discretisation: the pure JAX functions that a device runs in batches.

The measure is read at a fine resolution and again at a coarser one. The fine value is returned,
and their difference gives its error estimate. Slopes come from forward-mode autodiff of that read.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from .._base.arrays import Numbers, choose, take
from .._base.loops import while_loop
from .._base.rules import Mask
from .._chains.dynamics import Demand, Discretisation
from .._measures.base import Curve, Measure
from .._measures.reading import Reading
from .._procedures.soundness import UNEXAMINED, Examined, examine
from .._runtime.backend import Cost
from .point import Point, Sloped, Solution

# No error is claimed to be smaller: rounding, and the tails that are left out.
ERROR_FLOOR = 2e-13
# From this tolerance on, a cycle of counts may take far coarser discretisations.
_LOOSE_RTOL = 0.03


class Purpose(Enum):
    RESULTS = auto()
    # The results at thresholds that a search has just found.
    ROOTS = auto()
    # A search for thresholds, whose results will be solved and checked afterwards.
    SEARCH = auto()
    # The same, where it will be made again if they then miss their targets.
    HASTY_SEARCH = auto()


@dataclass(frozen=True)
class Job:
    """A measure, and the parameters to differentiate it by: a group for each order."""

    measure: Measure
    derivatives: tuple[tuple[str, ...], ...] = ()
    # These choose how it is solved, and change nothing that is compiled.
    purpose: Purpose = field(default=Purpose.RESULTS, compare=False, repr=False)
    # False where the points are too many to try large matrices, or to try again after a failure.
    persists: bool = field(default=True, compare=False, repr=False)

    def differentiated(self, *names: str) -> "Job":
        return replace(self, derivatives=(*self.derivatives, names))

    @property
    def blank(self) -> Solution:
        values = self.measure.blank
        for names in self.derivatives:
            values = Sloped(values, dict.fromkeys(names, values))
        return Solution(values, np.array(np.inf))


class Assignment(NamedTuple):
    point: Point
    # Whether it needs an error estimate; and whether it does where that cannot be predicted.
    checked: Numbers
    is_wary: Numbers


@dataclass(frozen=True)
class Plan:
    """The task of finding which of `discretisations` to try for a point."""

    discretisations: tuple[Discretisation, ...]
    # Where the work depends on how far it looks ahead.
    measure: Measure

    cost = None

    @property
    def blank(self) -> np.ndarray:
        return np.zeros(len(self.discretisations), bool)

    def __call__(self, point: Point) -> Array:
        horizon = self.measure.horizon(point.argument)
        horizon += 0 if point.change_point is None else point.change_point
        demand = Demand(self.measure.needs_change, horizon, point.rtol >= _LOOSE_RTOL)
        return point.dynamics()._suitable(self.discretisations, demand)


@dataclass(frozen=True)
class Examine:
    """The task of checking a point of a user's own design."""

    blank = UNEXAMINED
    cost = None

    def __call__(self, point: Point) -> Examined:
        return examine(point.procedure, point.model, jnp.asarray(point.threshold))


@dataclass(frozen=True)
class Attempt:
    """The task of solving a point on one discretisation."""

    job: Job
    discretisation: Discretisation
    sides: int
    has_head_start: bool
    is_cycle: bool = False
    # If so, the slopes that its job asks for are left as NaN.
    skips_slopes: bool = False

    @property
    def blank(self) -> Solution:
        return self.job.blank

    @property
    def cost(self) -> Cost:
        measure, kind = self.job.measure, self.discretisation
        copies = math.prod(1 + len(names) for names in self.job.derivatives)
        matrices = measure.matrices(self.has_head_start) * (self.sides * kind.states) ** 2
        values, is_wide = np.size(measure.blank), isinstance(measure, Curve)
        floats = copies * (8 * kind.footprint + matrices + 16 * values) + values * kind.states
        entries = kind.footprint + 32 * values * is_wide
        iterates = kind.iterates or is_wide or self.is_cycle
        return Cost(floats, entries, kind.states, 3 * copies, iterates)

    def __call__(self, request: Assignment) -> Solution:
        point, checked, is_wary = request
        checked |= is_wary & (not self.discretisation.is_predictable)
        solve: _Solver = functools.partial(self._at_each_resolution, checked=checked)
        if self.skips_slopes:
            values, error = solve(point)
            return Solution(self.blank.values._replace(value=values), error)
        for names in self.job.derivatives:
            solve = _with_slopes(solve, names)
        return solve(point)

    def _at_each_resolution(self, point: Point, checked: Mask) -> Solution:
        measure, kind = self.job.measure, self.discretisation
        dynamics = point.dynamics()
        process = dynamics._prepared(measure.needs_change)
        chain_for = kind.discretise(process)
        quadratures, change_point = (
            kind.quadratures(),
            jax.tree.map(jnp.asarray, point.change_point),
        )
        stacked = jax.tree.map(lambda *parts: jnp.asarray(np.stack(parts)), *quadratures)

        # Values travel as one vector: XLA hands many small parts to other threads, at a loss.
        blank, unravel = ravel_pytree(measure.blank)

        def read(state: tuple[Array, Reading, Array]) -> tuple[Array, Reading, Array]:
            index, fine, each = state
            chain = chain_for(take(stacked, index))
            values, extra_error = measure.of(chain, point.argument, change_point)
            values = jnp.stack(jax.tree.leaves(values)).ravel()
            is_later = jnp.arange(len(quadratures))[:, None] >= index
            each = jnp.where(is_later, lax.stop_gradient(values), each)
            return index + 1, choose(index == 0, Reading(values, extra_error), fine), each

        def goes_on(state: tuple[Array, Reading, Array]) -> Array:
            index, fine, _ = state
            return (index == 0) | (index < count) & ~jnp.isnan(fine.values).any()

        # A loop, not a batch: the body compiles once, and LAPACK's batch stays small.
        count = jnp.where(checked, len(quadratures), 1)
        each = jnp.tile(blank, (len(quadratures), 1))
        unread = jnp.zeros((), int), Reading(blank, jnp.zeros(())), each
        last = read(unread) if len(quadratures) == 1 else while_loop(goes_on, read, unread, 1)
        _, (fine, extra_error), each = last
        error = kind.error((each - fine) / jnp.maximum(fine, measure.least_resolved(kind)), process)
        if point.structure.is_tabulated:
            extra_error += dynamics._error_of_laws(process, _rarest(fine, point))
        error = lax.stop_gradient(jnp.maximum(error, extra_error)) + ERROR_FLOOR
        return Solution(unravel(fine), jnp.where(error >= 0, error, jnp.inf))


def _rarest(values: Array, point: Point) -> Array:
    """Estimate the least chance in one step that can matter to run lengths, or to probabilities."""
    steps = jnp.nan_to_num(point.at, posinf=0).max() if point.rho is None else 1 / point.rho
    return jnp.where(values < 1, values / (1 + steps), 1 / values).min()


_Solver = Callable[[Point], Solution]


def _with_slopes(solve: _Solver, names: tuple[str, ...]) -> _Solver:
    """Add slopes by forward mode: a point has few parameters, and each reuses the factorisation."""

    def extended(point: Point) -> Solution:
        def of_moving(moving: Array) -> tuple[Any, Solution]:
            solution = solve(point.with_parameters(dict(zip(names, moving, strict=True))))
            return solution.values, solution

        moving = jnp.stack([point.parameters()[name] for name in names])
        jacobian, solution = jax.jacfwd(of_moving, has_aux=True)(moving)
        slopes = {name: take(jacobian, (..., index)) for index, name in enumerate(names)}
        return Solution(Sloped(solution.values, slopes), solution.error)

    return extended
