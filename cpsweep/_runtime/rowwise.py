"""A JAX primitive for work that is done row by row, and that adapts to each row.

With concrete values, also under a bare `grad` or `vmap`, the host steers the work and compiles only
what the rows need. Under `jit` the same work is traced into the caller's program. `vmap` only
makes the rows more, so batches keep their bounded size.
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

from .._base.arrays import count_rows, is_traced, put, repeated, take
from .backend import Backend
from .host import HOST
from .notice import compiling_notice
from .settings import own_settings
from .threads import overlapped
from .traced import Traced

# An eager call takes this many rows at a time, which bounds the memory of its bookkeeping.
_BLOCK = 1 << 17


class Algorithm(Protocol):
    """Hashable work on rows.

    A row's output depends on that row alone, and has one number a leaf.
    """

    def __call__(self, backend: Backend, rows: Any, /) -> Any: ...

    @property
    def blank(self) -> Any:
        """An output, for its structure and its types."""


def rowwise(algorithm: Algorithm, rows: Any) -> Any:
    """Run an algorithm, and return NumPy's arrays for concrete rows and JAX's for traced ones."""
    if is_traced(rows):
        columns, structure = jax.tree.flatten(jax.tree.map(jnp.asarray, rows))
        outputs = _rowwise.bind(*columns, algorithm=algorithm, structure=structure)
        return jax.tree.unflatten(jax.tree.structure(algorithm.blank), outputs)
    rows, count = jax.tree.map(np.asarray, rows), count_rows(rows)
    if 0 < count <= _BLOCK:
        return algorithm(HOST, rows)
    results = repeated(algorithm.blank, count)
    blocks = [slice(start, start + _BLOCK) for start in range(0, count, _BLOCK)]
    outputs = overlapped(lambda block: algorithm(HOST, take(rows, block)), blocks)
    for block, output in zip(blocks, outputs, strict=True):
        put(results, block, output)
    return results


def _run(*columns: Array, algorithm: Algorithm, structure: Any) -> list[Array]:
    with own_settings():
        outputs = rowwise(algorithm, jax.tree.unflatten(structure, columns))
        return jax.device_put(jax.tree.leaves(outputs))


def _lower(*columns: Array, algorithm: Algorithm, structure: Any, platform: str) -> list[Array]:
    with own_settings():
        if not len(columns[0]):
            return jax.tree.leaves(repeated(algorithm.blank, 0, jnp))
        rows = jax.tree.unflatten(structure, columns)
        return jax.tree.leaves(_compiled_once(algorithm, platform, rows))


@functools.partial(jax.jit, static_argnums=(0, 1))
def _compiled_once(algorithm: Algorithm, platform: str, rows: Any) -> Any:
    # The caller's compiler comes next, and always takes long.
    compiling_notice.show()
    return algorithm(Traced(platform), rows)


def _batch(
    columns: Sequence[Array], axes: Sequence[int | None], **parameters: Any
) -> tuple[list[Array], list[int]]:
    leading = [
        c if a is None else jnp.moveaxis(c, a, 0) for c, a in zip(columns, axes, strict=True)
    ]
    tables = jnp.broadcast_arrays(*leading)
    outputs = _rowwise.bind(*(table.ravel() for table in tables), **parameters)
    return [output.reshape(tables[0].shape) for output in outputs], [0] * len(outputs)


def _shapes(*columns: Any, algorithm: Algorithm, structure: Any) -> list[Any]:
    leaves = jax.tree.leaves(algorithm.blank)
    return [jax.core.ShapedArray(columns[0].shape, np.result_type(leaf)) for leaf in leaves]


_rowwise = Primitive("cpsweep_rowwise")
_rowwise.multiple_results = True
_rowwise.def_impl(_run)
_rowwise.def_abstract_eval(_shapes)
batching.primitive_batchers[_rowwise] = _batch
for _platform in ("cpu", None):
    _rule = functools.partial(_lower, platform=_platform or "gpu")
    mlir.register_lowering(_rowwise, mlir.lower_fun(_rule, multiple_results=True), _platform)
