"""From the solutions at the nodes to the answer, its error, and better nodes."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._base.arrays import Numbers, take
from ..._runtime.backend import Cost
from ..job import ERROR_FLOOR, Job
from ..point import Sloped, Solution
from .lines import Lines, Window
from .placing import Evidence, better_window
from .quantiles import level_above

# The parameters of the quadrature itself, which the nodes know nothing of.
OWN = ("baseline", "confidence")
_LARGEST_LOG = 709.0


class Nodes(NamedTuple):
    # Its leaves have an axis for the line and one for the node.
    solved: Solution
    window: Window
    baseline: Numbers
    confidence: Numbers | None
    rtol: Numbers
    # What the two rules may differ by.
    allowed: Numbers
    is_scout: Numbers


class Summary(NamedTuple):
    solution: Solution
    window: Window
    # Whether other nodes could do better.
    can_improve: Numbers


def at_nodes(job: Job) -> Job:
    groups = [tuple(name for name in names if name not in OWN) for names in job.derivatives]
    return Job(job.measure, tuple(filter(None, groups)), job.use)


@dataclass(frozen=True)
class Summarise:
    """The task of summing one point's nodes."""

    job: Job
    lines: Lines

    @property
    def blank(self) -> Summary:
        return Summary(self.job.blank, Window(*[np.zeros(2)] * 3), np.array(False))

    @property
    def cost(self) -> Cost:
        entries = math.prod(self.lines.shape) * len(jax.tree.leaves(self.job.blank))
        return Cost(64 * entries, 8 * entries, 1, 1, iterates=True)

    def __call__(self, nodes: Nodes) -> Summary:
        return self._sloped(nodes, nodes.solved.values, self.job.derivatives, {})

    def _sloped(
        self,
        nodes: Nodes,
        values: Any,
        groups: tuple[tuple[str, ...], ...],
        moved: dict[str, Array],
    ) -> Summary:
        """Each order of derivative moves the nodes' values along their own slopes."""
        if not groups:
            return self._summary(nodes, values, moved)
        *inner, names = groups

        def of_moves(moves: Array) -> tuple[Any, Summary]:
            by_name = dict(zip(names, moves, strict=True))
            theirs = [name for name in names if name not in OWN]
            shifted = values.value if theirs else values
            for name in theirs:
                shifted = jax.tree.map(
                    lambda v, slope, by=by_name[name]: (
                        v + by * jnp.nan_to_num(slope, posinf=0, neginf=0)
                    ),
                    shifted,
                    values.slopes[name],
                )
            own = {name: moved.get(name, 0) + by_name.get(name, 0) for name in OWN}
            summary = self._sloped(nodes, shifted, tuple(inner), own)
            return summary.solution.values, summary

        jacobian, summary = jax.jacfwd(of_moves, has_aux=True)(jnp.zeros(len(names)))
        slopes = {name: take(jacobian, index) for index, name in enumerate(names)}
        values, error = summary.solution
        return summary._replace(solution=Solution(Sloped(values, slopes), error))

    def _summary(self, nodes: Nodes, values: Any, moved: dict[str, Array]) -> Summary:
        lines, held_m = self.lines, jnp.asarray(nodes.baseline)
        m, (_, along, used) = held_m + moved.get("baseline", 0), lines.places(jnp, nodes.window)
        of_line, of_node = lines.log_weights(nodes.window, held_m, m)
        log_weights = jnp.where(used, of_line + of_node, -np.inf)
        stacked = jnp.stack(jax.tree.leaves(values))
        # What could not be solved was too large.
        is_known = (stacked < np.inf) & (nodes.solved.error < np.inf)
        logs = jnp.log(jnp.where(is_known & (stacked > 1e-300), stacked, 1e-300))
        errors = jnp.minimum(nodes.solved.error, 1)

        if nodes.confidence is None:
            terms = jnp.where(is_known, logs + log_weights, -np.inf)
            answers = jax.nn.logsumexp(terms, axis=(1, 2))
            shares = lax.stop_gradient(jnp.exp(terms - answers[:, None, None]))
            disagreement = jnp.abs(shares.sum(axis=2) @ (-1) ** np.arange(lines.shape[0])).max()
            # An unknown node could matter as much as its neighbours do.
            beside = lax.reduce_window(shares, 0.0, lax.max, (1, 3, 3), (1, 1, 1), "SAME")
            inherited = (jnp.where(is_known, shares, beside * used) * errors).sum(axis=(1, 2)).max()
        else:
            confidence, promises = (
                nodes.confidence + moved.get("confidence", 0),
                self.job.measure.promises,
            )
            signs = np.array([1 if promise.rises else -1 for promise in promises])
            is_upper = np.array([promise.rises == promise.is_least for promise in promises])

            def chance_beyond(place: Array) -> Array:
                return lines.chance_beyond(along[:, 0] + place * nodes.window.spacing[1], held_m, m)

            rising = jnp.where(is_known, signs[:, None, None] * logs, _LARGEST_LOG)
            weights = jnp.where(used[:, 0], jnp.exp(of_line[:, 0]), 0)
            level = jax.vmap(lambda f, p: level_above(f, errors, used, weights, chance_beyond, p))(
                rising, jnp.where(is_upper, confidence, 1 - confidence)
            )
            answers = signs * level.value
            rarer = jnp.minimum(nodes.confidence, 1 - nodes.confidence)
            shares = lax.stop_gradient(jnp.exp(log_weights))[None] / jnp.minimum(
                level.density.min(), rarer
            )
            # An unknown node was put above the level, which it is if one before it on its line is.
            is_above = jnp.cumsum(is_known & (rising > level.value[:, None, None]), axis=2) > 0
            unsure = jnp.where(is_known | is_above, 0, shares).sum(axis=(1, 2))
            disagreement, inherited = level.disagreement.max(), (level.inherited + unsure).max()

        evidence = Evidence(shares.max(axis=0), jnp.where(is_known, logs, np.nan), disagreement)
        window, outside = better_window(lines, nodes, lax.stop_gradient(evidence))
        own = lax.stop_gradient(disagreement * nodes.rtol / nodes.allowed + outside)
        error = own + lax.stop_gradient(inherited) + ERROR_FLOOR
        # A sum that has not come to its end says nothing of the mean.
        found = jnp.where(outside + inherited < 1e-2, jnp.exp(answers), np.nan)
        solution = Solution(
            jax.tree.unflatten(jax.tree.structure(values), list(found)),
            jnp.where((error >= 0) & ~jnp.isnan(found).any(), error, np.inf),
        )
        can_improve = nodes.is_scout | (error > nodes.rtol) & (own > inherited)
        return Summary(solution, window, can_improve & jnp.isfinite(window.count).all())
