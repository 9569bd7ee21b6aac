"""Where eager calls run, and how much memory their batches may take."""

import contextlib
import functools
import os
import re
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeAlias

import jax

from .._errors import InputError, unknown
from .meter import Meter
from .settings import own_settings

# "cpu", "gpu", "gpu:1" or a device of JAX's; None for its default.
Device: TypeAlias = "str | jax.Device | None"
# Bytes, or text such as "4GB".
Memory: TypeAlias = int | str | None

# On a CPU: for each worker, and at least.
_WORKER_MEMORY, _LEAST_DEFAULT_MEMORY = 1 << 29, 1 << 30
# The host's work for each batch runs under Python's lock, so more threads than this only queue.
_MOST_THREADS = 32
_UNITS = {"": 1, "k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "t": 1 << 40}
_LEAST_MEMORY = 1 << 20


class Placement(NamedTuple):
    devices: tuple[Any, ...]
    # Bytes for all the batches in flight on one device.
    memory: int
    # Whether the caller set that.
    is_capped: bool = False
    meter: Meter | None = None

    @property
    def platform(self) -> str:
        """The kind of device that batches are planned for."""
        return "gpu" if self.meter else self.devices[0].platform

    @property
    def workers(self) -> int:
        """How many batches each device runs at once. A GPU's second one hides the transfers."""
        if self.platform != "cpu":
            return 2
        return max(1, min(usable_cores(), _MOST_THREADS) // len(self.devices))

    @property
    def share(self) -> int:
        """Each worker's share of the memory."""
        return self.memory // self.workers

    def __str__(self) -> str:
        first = self.devices[0]
        kind = first.platform if first.platform == "cpu" else f"gpu ({first.device_kind})"
        return kind if len(self.devices) == 1 else f"{len(self.devices)} x {kind}"


_chosen: ContextVar[Placement | None] = ContextVar("placement", default=None)


@functools.cache
def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def sharding_on(device: Any) -> Any:
    # Newer JAX deprecates the class in favour of this function.
    make = getattr(jax.sharding, "make_single_device_sharding", None)
    return (make or jax.sharding.SingleDeviceSharding)(device)


def current() -> Placement:
    return _chosen.get() or choose(None, None)


@contextlib.contextmanager
def placed(device: Device = None, memory: Memory = None, x64: bool = False) -> Iterator[None]:
    """Keep the work inside this context on `device`. Every public function runs inside it."""
    inherit = device is None and memory is None
    placement = _chosen.get() if inherit else choose(device, memory)
    token = _chosen.set(placement)
    try:
        with own_settings(x64, placement.devices[0] if placement and device else None):
            yield
    finally:
        _chosen.reset(token)


@contextlib.contextmanager
def using(placement: Placement) -> Iterator[None]:
    """Keep the work inside this context on a placement that is already chosen."""
    token = _chosen.set(placement)
    try:
        with own_settings(device=placement.devices[0]):
            yield
    finally:
        _chosen.reset(token)


def choose(device: Device, memory: Memory) -> Placement:
    devices = _find(device)
    limit = (devices[0].memory_stats() or {}).get("bytes_limit")
    if memory is not None:
        cap = parse_bytes(memory)
        return Placement(devices, min(cap, limit // 2) if limit else cap, is_capped=True)
    if limit:
        return Placement(devices, limit // 2)
    workers = Placement(devices, 0).workers
    return Placement(devices, max(_WORKER_MEMORY * workers, _LEAST_DEFAULT_MEMORY))


def parse_bytes(memory: int | str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d*)?) *([kmgt]?)(?:i?b)?", str(memory).strip().lower())
    size = int(float(match[1]) * _UNITS[match[2]]) if match else 0
    if size < _LEAST_MEMORY:
        raise InputError(f"memory must be 1MB or more, written like 500MB or 8GB; got {memory!r}")
    return size


def bytes_of(code: Any) -> int:
    """Return the bytes of a compiled program's arguments, results and work; 0 if not known."""
    if (report := code.memory_analysis()) is None:
        return 0
    return report.argument_size_in_bytes + report.output_size_in_bytes + report.temp_size_in_bytes


def gpu_advice() -> str:
    """Say what stands between JAX and an NVIDIA GPU, when it finds none."""
    if not _has_cuda_plugin():
        return (
            'For an NVIDIA GPU, check its driver and run pip install ".[cuda13]" (or ".[cuda12]") '
            "in the cpsweep folder."
        )
    if (platforms := os.environ.get("JAX_PLATFORMS")) and not re.search("cuda|gpu", platforms):
        return f"JAX_PLATFORMS is {platforms!r}, which hides any GPU; unset it."
    return (
        "JAX's CUDA plugin is installed, so check the NVIDIA driver: nvidia-smi must list the GPU, "
        "with a CUDA version as high as the plugin's."
    )


def _has_cuda_plugin() -> bool:
    """Tell whether a CUDA plugin is in either of the places where JAX looks for one."""
    import importlib.metadata
    import importlib.util
    import pkgutil

    names = [entry.value for entry in importlib.metadata.entry_points(group="jax_plugins")]
    if package := importlib.util.find_spec("jax_plugins"):
        names += [each.name for each in pkgutil.iter_modules(package.submodule_search_locations)]
    return any("cuda" in name for name in names)


def _find(device: Device) -> tuple[Any, ...]:
    if device is None or device == "auto":
        device = jax.default_device.value
    if isinstance(device, jax.Device):
        return (device,)
    if device is None:
        return tuple(jax.local_devices())
    kind, _, number = str(device).lower().partition(":")
    if kind not in ("cpu", "gpu", "cuda"):
        raise unknown("device", device, ["auto", "cpu", "gpu", "gpu:0"])
    try:
        devices = jax.local_devices(backend=kind)
    except RuntimeError:
        raise InputError(
            f"device {device!r} was asked for, but JAX finds no such device. {gpu_advice()}"
        ) from None
    if not number:
        return tuple(devices)
    if not number.isdecimal() or int(number) >= len(devices):
        raise InputError(f"there is no device {device!r}; the last is {kind}:{len(devices) - 1}")
    return (devices[int(number)],)
