"""Points that differ only in their run length n, or in their change point, share one chain.

The host lays their times out in blocks, as `_measures/over_time.py` takes them.
"""

from dataclasses import replace

import numpy as np

from ..._base.arrays import put, repeated, take
from ..._base.rules import Mask
from ..._measures.over_time import BLOCKS, STEPS
from ..job import Job, structure_of
from ..point import Point, Solution, Solver
from .groups import Groups, find_groups

_LEAST_POINTS = 8
# Each is a thousand numbers wide, so only so many are made at a time.
_MOST_ROWS = 512
# In place of a change point at infinity.
_LATEST = 2.0**60


def solve_over_time(solve: Solver, job: Job, points: Point, checked: Mask = True) -> Solution:
    """Points that share a chain all get the error of the worst of them."""
    measure = job.measure.over_time
    if measure is None or len(points.rtol) < _LEAST_POINTS or not structure_of(points).is_squared:
        return solve(job, points, checked)
    times = np.where(points.threshold > 0, np.nan_to_num(points.at, posinf=_LATEST), np.nan)
    designs = find_groups(points.without("at"), times, _LEAST_POINTS)
    if not len(designs.starts):
        return solve(job, points, checked)

    results = repeated(job.blank, len(times))
    members, row, block, step = _lay_out(designs, times)
    for first in range(0, row[-1] + 1, _MOST_ROWS):
        part = slice(*np.searchsorted(row, [first, first + _MOST_ROWS]))
        own, place = members[part], (row[part] - first, block[part], step[part])
        leaders = own[np.flatnonzero(np.diff(place[0], prepend=-1))]
        at = np.full((len(leaders), BLOCKS, STEPS), np.nan)
        at[place] = times[own]
        rows = take(points, leaders)._replace(at=at)
        values, error = solve(replace(job, measure=measure), rows)
        put(results, own, Solution(take(values, place), error[place[0]]))

    # One hard point fails its whole row, so the others are then solved alone.
    if len(rest := np.flatnonzero(~(results.error <= points.rtol) & ~np.isnan(times))):
        alone = take((points, np.broadcast_to(checked, times.shape)), rest)
        put(results, rest, solve(job, *alone))
    return results


def _lay_out(designs: Groups, times: np.ndarray) -> tuple[np.ndarray, ...]:
    """The points that share, and for each its row, its block in that, and its step in that."""
    design, places = designs.in_pieces(1)
    members = designs.order[places[:, 0]]
    span, step = np.divmod(times[members], STEPS)
    opens_design = np.diff(design, prepend=-1) > 0
    blocks_so_far = np.cumsum(opens_design | (np.diff(span, prepend=-1) > 0))
    own_row, block = np.divmod(blocks_so_far - blocks_so_far[opens_design][design], BLOCKS)
    row = np.cumsum(opens_design | (np.diff(own_row, prepend=-1) > 0)) - 1
    return members, row, block, step.astype(int)
