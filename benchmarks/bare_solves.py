"""What our linear systems alone would cost: the same sizes, batches and threads."""

import contextlib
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
from cpsweep._solver.calibration.device_steps import NewtonSteps

from cpsweep._chains.mirrored import is_mirrored
from cpsweep._chains.nystrom import Nystrom
from cpsweep._runtime import devices
from cpsweep._runtime.packing import Packing
from cpsweep._runtime.program import Program
from cpsweep._solver.job import Attempt


def seconds(run: Callable[[], object]) -> float:
    with mock.patch.object(Program, "run", autospec=True, side_effect=Program.run) as spy:
        run()
    matrices: Counter[tuple[int, int]] = Counter()
    for call in spy.call_args_list:
        program, table, device, *_ = call.args
        task, rows = program.task, program.inputs.unpack(table)
        if isinstance(task, NewtonSteps):
            found = program.run(table, device, contextlib.nullcontext())
            steps = Packing.of_row(task.blank).unpack(found).values.steps - rows.state.steps
            # At least: collocation also checks its first step.
            discretisation = task.attempt.discretisation
            matrices[discretisation.states - 1, program.batch] += int(
                (steps + (not discretisation.is_predictable)).sum()
            )
        elif isinstance(task, Attempt):
            discretisation, first = (
                task.discretisation,
                jax.tree.map(lambda column: column[0], rows.point),
            )
            shortcut = isinstance(discretisation, Nystrom) and is_mirrored(first.dynamics())
            laws = 2 if task.job.measure.needs_change and not shortcut else 1
            resolutions = 1 + (rows.checked | (not discretisation.is_predictable))
            matrices[discretisation.states - 1, program.batch] += laws * int(resolutions.sum())
    return sum(count * _seconds_each(*shape) for shape, count in matrices.items())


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
