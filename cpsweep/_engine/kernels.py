"""Compiled functions of a table of rows. Each is compiled once, for one fixed shape."""

import functools
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array

from . import disk_cache
from .batching import map_rows
from .devices import sharding_on
from .point import outline
from .soundness import is_custom

# Measured on the CPU: with these our kernels compile sooner, and most run faster. They
# apply to these kernels alone, and one that the installed XLA does not know is left out.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_parallel_codegen_split_count": 2,
    "xla_llvm_disable_expensive_passes": True,
    "xla_backend_optimization_level": 1,
}


@dataclass(frozen=True)
class Kernel:
    """`function(*arguments, row)` over up to `capacity` rows, `batch` at a time.

    The first argument, if there is one, is a job or the layout of a point.
    """

    function: Callable[..., Array]
    arguments: tuple[Any, ...]
    columns: int
    width: int
    batch: int
    capacity: int

    def traceable(self, rows: Array, count: Array) -> Array:
        function = functools.partial(self.function, *self.arguments)
        return map_rows(function, self.width, self.batch, rows, count)

    def input_shapes(self, device: Any = None) -> tuple[jax.ShapeDtypeStruct, ...]:
        sharding = device and sharding_on(device)
        return (
            jax.ShapeDtypeStruct((self.capacity, self.columns), np.float64, sharding=sharding),
            jax.ShapeDtypeStruct((), np.int64, sharding=sharding),
        )

    def run(self, rows: np.ndarray, device: Any) -> np.ndarray:
        padded = np.empty((self.capacity, self.columns))
        padded[: len(rows)] = rows
        with jax.enable_x64(True), jax.disable_jit(False):
            results = _slot(self, device).compiled()(padded, np.int64(len(rows)))
        return np.asarray(results)[: len(rows)]


class _Slot:
    """Holds one executable, so that threads which want the same one compile it once."""

    def __init__(self, kernel: Kernel, device: Any) -> None:
        self._kernel, self._device = kernel, device
        self._lock = threading.Lock()
        self._compiled: Any = None

    def compiled(self) -> Any:
        with self._lock:
            if self._compiled is None:
                self._compiled = _load_or_compile(self._kernel, self._device)
            return self._compiled


_slots_lock = threading.Lock()
_remembered_slot = functools.lru_cache(maxsize=512)(_Slot)


def _slot(kernel: Kernel, device: Any) -> _Slot:
    with _slots_lock:
        return _remembered_slot(kernel, device)


def _load_or_compile(kernel: Kernel, device: Any) -> Any:
    cache = disk_cache.active
    # A user's own class can change while its name, which is all that the key holds, does not.
    layouts = [getattr(argument, "layout", argument) for argument in kernel.arguments[:1]]
    if cache is None or any(is_custom(outline(layout)) for layout in layouts):
        return _compile(kernel, device)
    key = repr(vars(kernel) | {"function": kernel.function.__qualname__})
    compiled = cache.load(key, device)
    if compiled is None:
        compiled = _compile(kernel, device)
        cache.save(key, device, compiled)
    return compiled


def _compile(kernel: Kernel, device: Any) -> Any:
    lowered = jax.jit(kernel.traceable).lower(*kernel.input_shapes(device))
    options = dict(_CPU_OPTIONS) if device.platform == "cpu" else {}
    while True:
        try:
            return lowered.compile(options)
        except jax.errors.JaxRuntimeError as error:
            refused = [name for name in options if name in str(error)]
            if not refused:
                raise
            del options[refused[0]]
