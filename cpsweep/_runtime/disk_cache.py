"""Compiled programs kept between runs of the command line.

JAX's own cache would still trace every program, which takes longer than most commands. Only the
command line turns this on.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from .._base.atomic import atomically
from .devices import sharding_on

_MOST_BYTES = 256 << 20
_DIGEST_BYTES = 32


class DiskCache:
    """Any failure to read or write is a miss, never an error."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def load(self, key: str, device: Any) -> Any:
        try:
            path = self._path(key, device)
            stored = path.read_bytes()
            if stored[:_DIGEST_BYTES] != _digest(path, stored[_DIGEST_BYTES:]):
                return None
            _load_linear_algebra(device)
            code, inputs, outputs = pickle.loads(stored[_DIGEST_BYTES:])
            return serialize_executable.deserialize_and_load(
                code,
                inputs,
                outputs,
                backend=device.client,
                execution_devices=[device],
            )
        except Exception:
            return None

    def save(self, key: str, device: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            path, payload = (
                self._path(key, device),
                pickle.dumps(serialize_executable.serialize(compiled)),
            )
            with atomically(path) as file:
                file.write(_digest(path, payload) + payload)
            self._trim()

    def _path(self, key: str, device: Any) -> Path:
        identity = (key, _build(), device.id, device.device_kind, device.client.platform_version)
        return self._folder / f"{hashlib.sha256(repr(identity).encode()).hexdigest()}.program"

    def _trim(self) -> None:
        entries = [(path.stat(), path) for path in self._folder.glob("[0-9a-f]" * 64 + ".*")]
        total = 0
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            total += status.st_size
            if total > _MOST_BYTES:
                path.unlink()


active: DiskCache | None = None


def enable(folder: Path) -> None:
    """Use `folder`, unless someone else could write there: its files are run as code."""
    global active
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
        if os.name != "posix" or (status.st_uid == os.getuid() and not status.st_mode & 0o022):
            active = DiskCache(folder)


def _digest(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


@functools.cache
def _build() -> str:
    """All that a program's machine code depends on, besides its arguments and its device."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(source.read_bytes())
    processor = platform.node()
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = (jax.__version__, jaxlib.__version__, platform.python_version())
    return repr((digest.hexdigest(), processor, versions, os.environ.get("XLA_FLAGS")))


@functools.cache
def _load_linear_algebra(device: Any) -> None:
    """JAX binds LAPACK when it lowers a call to it, and a stored program skips that step."""
    sharding = sharding_on(device)
    jax.jit(jax.lax.linalg.lu).lower(jax.ShapeDtypeStruct((2, 2), np.float32, sharding=sharding))
