"""The thresholds that meet a false-alarm target, differentiable by the implicit function theorem.

In the columns given here, the target stands where the threshold will.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from .._measures.distribution import FalseAlarmProbability
from .._parameters import Numeric, is_traced
from .curves import solve_sharing
from .dispatch import map_light
from .job import ERROR_FLOOR, Job
from .newton import FOUND, UNREACHABLE, Probe, find_levels
from .point import RTOL, THRESHOLD
from .rowwise import rowwise
from .solve import finite_or_zero, moving_columns, solve
from .traced import map_all_rows, solve_traced

# Newton's method may use this share of `rtol`.
_SHARE = 0.05
_LOWEST_THRESHOLD = 1e-300


def find_thresholds(job: Job, columns: Sequence[Numeric]) -> tuple[Numeric, Numeric]:
    """The thresholds, and which targets none can reach (there, the nearest threshold)."""
    found = _find(job, *columns) if is_traced(columns) else rowwise(_Find(job), columns)
    return found[:, 0], found[:, 1] == UNREACHABLE


def search_eagerly(
    job: Job, rows: np.ndarray, guess: np.ndarray | None = None, slack: float = 1.0
) -> np.ndarray:
    """Each row's threshold and the status of its search, from our own guess or from `guess`.

    With `slack`, the search ends at that many times the usual miss.
    """

    def solve_active(job: Job, trial: np.ndarray) -> np.ndarray:
        active = ~np.isnan(trial[:, THRESHOLD])
        results = np.full((len(trial), job.width), np.nan)
        results[active] = solve_sharing(job, trial[active], provisional=True)
        return results

    levels = map_light(_first_level, (job,), 1, rows)[:, 0] if guess is None else np.log(guess)
    return _search(np, job, rows, levels, solve_active, slack)


@dataclass(frozen=True)
class _Find:
    job: Job

    @property
    def width(self) -> int:
        return 2

    def eager(self, rows: np.ndarray) -> np.ndarray:
        return search_eagerly(self.job, rows)

    def traced(self, rows: Array, platform: str) -> Array:
        levels = map_all_rows(functools.partial(_first_level, self.job), 1, rows)[:, 0]
        return _search(
            jnp, self.job, rows, levels, functools.partial(solve_traced, platform=platform)
        )


def _search(
    xp: ModuleType,
    job: Job,
    rows: Numeric,
    guess: Numeric,
    run: Callable[[Job, Numeric], Numeric],
    slack: float = 1.0,
) -> Numeric:
    target = rows[:, THRESHOLD]
    tolerance = slack * xp.maximum(_SHARE * rows[:, RTOL], ERROR_FLOOR / 10)
    sloped = job.differentiated((rows.shape[1] + THRESHOLD,))
    start = jax.tree.unflatten(job.layout, list(rows.T)).procedure._start
    lowest = xp.log(xp.maximum(0 if start is None else start, _LOWEST_THRESHOLD)) + 1e-13

    def probe(level: Numeric) -> Probe:
        threshold = xp.exp(level)
        _, value, slope = run(sloped, xp.column_stack([rows[:, :THRESHOLD], threshold])).T
        odds, by_value = _log_odds(xp, job, value)
        gap = odds - _log_odds(xp, job, target)[0]
        return Probe(
            gap, by_value * slope * threshold, abs(value / target - 1) / tolerance, tolerance
        )

    search = find_levels(xp, probe, xp.where(xp.isnan(target), np.nan, guess), lowest)
    return xp.column_stack([xp.exp(search.level), search.status.astype(float)])


def _log_odds(xp: ModuleType, job: Job, value: Numeric) -> tuple[Numeric, Numeric]:
    """The log odds against an alarm, and its derivative: nearly linear in the log threshold."""
    if isinstance(job.measure, FalseAlarmProbability):
        return xp.log(xp.maximum(1 - value, 0) / value), -1 / (value * (1 - value))
    return xp.log(xp.where(value > 0, xp.maximum(value - 1, 0), np.nan)), 1 / (value - 1)


def _first_level(job: Job, row: Array) -> Array:
    """A guess at the log threshold."""
    point = jax.tree.unflatten(job.layout, list(row))
    arl = point.threshold
    if isinstance(job.measure, FalseAlarmProbability):
        arl = -1 / jnp.expm1(jnp.log1p(-point.threshold) / point.at)
    guess = point.procedure._log_threshold_near(point.model, arl)
    return jnp.where(jnp.isfinite(guess), guess, 0.0)[None]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _find(job: Job, *columns: Array) -> Array:
    return jnp.asarray(rowwise(_Find(job), columns))


def _find_jvp(job: Job, columns: Sequence[Array], tangents: Sequence[Array]) -> tuple[Array, Array]:
    found = _find(job, *columns)
    last = len(columns) + THRESHOLD
    moving = tuple(column for column in moving_columns(tangents) if column != last)
    threshold = jnp.where(found[:, 1] == FOUND, found[:, 0], jnp.nan)
    slopes = solve(job.differentiated((*moving, last)), [*columns[:last], threshold])[:, 2:]
    slopes = finite_or_zero(slopes)
    flat = slopes[:, -1] == 0
    by_target = jnp.where(flat, 0, 1 / jnp.where(flat, 1, slopes[:, -1]))
    change = jnp.zeros_like(threshold)
    if not isinstance(tangents[last], SymbolicZero):
        change = by_target * tangents[last]
    for index, column in enumerate(moving):
        change -= by_target * slopes[:, index] * tangents[column]
    return found, jnp.pad(change[:, None], ((0, 0), (0, 1)))


_find.defjvp(_find_jvp, symbolic_zeros=True)
