"""Points that differ only in their run length, change point or probability share one chain.

The host lays their arguments out in rows, as a `Curve` takes them.
"""

from dataclasses import replace

import numpy as np

from ..._base.arrays import put, repeated, take
from ..._base.rules import Mask
from ..._measures.over_time import STEPS
from ..job import Job
from ..point import Point, Solution, Solver
from .groups import Groups, find_groups

_LEAST_POINTS = 8
# Each may be a thousand numbers wide, so only so many are made at a time.
_MOST_ROWS = 512
# In place of a change point at infinity.
_LATEST = 2.0**60


def solve_sharing_chains(solve: Solver, job: Job, points: Point, checked: Mask = True) -> Solution:
    """Solve each design's times or probabilities from one chain. All get the worst one's error."""
    curve = len(points.rtol) >= _LEAST_POINTS and job.measure.curve(kind := points.structure)
    if not curve:
        return solve(job, points, checked)
    wanted = np.where(points.threshold > 0, np.minimum(points.at, _LATEST), np.nan)
    designs = find_groups(points.without("at"), wanted, _LEAST_POINTS)
    if not len(designs.starts):
        return solve(job, points, checked)

    results, in_blocks = repeated(job.blank, len(wanted)), curve.is_over_time and kind.is_squared
    members, row, slot = _lay_out(designs, wanted if in_blocks else None, curve.width)
    for first in range(0, row[-1] + 1, _MOST_ROWS):
        part = slice(*np.searchsorted(row, [first, first + _MOST_ROWS]))
        own, place = members[part], (row[part] - first, slot[part])
        leaders = own[np.flatnonzero(np.diff(place[0], prepend=-1))]
        at = np.full((len(leaders), curve.width), np.nan if in_blocks else wanted[leaders, None])
        at[place] = wanted[own]
        values, error = solve(replace(job, measure=curve), take(points, leaders)._replace(at=at))
        put(results, own, Solution(take(values, place), error[place[0]]))

    # One hard point fails its whole row, so the others are then solved alone.
    if len(rest := np.flatnonzero(~(results.error <= points.rtol) & ~np.isnan(wanted))):
        alone = take((points, np.broadcast_to(checked, wanted.shape)), rest)
        put(results, rest, solve(job, *alone))
    return results


def _lay_out(designs: Groups, times: np.ndarray | None, width: int) -> tuple[np.ndarray, ...]:
    """Return the points that share, and for each its row and its slot in that.

    A row is blocks of consecutive `times`; or with none, its points follow one another.
    """
    design, places = designs.in_pieces(1)
    members, ranks = designs.order[places[:, 0]], places[:, 0] - designs.starts[design]
    span, step = np.divmod(ranks if times is None else times[members], STEPS)
    opens_design = ranks == 0
    blocks_so_far = np.cumsum(opens_design | (np.diff(span, prepend=-1) > 0))
    own_row, block = np.divmod(blocks_so_far - blocks_so_far[opens_design][design], width // STEPS)
    row = np.cumsum(opens_design | (np.diff(own_row, prepend=-1) > 0)) - 1
    return members, row, block * STEPS + step.astype(int)
