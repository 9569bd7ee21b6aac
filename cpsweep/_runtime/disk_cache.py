"""Compiled programs, kept from one process to the next.

JAX's own cache would still trace every program, which takes about as long as compiling it. Any
failure to read or write is a miss, never an error. Processes need no lock to share the folder: an
entry appears whole or not at all, and carries its own digest.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import re
import time
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from .._base import provenance
from .._base.atomic import PARTIAL_SUFFIX, atomically
from .devices import bytes_of, sharding_on

VARIABLE = "CPSWEEP_CACHE"
# Before this, each load prints a false warning that the program is for another processor.
LOADS_QUIETLY = tuple(map(int, re.findall(r"\d+", jaxlib.__version__)[:3])) >= (0, 10, 2)
_OFF = ("off", "0", "no", "none", "false")
_MOST_BYTES = 256 << 20
# A usual program takes under 1 MB. One with long constants in it would evict many others.
_MOST_ENTRY_BYTES = 4 << 20
_DIGEST_BYTES = 32
# A file that is half written and this old was left by a process that was killed.
_ABANDONED_SECONDS = 3600


def chosen_folder() -> Path | None:
    """Return the cache's folder, or None if the cache is turned off."""
    chosen = os.environ.get(VARIABLE, "").strip()
    if chosen:
        return None if chosen.lower() in _OFF else Path(os.path.expanduser(chosen))
    parent = Path(os.environ.get("XDG_CACHE_HOME", ""))
    if parent.is_absolute():
        return parent / "cpsweep"
    import platformdirs

    return platformdirs.user_cache_path("cpsweep")


def usable_folder() -> Path | None:
    """Return the cache's folder, or None if it is off, cannot be made, or is open to others."""
    with contextlib.suppress(OSError, RuntimeError):
        if LOADS_QUIETLY and (folder := chosen_folder()):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            return folder if _is_private(folder.stat()) else None
    return None


def load(key: str, device: Any) -> tuple[Any, int] | None:
    """Return a stored program's code and the bytes that it takes to run, or None on a miss."""
    with contextlib.suppress(Exception):
        if path := _path(key, device):
            with path.open("rb") as file:
                digest, payload = file.read(_DIGEST_BYTES), file.read()
                status = os.fstat(file.fileno())
            if not _is_private(status) or digest != _digest(path, payload):
                return None
            # Many file systems do not keep the time of access by themselves.
            with contextlib.suppress(OSError):
                os.utime(path, ns=(time.time_ns(), status.st_mtime_ns))
            _load_linear_algebra(device)
            serialised, memory = pickle.loads(payload)
            place = {"backend": device.client, "execution_devices": [device]}
            return serialize_executable.deserialize_and_load(*serialised, **place), memory
    return None


def save(key: str, device: Any, compiled: Any) -> None:
    with contextlib.suppress(Exception):
        if path := _path(key, device):
            payload = pickle.dumps((serialize_executable.serialize(compiled), bytes_of(compiled)))
            if len(payload) > _MOST_ENTRY_BYTES:
                return
            with atomically(path) as file:
                os.chmod(file.name, 0o600)
                file.write(_digest(path, payload) + payload)
            _trim(path.parent)


def discard(key: str, device: Any) -> None:
    with contextlib.suppress(OSError):
        if path := _path(key, device):
            path.unlink()


def _is_private(status: os.stat_result) -> bool:
    """Tell whether only this user can write a file, which matters as entries are run as code."""
    return os.name != "posix" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def _path(key: str, device: Any) -> Path | None:
    if not ((folder := usable_folder()) and (sources := provenance.source_digest())):
        return None
    hardware = device.id, device.device_kind, device.client.platform_version
    identity = repr((key, sources, _build(), hardware))
    return folder / f"{hashlib.sha256(identity.encode()).hexdigest()}.program"


def _digest(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def _trim(folder: Path) -> None:
    """Evict the entries that were used least recently."""
    entries = [(path.stat(), path) for path in folder.glob("[0-9a-f]" * 64 + ".program")]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_atime):
        total += status.st_size
        if total > _MOST_BYTES:
            path.unlink(missing_ok=True)
    for path in folder.glob(f".*{PARTIAL_SUFFIX}"):
        if path.stat().st_mtime < time.time() - _ABANDONED_SECONDS:
            path.unlink(missing_ok=True)


@functools.cache
def _build() -> str:
    """Describe all that machine code depends on, besides cpsweep itself and the device."""
    processor = platform.node()
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = (jax.__version__, jaxlib.__version__, np.__version__, platform.python_version())
    return repr((processor, versions, os.environ.get("XLA_FLAGS")))


@functools.cache
def _load_linear_algebra(device: Any) -> None:
    """Make JAX bind LAPACK. It does that when it lowers a call, which a stored program skips."""
    sharding = sharding_on(device)
    jax.jit(jax.lax.linalg.lu).lower(jax.ShapeDtypeStruct((2, 2), np.float32, sharding=sharding))
