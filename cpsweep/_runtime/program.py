"""A program: a task, compiled for tables of one fixed shape.

The number of rows in use is data, so a grid of a new size compiles nothing.
"""

import functools
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array

from .._base.library import Library
from .._base.loops import traced_for
from .backend import Cost, Task
from .batching import map_batch, map_table
from .devices import sharding_on
from .executable import executable_of
from .meter import note_test
from .notice import compiling_notice
from .packing import Packing

# Measured on the CPU: with these our programs compile sooner, and most run faster. They
# apply to these programs alone, and one that the installed XLA does not know is left out.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_parallel_codegen_split_count": 2,
    "xla_llvm_disable_expensive_passes": True,
    "xla_backend_optimization_level": 1,
    "xla_cpu_prefer_vector_width": 512,
}
# Workers use the cores. XLA's own threads, and sums in stages, pay only for a row this large.
_LARGE_ENTRIES = 500_000
_SMALL_ROW_OPTIONS: dict[str, Any] = {
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "tree_reduction_rewriter,cpu-parallel-task-assigner",
}


@dataclass(frozen=True)
class Program:
    """`task` over up to `capacity` rows, `batch` at a time."""

    task: Task
    inputs: Packing
    batch: int
    capacity: int
    # The kind of device that its loops are written for, and whether they report to a `Meter`.
    platform: str = "cpu"
    is_metered: bool = False

    def __hash__(self) -> int:
        return self._hash

    @functools.cached_property
    def _hash(self) -> int:
        return hash((self.task, self.inputs, self.batch, self.capacity))

    @functools.cached_property
    def cost(self) -> Cost | None:
        return self.task.cost

    @property
    def cpu_options(self) -> dict[str, Any]:
        is_large = self.cost is not None and self.cost.entries > _LARGE_ENTRIES
        return _CPU_OPTIONS | ({} if is_large else _SMALL_ROW_OPTIONS)

    def traceable(self, table: Array, count: Array, *entries: Array) -> Array:
        run = map_batch if self.capacity == self.batch else map_table
        with traced_for(self.platform, note_test if self.is_metered else None):
            return run(self.task, self.inputs, self.batch, table, count, entries)

    def input_shapes(self, device: Any = None) -> tuple[jax.ShapeDtypeStruct, ...]:
        sharding = device and sharding_on(device)
        table, *entries = self.inputs.shapes(self.capacity, sharding)
        return table, jax.ShapeDtypeStruct((), np.int64, sharding=sharding), *entries

    def bytes_on(self, device: Any) -> int:
        """Return the bytes that one call needs, compiling the program if necessary."""
        return executable_of(self, device).bytes

    def run(
        self,
        table: np.ndarray,
        device: Any,
        turn: AbstractContextManager[Any],
        libraries: Sequence[Library] = (),
    ) -> np.ndarray:
        """Only the device's own work is inside `turn`."""
        padded, count = np.empty((self.capacity, table.shape[1])), len(table)
        padded[:count] = table
        entries = self.inputs.lend(libraries, padded, count)
        return executable_of(self, device).run(turn, padded, np.int64(count), *entries)[:count]

    def lower(self, device: Any) -> Any:
        return jax.jit(self.traceable).lower(*self.input_shapes(device))

    def compile(self, device: Any, lowered: Any = None) -> Any:
        options = self.cpu_options if device.platform == "cpu" else {}
        with compiling_notice.if_slow():
            return _compile_with_known(options, lowered or self.lower(device))


def _compile_with_known(options: dict[str, Any], lowered: Any) -> Any:
    """Compile, leaving out any of the options that the installed XLA refuses."""
    while True:
        try:
            return lowered.compile(options)
        except jax.errors.JaxRuntimeError as error:
            refused = [name for name in options if name in str(error)]
            if not refused:
                raise
            del options[refused[0]]
