"""Calibration from end to end: search for each threshold, solve there, and count any miss as error.

A threshold A is defined by c(A, p) = target, for the criterion c and the other parameters p. By the
implicit function theorem,

    dA = (d target - ∂c/∂p · dp) / (∂c/∂A)

so its derivative needs only the slopes of c at the root, and nothing of the search.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._base.arrays import Numbers, namespace
from ..._chains.chain import Averages
from ..._measures.averages import AllAverages
from ..._measures.criteria import Criterion
from ..._runtime.backend import Backend
from ..derivatives import differentiable, linear_change, moving, zero_where_failed
from ..job import Job
from ..method import Method, method_for
from ..point import Solution, without_slopes
from ..sharing.thresholds import solve_along_curves
from .curves import search_along_curves
from .search import NO_ROOT, Roots, Targets


class Calibration(NamedTuple):
    roots: Roots
    # At the roots, each inside one `Sloped` for each order of derivative; NaN if out of reach.
    averages: Any
    criterion: Any
    # Of the worst of those, or the miss of the target if that is larger.
    error: Numbers


def calibrate(criterion: Criterion, targets: Targets) -> Calibration:
    return differentiable(Calibrate(criterion), targets)


@dataclass(frozen=True)
class Calibrate:
    criterion: Criterion
    # For all the averages, and any derivatives that are being taken.
    job: Job = Job(AllAverages())  # noqa: RUF009  (it is frozen)

    @property
    def blank(self) -> Calibration:
        reached = replace(self.job, measure=self.criterion).blank
        return Calibration(NO_ROOT, self.job.blank.values, *reached)

    def __call__(self, backend: Backend, targets: Targets) -> Calibration:
        method, criterion = method_for(backend, targets.point), self.criterion
        if criterion.is_average and (
            found := method.shortcut(method, criterion, self.job, targets)
        ):
            return self.at(method, targets, *found)
        roots = search_along_curves(method, criterion, targets.for_search(criterion))
        return self.at(method, targets, roots)

    def at(
        self, method: Method, targets: Targets, roots: Roots, solved: Solution | None = None
    ) -> Calibration:
        """`solved` has the averages at the roots, if a shortcut has found them already."""
        xp, criterion = method.backend.xp, self.criterion
        points = targets.point._replace(threshold=roots.reachable)
        averages, error = solved or solve_along_curves(method, self.job, points)
        if criterion.is_average:
            reached = jax.tree.map(criterion.among, averages, is_leaf=_is_averages)
        else:
            job = replace(self.job, measure=criterion)
            reached, own_error = solve_along_curves(method, job, points)
            error = xp.maximum(error, own_error)
        miss = method.miss(criterion, without_slopes(reached), targets.value)
        error = xp.where(xp.isnan(miss), np.inf, xp.maximum(error, miss))
        return Calibration(roots, averages, reached, error)

    def jvp(self, targets: Targets, tangent: Targets) -> tuple[Calibration, Calibration]:
        moves = moving(tangent.point.parameters())
        moves.pop("threshold", None)
        sloped = replace(self, job=self.job.differentiated(*moves, "threshold"))
        roots, *values, error = differentiable(sloped, targets)
        averages, reached = (zero_where_failed(v, error <= targets.point.rtol) for v in values)
        own = {n: jnp.where(roots.found, without_slopes(s), 0) for n, s in reached.slopes.items()}
        causes, none = moves | moving({"target": tangent.value}), jnp.zeros_like(error)
        shift = linear_change(threshold_slopes(own), causes) if causes else none
        changes = (
            linear_change(v.slopes, moves | {"threshold": shift}) for v in (averages, reached)
        )
        no_change = np.zeros(none.shape, jax.dtypes.float0)
        return (
            Calibration(roots, averages.value, reached.value, error),
            Calibration(Roots(shift, no_change, no_change), next(changes), next(changes), none),
        )


def _is_averages(node: object) -> bool:
    return isinstance(node, Averages)


def threshold_slopes(criterion_slopes: Mapping[str, Numbers]) -> dict[str, Numbers]:
    """The threshold's slopes by "target" and by each parameter; 0 where the criterion is flat."""
    xp, others = namespace(criterion_slopes), dict(criterion_slopes)
    by_threshold = others.pop("threshold")
    flat = by_threshold == 0
    by_target = xp.where(flat, 0, 1 / xp.where(flat, 1, by_threshold))
    return {"target": by_target} | {name: -slope * by_target for name, slope in others.items()}
