"""A task, compiled once for tables of one fixed shape."""

import functools
import threading
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array

from . import disk_cache
from .backend import Cost, Task
from .batching import map_batch, map_table
from .devices import sharding_on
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
# Lanes use the cores. XLA's own threads, and sums in stages, pay only for a row this large.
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

    def traceable(self, table: Array, count: Array) -> Array:
        run = map_batch if self.capacity == self.batch else map_table
        return run(self.task, self.inputs, self.batch, table, count)

    def input_shapes(self, device: Any = None) -> tuple[jax.ShapeDtypeStruct, ...]:
        sharding = device and sharding_on(device)
        return (
            jax.ShapeDtypeStruct((self.capacity, self.inputs.width), np.float64, sharding=sharding),
            jax.ShapeDtypeStruct((), np.int64, sharding=sharding),
        )

    def is_compiled(self, device: Any) -> bool:
        return _slot(self, device).is_filled

    def run(self, table: np.ndarray, device: Any, turn: AbstractContextManager[Any]) -> np.ndarray:
        """Only the device's own work is inside `turn`."""
        padded = np.empty((self.capacity, table.shape[1]))
        padded[: len(table)] = table
        compiled = _slot(self, device).compiled()
        with turn:
            return np.asarray(compiled(padded, np.int64(len(table))))[: len(table)]


class _Slot:
    """Holds one executable, so that threads which want the same one compile it once."""

    def __init__(self, program: Program, device: Any) -> None:
        self._program, self._device = program, device
        self._lock = threading.Lock()
        self._compiled: Any = None

    @property
    def is_filled(self) -> bool:
        return self._compiled is not None

    def compiled(self) -> Any:
        with self._lock:
            if self._compiled is None:
                self._compiled = _load_or_compile(self._program, self._device)
            return self._compiled


_slots_lock = threading.Lock()
_remembered_slot = functools.lru_cache(maxsize=512)(_Slot)


def _slot(program: Program, device: Any) -> _Slot:
    with _slots_lock:
        return _remembered_slot(program, device)


def _load_or_compile(program: Program, device: Any) -> Any:
    # A user's own class can change while its name, which is all that the key holds, does not.
    if _has_foreign_class(program.inputs.structure):
        return _compile(program, device)
    compiled = disk_cache.load(repr(program), device)
    if compiled is None:
        compiled = _compile(program, device)
        disk_cache.save(repr(program), device, compiled)
    return compiled


def _has_foreign_class(structure: Any) -> bool:
    node = structure.node_data()
    if node and node[0].__module__.partition(".")[0] not in ("builtins", "cpsweep"):
        return True
    return any(map(_has_foreign_class, structure.children()))


def _compile(program: Program, device: Any) -> Any:
    lowered = jax.jit(program.traceable).lower(*program.input_shapes(device))
    options = program.cpu_options if device.platform == "cpu" else {}
    while True:
        try:
            return lowered.compile(options)
        except jax.errors.JaxRuntimeError as error:
            refused = [name for name in options if name in str(error)]
            if not refused:
                raise
            del options[refused[0]]
