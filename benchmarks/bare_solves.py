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

from cpsweep._engine import devices, eager
from cpsweep._engine.point import RTOL
from cpsweep._kernels.collocation import Collocation


def seconds(run: Callable[[], object]) -> float:
    with mock.patch.object(eager, "run_all", wraps=eager.run_all) as spy:
        run()
    matrices: Counter[tuple[int, int]] = Counter()
    for work in (work for call in spy.call_args_list for work in call.args[0]):
        job, rung = work.kernel.arguments
        laws = 2 if job.measure.needs_change and not job._is_mirrored(rung) else 1
        matrices[rung.nodes + 1, work.kernel.batch] += laws * int(
            (1 + ((work.rows[:, RTOL] > 0) | isinstance(rung, Collocation))).sum()
        )
    return sum(count * _seconds_each(*shape) for shape, count in matrices.items())


@functools.cache
def _seconds_each(size: int, batch: int) -> float:
    batches, lanes = max(2, 2_000_000 // (batch * size**2)), devices.current().lanes
    systems = np.eye(size) - np.random.default_rng(0).random((batches, batch, size, size)) / size
    systems, sides = jnp.asarray(systems), jnp.ones((batch, size, 3))
    solve = jax.jit(lambda all: jax.lax.map(lambda each: jnp.linalg.solve(each, sides), all))

    def lane(_: int) -> Any:
        return solve(systems).block_until_ready()

    times = []
    with threadpoolctl.threadpool_limits(1, "blas"), ThreadPoolExecutor(lanes) as pool:
        for _ in range(6):
            started = time.perf_counter()
            list(pool.map(lane, range(lanes)))
            times.append(time.perf_counter() - started)
    return min(times) / (lanes * batches * batch)
