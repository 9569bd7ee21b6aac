"""Calibration from end to end: search for each threshold, solve there, and count any miss as error.

A threshold A is defined by c(A, p) = target, for the criterion c and the other parameters p. By the
implicit function theorem,

    dA = (d target - ∂c/∂p · dp) / (∂c/∂A)

so its derivative needs only the slopes of c at the root, and nothing of the search.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..._base.arrays import Numbers, namespace, put, take
from ..._measures.averages import AllAverages
from ..._measures.criteria import Criterion
from ..._runtime.backend import Backend
from ..derivatives import differentiable, linear_change, moving, zero_where_failed
from ..job import Job, Purpose
from ..method import method_for
from ..point import Solution, without_slopes
from ..sharing.groups import distinct
from .guess import search_from_a_guess
from .newton import Equation
from .search import NO_ROOT, Problem, Results, Roots, Targets, solve_at


def find_thresholds(criterion: Criterion, targets: Targets, job_size: int) -> tuple[Roots, Results]:
    """Return the thresholds that meet the targets, and the results: NaN where out of reach."""
    return differentiable(
        Calibrate(criterion, Job(AllAverages(), purpose=Purpose.ROOTS), job_size), targets
    )


def at_roots(problem: Problem, job: Job, roots: Roots, solved: Solution | None = None) -> Results:
    """Solve at the roots, and count any miss of the target in the error."""
    method, xp = problem.method, problem.method.backend.xp
    problem = problem._replace(points=problem.points._replace(threshold=roots.reachable))
    found = solve_at(problem, method.solve_grid, job, solved)
    miss = method.miss(problem, without_slopes(found.reached))
    return found._replace(error=xp.where(xp.isnan(miss), np.inf, xp.maximum(found.error, miss)))


@dataclass(frozen=True)
class Calibrate:
    criterion: Criterion
    # For all the averages, with any derivatives that are being taken.
    job: Job
    job_size: int

    @property
    def blank(self) -> tuple[Roots, Results]:
        reached = replace(self.job, measure=self.criterion).blank
        return NO_ROOT, Results(self.job.blank.values, *reached)

    def __call__(self, backend: Backend, targets: Targets) -> tuple[Roots, Results]:
        method = method_for(backend, targets.point, self.job_size)
        problem = Problem(method, self.criterion, *targets)
        roots, solved = self._by_shortcut(problem) or (self._searched(problem), None)
        found = roots, at_roots(problem, self.job, roots, solved)
        return self._mended(problem, *found) if method.hasty_search else found

    def _mended(self, problem: Problem, roots: Roots, results: Results) -> tuple[Roots, Results]:
        """Search again, and with care, wherever a hasty search has missed its target or failed."""
        method, criterion, points, target = problem
        miss = method.miss(problem, without_slopes(results.reached))
        # A miss within the error of the solve itself may be no miss at all.
        has_missed = (miss > Equation.of(points, target).tolerance) & (miss >= results.error)
        found = roots, results
        for where, guess in (roots.found & has_missed, roots.threshold), (~roots.found, None):
            if len(rows := np.flatnonzero(where & ~np.isnan(target))):
                part = Problem(method, criterion, *take((points, target), rows))
                again = search_from_a_guess(part.as_designed(), take(guess, rows))
                found = jax.tree.map(np.array, found)
                put(found, rows, (again, at_roots(part, self.job, again)))
        return found

    def _by_shortcut(self, problem: Problem) -> tuple[Roots, Solution] | None:
        return problem.method.shortcut(problem, self.job) if self.criterion.is_average else None

    def _searched(self, given: Problem) -> Roots:
        method, criterion, points, target = problem = given.as_designed()
        has_lost_actual = len(jax.tree.leaves(points)) < len(jax.tree.leaves(given.points))
        if method.backend.is_traced or not has_lost_actual or len(target) == 1:
            return method.search_grid(problem)
        # Points that differ only in the change that really comes have one threshold.
        firsts, own = distinct((points.without("threshold"), target))
        problem = Problem(method, criterion, *take((points, target), firsts))
        return take(method.search_grid(problem), own)

    def jvp(self, targets: Targets, tangent: Targets) -> tuple[Any, Any]:
        moves = {n: m for n, m in moving(tangent.point.parameters()).items() if n != "threshold"}
        sloped = replace(self, job=self.job.differentiated(*moves, "threshold"))
        roots, (*values, error) = differentiable(sloped, targets)
        averages, reached = (zero_where_failed(v, error <= targets.point.rtol) for v in values)
        own = {n: jnp.where(roots.found, without_slopes(s), 0) for n, s in reached.slopes.items()}
        causes, zero = moves | moving({"target": tangent.value}), jnp.zeros_like(error)
        shift = linear_change(threshold_slopes(own), causes) if causes else zero
        moves["threshold"] = shift
        changes = [linear_change(each.slopes, moves) for each in (averages, reached)]
        no_change = np.zeros(zero.shape, jax.dtypes.float0)
        primal = roots, Results(averages.value, reached.value, error)
        return primal, (Roots(shift, no_change, no_change), Results._make([*changes, zero]))


def threshold_slopes(criterion_slopes: Mapping[str, Numbers]) -> dict[str, Numbers]:
    """Return the threshold's slopes by "target" and each parameter; 0 for a flat criterion."""
    xp, others = namespace(criterion_slopes), dict(criterion_slopes)
    by_threshold = others.pop("threshold")
    flat = by_threshold == 0
    by_target = xp.where(flat, 0, 1 / xp.where(flat, 1, by_threshold))
    return {"target": by_target} | {name: -slope * by_target for name, slope in others.items()}
