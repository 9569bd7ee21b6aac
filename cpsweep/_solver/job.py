"""What is computed for one point on one rung. Everything here is a pure function of that point."""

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
from .._chains import ladder
from .._chains.rung import Rung
from .._measures.base import Measure
from .._measures.reading import Reading
from .._procedures.soundness import is_sound
from .._runtime.backend import Cost
from .._runtime.settings import own_settings
from .point import Point, Sloped, Solution

# No error is claimed to be smaller: rounding, and the tails that are left out.
ERROR_FLOOR = 2e-13


@dataclass(frozen=True)
class Job:
    """A measure, and the parameters to differentiate it by: a group for each order."""

    measure: Measure
    derivatives: tuple[tuple[str, ...], ...] = ()
    # It chooses the rungs and the checks, and changes nothing that is compiled.
    use: ladder.Use = field(default=ladder.Use.RESULTS, compare=False, repr=False)
    # If not, its points are too many to try a rung that is large, or one more after a failure.
    persists: bool = field(default=True, compare=False, repr=False)

    def differentiated(self, *names: str) -> "Job":
        return replace(self, derivatives=(*self.derivatives, names))

    @property
    def blank(self) -> Solution:
        values = self.measure.blank
        for names in self.derivatives:
            values = Sloped(values, dict.fromkeys(names, values))
        return Solution(values, np.array(np.inf))


class Check(Enum):
    """When a solve is repeated at a coarse resolution. Without that, it claims the least error."""

    # A rung that is not predictable checks even if it is not asked to.
    AS_USUAL = auto()
    IF_ASKED = auto()
    NEVER = auto()


class Request(NamedTuple):
    point: Point
    checked: Numbers


@dataclass(frozen=True)
class Plan:
    """The task of finding which of `rungs` to try for a point."""

    rungs: tuple[Rung, ...]
    needs_change: bool
    # Where the work depends on how far it looks ahead.
    measure: Measure | None = None

    cost = None

    @property
    def blank(self) -> np.ndarray:
        return np.zeros(len(self.rungs), bool)

    def __call__(self, point: Point) -> Array:
        horizon = (self.measure or Measure()).horizon(jnp.asarray(point.at))
        process = ladder.prepare(point.dynamics(), self.needs_change)
        suits = ladder.suitable(process, self.rungs, horizon)
        return suits & is_sound(point.procedure, point.model, jnp.asarray(point.threshold))


@dataclass(frozen=True)
class Attempt:
    """The task of solving a point on one rung."""

    job: Job
    rung: Rung
    sides: int
    has_head_start: bool
    check: Check = Check.AS_USUAL

    @property
    def blank(self) -> Solution:
        return self.job.blank

    @property
    def cost(self) -> Cost:
        rung, copies = self.rung, math.prod(1 + len(names) for names in self.job.derivatives)
        matrices = self.job.measure.matrices(self.has_head_start) * (self.sides * rung.states) ** 2
        floats = copies * (8 * rung.footprint + matrices)
        values = np.size(self.job.measure.blank)
        is_wide = np.ndim(self.job.measure.blank) > 1
        return Cost(
            floats + 16 * copies * values + values * rung.states,
            rung.footprint + 32 * values * is_wide,
            rung.states,
            3 * copies,
            rung.iterates or is_wide,
            loop_tests=0 if self.check is Check.NEVER else 3,
        )

    def __call__(self, request: Request) -> Solution:
        solve: _Solver = functools.partial(self._at_each_resolution, checked=request.checked)
        for names in self.job.derivatives:
            solve = _with_slopes(solve, names)
        return solve(request.point)

    def _at_each_resolution(self, point: Point, checked: Numbers) -> Solution:
        measure, rung = self.job.measure, self.rung
        process = ladder.prepare(point.dynamics(), measure.needs_change)
        chain_for, quadratures = rung.discretise(process), rung.quadratures()
        quadratures = quadratures[:1] if self.check is Check.NEVER else quadratures
        stacked = jax.tree.map(lambda *parts: jnp.asarray(np.stack(parts)), *quadratures)

        # Values travel as one vector: XLA hands many small parts to other threads, at a loss.
        blank, unravel = ravel_pytree(measure.blank)

        def read(state: tuple[Array, Reading, Array]) -> tuple[Array, Reading, Array]:
            index, fine, each = state
            values, doubt = measure.of(chain_for(take(stacked, index)), jnp.asarray(point.at))
            values = jnp.stack(jax.tree.leaves(values)).ravel()
            is_later = jnp.arange(len(quadratures))[:, None] >= index
            each = jnp.where(is_later, lax.stop_gradient(values), each)
            return index + 1, choose(index == 0, Reading(values, doubt), fine), each

        def goes_on(state: tuple[Array, Reading, Array]) -> Array:
            index, fine, _ = state
            return (index == 0) | (index < count) & ~jnp.isnan(fine.values).any()

        # A loop, not a batch: the body compiles once, and LAPACK's batch stays small.
        may_skip = rung.is_predictable or self.check is Check.IF_ASKED
        count = jnp.where(checked, len(quadratures), 1) if may_skip else len(quadratures)
        unread = Reading(blank, jnp.zeros(())), jnp.tile(blank, (len(quadratures), 1))
        if len(quadratures) == 1:
            _, (fine, doubt), each = read((jnp.zeros((), int), *unread))
        else:
            _, (fine, doubt), each = lax.while_loop(goes_on, read, (jnp.zeros((), int), *unread))
        # On discrete data the chance of an alarm can be exactly 0.
        may_vanish = measure.is_probability or point.is_discrete
        size = jnp.maximum(fine, rung.resolution if may_vanish else 0)
        error = rung.error((each - fine) / size, process)
        error = lax.stop_gradient(jnp.maximum(error, doubt)) + ERROR_FLOOR
        return Solution(unravel(fine), jnp.where(error >= 0, error, jnp.inf))


def survey(points: Point) -> ladder.Survey:
    return _survey(jax.tree.structure(points))


@functools.lru_cache(maxsize=256)
def _survey(structure: Any) -> ladder.Survey:
    found = []

    def look(point: Point) -> None:
        found.append(ladder.survey(point.dynamics()))

    with own_settings(x64=True):
        jax.eval_shape(look, jax.tree.unflatten(structure, [1.0] * structure.num_leaves))
    return found[0]


_Solver = Callable[[Point], Solution]


def _with_slopes(solve: _Solver, names: tuple[str, ...]) -> _Solver:
    """Forward mode: a point has few parameters, and each reuses the factorisation."""

    def extended(point: Point) -> Solution:
        def of_moving(moving: Array) -> tuple[Any, Solution]:
            solution = solve(point.with_parameters(dict(zip(names, moving, strict=True))))
            return solution.values, solution

        moving = jnp.stack([point.parameters()[name] for name in names])
        jacobian, solution = jax.jacfwd(of_moving, has_aux=True)(moving)
        slopes = {name: take(jacobian, (..., index)) for index, name in enumerate(names)}
        return Solution(Sloped(solution.values, slopes), solution.error)

    return extended
