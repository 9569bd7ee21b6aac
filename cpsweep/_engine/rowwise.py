"""A JAX primitive for work that is done row by row, and that adapts to each row.

With concrete values, also under a bare `grad` or `vmap`, the host steers the work and compiles only
what the points need. Under `jit` the same work is traced into the caller's program. `vmap` only
makes the table longer, so batches keep their bounded size.
"""

import functools
from collections.abc import Sequence
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir

from .._parameters import Numeric, is_traced

# An eager call takes this many rows at a time, which bounds the memory of its bookkeeping.
_BLOCK = 1 << 17


class Task(Protocol):
    """Hashable, with `width` outputs for each row."""

    @property
    def width(self) -> int: ...

    def eager(self, rows: np.ndarray) -> np.ndarray: ...

    def traced(self, rows: Array, platform: str) -> Array: ...


def rowwise(task: Task, columns: Sequence[Numeric]) -> Numeric:
    """The outputs of `task`, a row for each row of the equally long `columns`."""
    if is_traced(columns):
        return _rowwise.bind(*map(jnp.asarray, columns), task=task)
    arrays = [np.asarray(column, np.float64) for column in columns]
    results = np.empty((len(arrays[0]), task.width))
    for start in range(0, len(results), _BLOCK):
        block = slice(start, start + _BLOCK)
        results[block] = task.eager(np.stack([array[block] for array in arrays], axis=1))
    return results


def _lower(*columns: Array, task: Task, platform: str) -> Array:
    if not len(columns[0]):
        return jnp.zeros((0, task.width))
    return _compiled_once(task, jnp.stack(columns, axis=1), platform)


@functools.partial(jax.jit, static_argnums=(0, 2))
def _compiled_once(task: Task, rows: Array, platform: str) -> Array:
    return task.traced(rows, platform)


def _batch(columns: Sequence[Array], axes: Sequence[int | None], task: Task) -> tuple[Array, int]:
    leading = [
        c if a is None else jnp.moveaxis(c, a, 0) for c, a in zip(columns, axes, strict=True)
    ]
    tables = jnp.broadcast_arrays(*leading)
    results = _rowwise.bind(*(table.ravel() for table in tables), task=task)
    return results.reshape(*tables[0].shape, task.width), 0


def _shape(*columns: Any, task: Task) -> Any:
    return jax.core.ShapedArray((columns[0].shape[0], task.width), np.dtype(np.float64))


_rowwise = Primitive("cpsweep_rowwise")
_rowwise.def_impl(lambda *columns, task: jax.device_put(rowwise(task, columns)))
_rowwise.def_abstract_eval(_shape)
batching.primitive_batchers[_rowwise] = _batch
for _platform in ("cpu", None):
    _rule = functools.partial(_lower, platform=_platform or "gpu")
    mlir.register_lowering(_rowwise, mlir.lower_fun(_rule, multiple_results=False), _platform)
