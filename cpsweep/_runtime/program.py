"""A program: a task, compiled for tables of one fixed shape, or loaded from the cache on disk.

The number of rows in use is data, so a grid of a new size compiles nothing.

The cache knows one of our own programs by its `repr` and by cpsweep's source, which spares tracing
it. Those do not say what would run for a caller's own class, or once cpsweep has been patched. Such
a program is traced every time, and known by all that is given to the compiler.
"""

import functools
import hashlib
import re
import threading
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array

from .._base import provenance
from .._base.library import Library
from .._base.loops import traced_for
from . import disk_cache
from .backend import Cost, Task
from .batching import map_batch, map_table
from .devices import bytes_of, sharding_on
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


_CONTAINERS = (tuple, list, dict, type(None))
# As XLA, CUDA and jaxlib word it. cuSolver and cuBLAS give the last two if they lack room to start.
_LACK_OF_MEMORY = re.compile(
    "resource.exhausted|out.of.memory|alloc_failed|allocation fail|(unable|failed) to allocate"
    "|cusolver.(status_)?internal.error|cu(solver|blas).(status_not_|has not been )initialized",
    re.IGNORECASE,
)
_CALLBACK = re.compile(r"custom_call @\w*callback|stablehlo\.(send|recv)")


@dataclass(frozen=True)
class Program:
    """A task over up to `capacity` rows, `batch` at a time."""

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
        """Return the packed outputs for a table. Only the device's own work is inside `turn`."""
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


class Executable:
    """Threads that want the same one compile it once."""

    # For good, as JAX may keep pieces of what it traced under the patch.
    _has_met_a_patch = False

    def __init__(self, program: Program, device: Any) -> None:
        self._program, self._device = program, device
        self._lock = threading.Lock()
        self._code: Any = None
        self._bytes = 0
        self._from_disk: Any = None
        self._patches: dict[Any, Any] = {}

    @property
    def bytes(self) -> int:
        self._current()
        return self._bytes

    def run(self, turn: AbstractContextManager[Any], *arguments: Any) -> np.ndarray:
        code = self._current()
        with turn:
            try:
                return np.asarray(code(*arguments))
            except Exception as error:
                if code is not self._from_disk or is_out_of_memory(error):
                    raise
            # An entry can load well and still fail to run. That too is a miss.
            return np.asarray(self._current(failed=code)(*arguments))

    def _current(self, failed: Any = None) -> Any:
        with self._lock:
            if self._code is None or self._code is failed or self._has_outlived_its_patches():
                self._code, self._bytes = self._load_or_compile(has_failed=failed is not None)
            return self._code

    def _has_outlived_its_patches(self) -> bool:
        now = self._patches and provenance.patches()
        return any(now.get(place) is not value for place, value in self._patches.items())

    def _load_or_compile(self, has_failed: bool) -> tuple[Any, int]:
        program, device = self._program, self._device
        self._patches = provenance.patches()
        is_named = self._is_told_by_its_name(self._patches)
        lowered = None if is_named else program.lower(device)
        key = repr(program) if lowered is None else _described(program, lowered)
        if key is None:
            code = program.compile(device, lowered)
            return code, bytes_of(code)
        if has_failed:
            disk_cache.discard(key, device)
        elif loaded := disk_cache.load(key, device):
            self._from_disk = loaded[0]
            return loaded
        _jax_cache.was_hit = False
        code = program.compile(device, lowered)
        is_as_keyed = not is_named or self._is_told_by_its_name(provenance.patches())
        # What JAX loaded from its own cache would be saved without its machine code.
        if is_as_keyed and not _jax_cache.was_hit:
            disk_cache.save(key, device, code)
        return code, bytes_of(code)

    def _is_told_by_its_name(self, patches: dict[Any, Any]) -> bool:
        if patches:
            Executable._has_met_a_patch = True
        is_ours = not Executable._has_met_a_patch and _is_all_ours(self._program.inputs.structure)
        return is_ours and not self._program.is_metered


# Each holds about 100 maps of memory, and Linux allows a process 65,530.
_remembered = functools.lru_cache(maxsize=256)(Executable)
_remembered_lock = threading.Lock()


def executable_of(program: Program, device: Any) -> Executable:
    with _remembered_lock:
        return _remembered(program, device)


def is_out_of_memory(error: Exception) -> bool:
    """Tell by its text whether an error is for lack of memory. Its class varies within JAX."""
    return isinstance(error, MemoryError) or bool(_LACK_OF_MEMORY.search(str(error)))


def _described(program: Program, lowered: Any) -> str | None:
    """Return a text that settles all that a lowered program computes, or None if none does."""
    text = lowered.as_text()
    # Newer JAX keeps the arrays that a function closes over beside the text, as further arguments.
    constants = list(map(np.asarray, getattr(lowered._lowering, "const_args", ())))
    arguments = text.partition("@main(")[2].partition("\n")[0].count("%arg")
    if arguments > len(program.input_shapes()) + len(constants) or _CALLBACK.search(text):
        return None
    digests = [hashlib.sha256(each.tobytes()).hexdigest() for each in constants]
    return f"{program.cpu_options} {digests} {text}"


def _is_all_ours(structure: Any) -> bool:
    node = structure.node_data()
    is_known = not node or node[0] in _CONTAINERS or provenance.is_ours(node[0])
    return is_known and all(map(_is_all_ours, structure.children()))


_jax_cache = threading.local()


def _note_jax_cache_hit(event: str, **details: Any) -> None:
    if event == "/jax/compilation_cache/cache_hits":
        _jax_cache.was_hit = True


jax.monitoring.register_event_listener(_note_jax_cache_hit)
