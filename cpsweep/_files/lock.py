"""One run at a time in a folder, also on a file system that has no locks."""

import contextlib
import hashlib
import os
import platform
import tempfile
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path

import filelock

from .._errors import InputError

_CLAIM = ".cpsweep-claim"
_RENEW_SECONDS, _LAPSE_SECONDS = 3, 30


def lock(folder: Path) -> contextlib.AbstractContextManager[None]:
    return _system_lock(folder) if _has_locks(folder) else _claim(folder)


def _has_locks(folder: Path) -> bool:
    """Tell whether the folder's file system has locks.

    It is tried on a file of our own, as a refusal can look the same as a lock that is taken.
    """
    if os.name != "posix":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as own:
        try:
            fcntl.flock(own.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@contextlib.contextmanager
def _system_lock(folder: Path) -> Iterator[None]:
    """Hold a lock that the system releases when the process ends, however it ends."""
    held = filelock.FileLock(folder / ".cpsweep.lock")
    try:
        held.acquire(blocking=False)
    except filelock.Timeout:
        raise _in_use(folder) from None
    try:
        yield
    finally:
        held.release()


@contextlib.contextmanager
def _claim(folder: Path) -> Iterator[None]:
    """Hold a file that names this process, and renew its time for as long as the process lives.

    Each run makes its own before it looks for others, so of two that race, one sees the other.
    """
    own = folder / f"{_CLAIM}.{_machine()}.{os.getpid()}.{uuid.uuid4().hex[:8]}"
    done = threading.Event()

    def renew() -> None:
        while not done.wait(_RENEW_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(own)

    own.touch()
    try:
        # The file system's own time, as the machines' clocks may differ.
        now = own.stat().st_mtime
        for other in set(folder.glob(f"{_CLAIM}.*.*.*")) - {own}:
            if _is_live(other, now):
                raise _in_use(folder, f" (if it was killed, for {_LAPSE_SECONDS} seconds)")
            other.unlink(missing_ok=True)
        threading.Thread(target=renew, daemon=True).start()
        yield
    finally:
        done.set()
        own.unlink(missing_ok=True)


def _is_live(claim: Path, now: float) -> bool:
    *_, machine, process, _ = claim.name.split(".")
    try:
        if machine == _machine():
            with contextlib.suppress(PermissionError):
                os.kill(int(process), 0)
        return now - claim.stat().st_mtime < _LAPSE_SECONDS
    except (ProcessLookupError, FileNotFoundError, ValueError):
        return False


def _machine() -> str:
    return hashlib.sha256(platform.node().encode()).hexdigest()[:12]


def _in_use(folder: Path, how_long: str = "") -> InputError:
    return InputError(
        f"{folder} is in use by another run; wait for it{how_long}, "
        "or choose another folder with --out"
    )
