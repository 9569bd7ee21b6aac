"""The climb up the ladder on an eager call: the host sorts the points, and devices solve them."""

from typing import Any

import numpy as np

from .._kernels.ladder import Rung
from . import devices
from .batching import batch_size
from .dispatch import Work, map_light, run_all
from .job import ERROR_FLOOR, Job
from .kernels import Kernel
from .point import RTOL

# A CPU core takes about this many matrix entries at a time: a few milliseconds of work.
_ENTRIES_PER_CALL = 400_000


def solve_each(job: Job, rows: np.ndarray) -> np.ndarray:
    """Solve every row on the cheapest rung that brings it within its tolerance."""
    rungs = job.rungs(traced=False)
    untried = map_light(Job.plan, (Job(job.measure, job.layout), rungs), len(rungs), rows) > 0
    results = np.full((len(rows), job.width), np.nan)
    results[:, 0] = np.inf
    wanted = np.maximum(np.abs(rows[:, RTOL]), 2 * ERROR_FLOOR)
    pending = np.flatnonzero(untried.any(axis=1))
    # A batch runs as long as its slowest row, so unchecked rows go together.
    pending = pending[np.argsort(rows[pending, RTOL] < 0, kind="stable")]
    while pending.size:
        next_rung = untried[pending].argmax(axis=1)
        untried[pending, next_rung] = False
        # The dearest first, so that the cheap ones fill the gaps.
        parts = [
            part
            for index in np.flatnonzero(np.bincount(next_rung))[::-1]
            for part in _share_out(job, rungs[index], pending[next_rung == index])
        ]
        solved = run_all([Work(kernel, rows[members]) for kernel, members in parts])
        members, found = np.concatenate([members for _, members in parts]), np.concatenate(solved)
        better = found[:, 0] <= results[members, 0]
        results[members[better]] = found[better]
        pending = pending[results[pending, 0] > wanted[pending]]
        pending = pending[untried[pending].any(axis=1)]
    return results


def solving_kernel(job: Job, rung: Rung, platform: Any, memory: int) -> Kernel:
    batch = batch_size(job, rung, platform, memory)
    batches = max(1, _ENTRIES_PER_CALL // (batch * rung.footprint))
    return Kernel(Job.solve, (job, rung), job.layout.num_leaves, job.width, batch, batches * batch)


def _share_out(job: Job, rung: Rung, members: np.ndarray) -> list[tuple[Kernel, np.ndarray]]:
    placement = devices.current()
    platform, lanes = placement.devices[0].platform, placement.lanes
    kernel = solving_kernel(job, rung, platform, placement.memory // lanes)
    batches_each = -(-len(members) // (kernel.batch * lanes * len(placement.devices)))
    size = min(kernel.capacity, max(batches_each * kernel.batch, kernel.capacity // 16))
    return [(kernel, members[start : start + size]) for start in range(0, len(members), size)]
