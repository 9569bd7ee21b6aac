"""From the solutions at the nodes to one point's answer, its error, and a better window.

Sums are taken in logarithms, as run lengths at the nodes span hundreds of orders of magnitude.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._base.arrays import Numbers, take
from ..._models.estimates import Baseline
from ..._runtime.backend import Cost
from ..job import ERROR_FLOOR, Job
from ..point import Sloped, Solution
from .lines import Lines, Span
from .placing import Evidence, better_window
from .quantiles import Level, level_above

# The parameters of the quadrature itself, which the nodes know nothing of.
OWN = ("baseline", "confidence")
_LARGEST_LOG = 709.0
# Past this, a node's slope may overflow. Such nodes lie so far out that they count for nothing.
_LARGEST_SLOPED = 1e100


class Nodes(NamedTuple):
    # Its leaves have an axis for the line and one for the node.
    solved: Solution
    window: Span
    baseline: Baseline
    confidence: Numbers | None
    rtol: Numbers
    # What the two rules may differ by.
    allowed: Numbers
    is_pilot: Numbers


class Summary(NamedTuple):
    solution: Solution
    window: Span
    # Whether other nodes could do better.
    can_improve: Numbers


class _NodeValues(NamedTuple):
    # With a first axis for each of the measure's values.
    logs: Array
    is_known: Array
    # By line and node.
    errors: Array
    used: Array
    line_weights: Array
    log_weights: Array


class _Errors(NamedTuple):
    # How much each node counts.
    shares: Array
    # Relative errors: of the quadrature, of interpolating along the lines, and from the nodes'.
    disagreement: Array
    roughness: Array
    inherited: Array


def job_at_nodes(job: Job) -> Job:
    groups = [tuple(name for name in names if name not in OWN) for names in job.derivatives]
    return Job(job.measure, tuple(filter(None, groups)), job.purpose, persists=False)


def _has_faulty_slope(values: Any, slopes: Any, nodes: Nodes) -> Array:
    """Tell whether a converged node has a slope that is not finite, which a sum must not hide."""
    value, slope = (jnp.stack(jax.tree.leaves(tree)) for tree in (values, slopes))
    is_sound = (nodes.solved.error <= nodes.rtol) & (jnp.abs(value) < _LARGEST_SLOPED).all(axis=0)
    return jnp.any(is_sound & ~jnp.isfinite(slope))


@dataclass(frozen=True)
class Summarise:
    """The task of summing one point's nodes."""

    job: Job
    lines: Lines

    @property
    def blank(self) -> Summary:
        return Summary(self.job.blank, Span(*[np.zeros(2)] * 3), np.array(False))

    @property
    def cost(self) -> Cost:
        entries = math.prod(self.lines.shape) * len(jax.tree.leaves(self.job.blank))
        return Cost(64 * entries, 8 * entries, 1, 1, iterates=True)

    def __call__(self, nodes: Nodes) -> Summary:
        return self._sloped(nodes, nodes.solved.values, self.job.derivatives, {})

    def _sloped(self, nodes: Nodes, values: Any, orders: Any, moved: dict[str, Array]) -> Summary:
        """Summarise with derivatives. Each order moves the nodes' values along their own slopes."""
        if not orders:
            return self._summary(nodes, values, moved)
        *inner, names = orders
        theirs = [name for name in names if name not in OWN]

        def along(by: Array, value: Array, slope: Array) -> Array:
            return value + by * jnp.nan_to_num(slope, posinf=0, neginf=0)

        def of_moves(moves: Array) -> tuple[Any, Summary]:
            by_name = dict(zip(names, moves, strict=True))
            shifted = values.value if theirs else values
            for name in theirs:
                shifted = jax.tree.map(partial(along, by_name[name]), shifted, values.slopes[name])
            own = {name: moved.get(name, 0) + by_name.get(name, 0) for name in OWN}
            summary = self._sloped(nodes, shifted, inner, own)
            return summary.solution.values, summary

        jacobian, summary = jax.jacfwd(of_moves, has_aux=True)(jnp.zeros(len(names)))
        slopes = {name: take(jacobian, index) for index, name in enumerate(names)}
        for name in theirs:
            is_faulty = _has_faulty_slope(values.value, values.slopes[name], nodes)
            slopes[name] = jax.tree.map(partial(jnp.where, is_faulty, np.nan), slopes[name])
        found, error = summary.solution
        return summary._replace(solution=Solution(Sloped(found, slopes), error))

    def _summary(self, nodes: Nodes, values: Any, moved: dict[str, Array]) -> Summary:
        lines, m = self.lines, Baseline(*(n + moved.get("baseline", 0) for n in nodes.baseline))
        *_, used = lines.places(jnp, nodes.window)
        of_line, of_node = lines.log_weights(nodes.window, nodes.baseline, m)
        stacked = jnp.stack(jax.tree.leaves(values))
        is_known = (stacked < np.inf) & (nodes.solved.error < np.inf)
        table = _NodeValues(
            jnp.log(jnp.where(is_known & (stacked > 1e-300), stacked, 1e-300)),
            is_known,
            jnp.minimum(nodes.solved.error, 1),
            jnp.asarray(used),
            jnp.where(used[:, 0], jnp.exp(of_line[:, 0]), 0),
            jnp.where(used, of_line + of_node, -np.inf),
        )
        if nodes.confidence is None:
            logs, found = self._means(table)
        else:
            confidence = nodes.confidence + moved.get("confidence", 0)
            logs, found = self._levels(table, nodes, m, confidence)
        shares, disagreement, roughness, inherited = lax.stop_gradient(found)

        known = lax.stop_gradient(jnp.where(is_known, table.logs, np.nan))
        is_quantile = nodes.confidence is not None
        evidence = Evidence(shares, known, disagreement, roughness, nodes.is_pilot, is_quantile)
        window, outside = better_window(lines, nodes.window, evidence, nodes.rtol, nodes.allowed)
        own = disagreement * nodes.rtol / nodes.allowed + roughness + outside
        # A sum that has not come to its end says nothing.
        answers = jnp.where(outside + inherited < 1e-2, jnp.exp(logs), np.nan)
        error = jnp.where((own >= 0) & ~jnp.isnan(answers).any(), own + inherited, np.inf)
        answer = jax.tree.unflatten(jax.tree.structure(values), list(answers))
        solution = Solution(answer, error + ERROR_FLOOR)
        can_improve = nodes.is_pilot | (error > nodes.rtol) & (own > inherited)
        return Summary(solution, window, can_improve & jnp.isfinite(window.sizes).all())

    def _means(self, table: _NodeValues) -> tuple[Array, _Errors]:
        terms = jnp.where(table.is_known, table.logs + table.log_weights, -np.inf)
        logs = jax.nn.logsumexp(terms, axis=(1, 2))
        shares = lax.stop_gradient(jnp.exp(terms - logs[:, None, None]))
        # An unknown node could matter as much as its neighbours do.
        beside = lax.reduce_window(shares, 0.0, lax.max, (1, 3, 3), (1, 1, 1), "SAME") * table.used
        inherited = (jnp.where(table.is_known, shares, beside) * table.errors).sum(axis=(1, 2))
        disagreement = self.lines.disagreement(shares.sum(axis=2))
        return logs, _Errors(shares.max(axis=0), disagreement.max(), jnp.zeros(()), inherited.max())

    def _levels(
        self, table: _NodeValues, nodes: Nodes, m: Baseline, confidence: Numbers
    ) -> tuple[Array, _Errors]:
        lines, promises = self.lines, self.job.measure.promises
        signs = np.array([1 if promise.rises else -1 for promise in promises])
        is_upper = np.array([promise.rises == promise.is_least for promise in promises])
        firsts = lines.places(jnp, nodes.window)[1][:, 0]

        def chance_beyond(place: Array) -> Array:
            along = firsts + place * nodes.window.spacing[1]
            return lines.chance_beyond(jnp.asarray(along), nodes.baseline, m)

        def level_of(values: Array, probability: Array) -> Level:
            given = table.errors, table.used, table.line_weights
            return level_above(lines, values, *given, chance_beyond, probability)

        # What could not be solved was too long a run.
        rising = jnp.where(table.is_known, signs[:, None, None] * table.logs, _LARGEST_LOG)
        level = jax.vmap(level_of)(rising, jnp.where(is_upper, confidence, 1 - confidence))
        rarer = jnp.minimum(confidence, 1 - confidence)
        shares = jnp.exp(table.log_weights) / jnp.minimum(level.density.min(), rarer)
        # That is sure only after a known node that is above the level.
        is_above = jnp.cumsum(table.is_known & (rising > level.value[:, None, None]), axis=2) > 0
        # A line that falls back through the level would be misread too.
        falls = is_above & (rising < level.value[:, None, None] - nodes.rtol - table.errors)
        unsure = jnp.where(~(table.is_known | is_above) | falls, shares, 0).sum(axis=(1, 2))
        worst = level.disagreement.max(), level.roughness.max(), (level.inherited + unsure).max()
        return signs * level.value, _Errors(shares, *worst)
