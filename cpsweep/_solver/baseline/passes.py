"""The adaptive quadrature over the estimates: solve the nodes, sum them, move them, and repeat.

The first pass is a sparse pilot, which only finds where the answer comes from. Later ones go on
until each point is within its tolerance.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import NamedTuple

import jax
import numpy as np

from ..._base.arrays import Numbers, choose, put, repeated, take
from ..._base.rules import Mask
from ..._models.estimates import Baseline
from ..._runtime.backend import Backend
from ..job import ERROR_FLOOR, Job, Purpose
from ..point import Point, Solution, Solver
from ..refine import MANY_DEAR_POINTS, refine
from .crossings import from_crossings
from .growth import Growth
from .lines import Lines, Span
from .placing import first_window
from .summary import Nodes, Summarise, Summary, job_at_nodes

# Each is compiled, and a point takes the smallest with room for its window.
_SHAPES = ((80, 28), (180, 56), (480, 128))
_TRACED_SHAPE = _SHAPES[1]
# For a few points, smaller shapes save less than their programs take to compile.
_GENERAL_SHAPES = ((128, 128), _SHAPES[-1])
_MOST_PASSES = 8
# On the host, so many nodes at a time.
_BLOCK = 1 << 19
_NODE_SHARE = 0.1
# Where plans are reliable, only every so many nodes get their own check.
_CHECK_EVERY = 7

# The points, their last summaries, and whether this pass is only the pilot.
_Rows = tuple[Point, Summary, Numbers]


class _Passes(NamedTuple):
    summary: Summary
    passes: Numbers


def _over_estimates(
    summarise: Callable[[Backend, Callable[..., Summary], _Rows], Summary],
    backend: Backend,
    job: Job,
    points: Point,
    checked: Mask = True,
    at_nodes: Solver = refine,
) -> Solution:
    """Solve each point over its estimates, with an error. `at_nodes` solves ordinary points."""
    xp, count, is_two_sided = backend.xp, len(points.rtol), points.procedure._sides == "two"
    is_folded = is_two_sided and not job.measure.needs_change
    along_deviation = points.procedure._slows_with_deviation
    lines = Lines(_TRACED_SHAPE, along_deviation, is_two_sided, is_folded)
    is_infinite = xp.zeros(count, bool)
    if points.confidence is None and any(promise.rises for promise in job.measure.promises):
        is_infinite = backend.map(Growth(), points, where=points.threshold > 0) >= 1 - 1e-9
    pending = (points.threshold > 0) & ~is_infinite
    blanks = repeated((job.blank, first_window(lines)), count, xp)

    def summaries(shape: tuple[int, int], rows: _Rows) -> Summary:
        return _summaries(backend, job, replace(lines, shape=shape), at_nodes, rows)

    def one_pass(state: _Passes) -> _Passes:
        rows = points, state.summary, xp.full(count, state.passes == 0)
        return _Passes(summarise(backend, summaries, rows), state.passes + 1)

    def goes_on(state: _Passes) -> Numbers:
        return state.summary.can_improve.any() & (state.passes < _MOST_PASSES)

    first = _Passes(Summary(*blanks, pending), xp.zeros((), int))
    found = backend.while_loop(goes_on, one_pass, first)
    infinite = jax.tree.map(lambda _: np.inf, job.blank.values)
    return choose(is_infinite, Solution(infinite, np.array(ERROR_FLOOR)), found.summary.solution)


def _in_one_shape(backend: Backend, summaries: Callable[..., Summary], rows: _Rows) -> Summary:
    last = rows[1]
    return jax.vmap(choose)(last.can_improve, summaries(_TRACED_SHAPE, rows), last)


def _in_fitting_shapes(backend: Backend, summaries: Callable[..., Summary], rows: _Rows) -> Summary:
    found, last = jax.tree.map(np.copy, rows[1]), rows[1]
    shapes = _GENERAL_SHAPES if backend.job_size < MANY_DEAR_POINTS else _SHAPES
    needed = (last.window.sizes[:, None] > np.array(shapes[:-1])).any(axis=2).sum(axis=1)
    for index, shape in enumerate(shapes):
        members = np.flatnonzero(last.can_improve & (needed == index))
        size = _BLOCK // math.prod(shape)
        for block in (members[at : at + size] for at in range(0, len(members), size)):
            put(found, block, summaries(shape, take(rows, block)))
    return found


on_device = partial(_over_estimates, _in_one_shape)
on_host = partial(_over_estimates, _in_fitting_shapes)


def _summaries(backend: Backend, job: Job, lines: Lines, solve: Solver, rows: _Rows) -> Summary:
    points, last, is_pilot = rows
    assert points.baseline is not None
    xp, freedom = backend.xp, points.model._estimated()._freedom(points.baseline)
    m = Baseline(points.baseline, freedom)
    is_crowded = (last.window.sizes > np.array(lines.shape)).any(axis=1)
    window = Span(*last.window[:2], xp.minimum(last.window.sizes, np.array(lines.shape)))
    across, along, used = lines.places(xp, window)
    used &= last.can_improve[:, None, None]
    estimates = lines.estimates(xp, across, along, take(m, np.s_[:, None, None]))
    of_each = (*estimates, used, _laxity(xp, lines, window))
    by_slot = [xp.broadcast_to(each, used.shape).ravel() for each in of_each]
    known, inner = points._replace(baseline=None, confidence=None), job_at_nodes(job)
    is_search = job.purpose in (Purpose.SEARCH, Purpose.HASTY_SEARCH)

    def solve_at(slots: Numbers) -> Solution:
        u, s, is_used, laxity = take(by_slot, slots)
        own, in_pilot = take((known, is_pilot), slots // math.prod(lines.shape))
        nodes = own._replace(
            model=own.model._estimated()._misjudged(u, s),
            threshold=xp.where(is_used, own.threshold, np.nan),
            rtol=xp.where(in_pilot, 1e-3, _NODE_SHARE * own.rtol * laxity),
        )
        checked = (nodes.rtol < 1e-8) | (slots % _CHECK_EVERY == 0) & ~in_pilot & (not is_search)
        return solve(backend, inner, nodes, checked)

    # For a mean, the two rules together are far better than either. A search is checked later.
    is_trusted = is_search and points.confidence is None
    allowed = xp.maximum(points.rtol, points.rtol**0.7 / 2) if is_trusted else points.rtol
    unsolved = jax.tree.map(lambda leaf: np.broadcast_to(leaf, used.shape), inner.blank)
    table = Nodes(unsolved, window, m, points.confidence, points.rtol, allowed, is_pilot)
    backend.prepare(task := Summarise(job, lines), table)

    def summarise(solved: Solution) -> Summary:
        return backend.map(task, table._replace(solved=solved), where=last.can_improve)

    if points.confidence is None or backend.is_traced:
        slots = backend.selected(used)
        solved = backend.scattered(solve_at(slots), slots, inner.blank, used.size)
        found = summarise(jax.tree.map(lambda leaf: leaf.reshape(used.shape), solved))
    else:
        found = from_crossings(inner, np.asarray(used), last.solution, solve_at, summarise)
    return found._replace(can_improve=found.can_improve & ~is_crowded)


def _laxity(xp: ModuleType, lines: Lines, window: Span) -> Numbers:
    """Return the factor on each node's tolerance. Those near the edge count for little."""
    line, node = (
        abs(2 * xp.arange(size) / (window.sizes[:, axis, None] - 1) - 1)
        for axis, size in enumerate(lines.shape)
    )
    if lines.is_folded:
        line = xp.arange(lines.shape[0]) / (window.sizes[:, :1] - 1)
    return 10 ** xp.clip(4 * (line[:, :, None] ** 2 + node[:, None] ** 2) - 2, 0, 4)
