"""What our linear systems alone would cost: the same sizes, batches and threads."""

import functools
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import threadpoolctl

from cpsweep._chains.mirrored import is_mirrored
from cpsweep._chains.nystrom import Nystrom
from cpsweep._measures.averages import AveragesOnDemand
from cpsweep._runtime import devices
from cpsweep._runtime.program import Program
from cpsweep._solver.job import Assignment, Attempt


def seconds(run: Callable[[], object]) -> float:
    with mock.patch.object(Program, "run", autospec=True, side_effect=Program.run) as spy:
        run()
    matrices: Counter[tuple[int, int]] = Counter()
    for call in spy.call_args_list:
        program, table, *_ = call.args
        if isinstance(task := program.task, Attempt):
            count = _systems(task, program.inputs.unpack(table))
            matrices[task.discretisation.states - 1, program.batch] += count
    return sum(count * _seconds_each(*shape) for shape, count in matrices.items())


def _systems(task: Attempt, rows: Assignment) -> int:
    """Count the linear systems of these rows. A rising walk's many windows count as one."""
    kind, measure = task.discretisation, task.job.measure
    first = jax.tree.map(lambda column: column[0], rows.point)
    is_shared = isinstance(kind, Nystrom) and is_mirrored(first.dynamics()._recursion)
    needs_change = rows.point.at == 0 if measure == AveragesOnDemand() else measure.needs_change
    resolutions = 1 + (rows.checked | rows.is_wary & (not kind.is_predictable))
    return int(((1 + (needs_change & (not is_shared))) * resolutions).sum())


@functools.cache
def _seconds_each(size: int, batch: int) -> float:
    batches, workers = max(2, 2_000_000 // (batch * size**2)), devices.current().workers
    systems = np.eye(size) - np.random.default_rng(0).random((batches, batch, size, size)) / size
    systems, sides = jnp.asarray(systems), jnp.ones((batch, size, 3))
    solve = jax.jit(lambda all: jax.lax.map(lambda each: jnp.linalg.solve(each, sides), all))

    def worker(_: int) -> Any:
        return solve(systems).block_until_ready()

    times = []
    with threadpoolctl.threadpool_limits(1, "blas"), ThreadPoolExecutor(workers) as pool:
        for _ in range(6):
            started = time.perf_counter()
            list(pool.map(worker, range(workers)))
            times.append(time.perf_counter() - started)
    return float(np.median(times[1:])) / (workers * batches * batch)
