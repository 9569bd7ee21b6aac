"""The output folder: one run at a time, and nothing overwritten that is not this sweep's."""

import contextlib
import json
import re
from collections.abc import Iterator
from pathlib import Path

from .._base.atomic import PARTIAL_SUFFIX, atomically
from .._errors import InputError
from .lock import lock

RECORD = "cpsweep.json"
CHUNKS = "chunks"
PAGE = "report.html"
_FORMAT_VERSION = 1
_OUTPUTS = re.compile(r"results\.(csv|nc)|report\.(md|html)|figure-[a-z0-9_.+-]+\.(png|pdf)")


class Folder:
    """A locked folder, with a record of whose results it holds and which files are ours."""

    def __init__(self, path: Path, force: bool) -> None:
        self.path, self._force = path, force
        self._fingerprint, self._files = _read_record(path)

    def holds(self, fingerprint: str) -> bool:
        return self._fingerprint == fingerprint

    def rename(self, old: str, new: str) -> None:
        """Take results that an earlier release knew by one fingerprint as those of another."""
        self._fingerprint = new if self.holds(old) else self._fingerprint

    def claim(self, fingerprint: str, outputs: list[str]) -> None:
        """Make the folder this sweep's. With `force`, another sweep's files are removed."""
        self.require_free(fingerprint, outputs)
        if not self.holds(fingerprint):
            for name in filter(_OUTPUTS.fullmatch, self._files):
                (self.path / name).unlink(missing_ok=True)
            self._files = [name for name in self._files if name == CHUNKS]
        self._fingerprint, self._files = fingerprint, sorted({*self._files, RECORD, *outputs})
        record = {"format_version": _FORMAT_VERSION, "fingerprint": fingerprint}
        with atomically(self.path / RECORD) as file:
            file.write(json.dumps(record | {"files": self._files}, indent=2).encode() + b"\n")

    def add(self, outputs: list[str], fingerprint_if_none: str) -> None:
        """Reserve more files for whichever sweep the folder holds."""
        self.claim(self._fingerprint or fingerprint_if_none, outputs)

    def require_free(self, fingerprint: str, outputs: list[str]) -> None:
        if self._force:
            return
        # A run that failed before it saved anything leaves nothing to protect.
        has_results = any(self.path.glob(f"{CHUNKS}/*.npz")) or any(
            (self.path / name).exists() for name in filter(_OUTPUTS.fullmatch, self._files)
        )
        if self._fingerprint not in (None, fingerprint) and has_results:
            raise InputError(
                f"{self.path} holds the results of another sweep or other data, or of this file "
                "before it changed. Choose another folder with --out, or replace them with --force."
            )
        for name in [RECORD, *outputs]:
            if not self.is_free(name):
                raise InputError(
                    f"{self.path / name} was not written by cpsweep for this sweep. Move it, "
                    "choose another folder with --out, or overwrite it with --force."
                )

    def is_free(self, name: str) -> bool:
        path = self.path / name
        return self._force or name in self._files or not (path.exists() or path.is_symlink())


@contextlib.contextmanager
def locked_folder(path: Path, force: bool) -> Iterator[Folder]:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{path} is not a folder; choose another with --out") from None
    with lock(path):
        for leftover in [
            *path.glob(f".*{PARTIAL_SUFFIX}"),
            *path.glob(f"{CHUNKS}/.*{PARTIAL_SUFFIX}"),
        ]:
            leftover.unlink()
        yield Folder(path, force)


def _read_record(folder: Path) -> tuple[str | None, list[str]]:
    try:
        record = json.loads((folder / RECORD).read_bytes())
        is_newer = record["format_version"] > _FORMAT_VERSION
        found = str(record["fingerprint"]), [str(name) for name in record["files"]]
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None, []
    if is_newer:
        raise InputError(f"{folder} was written by a newer cpsweep; upgrade to use it")
    return found
