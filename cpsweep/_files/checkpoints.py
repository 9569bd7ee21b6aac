"""Finished chunks on disk. Each says whose it is, so none can end up in another sweep."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from .._base.atomic import atomically
from .._sweep.chunks import Chunk
from .._sweep.definition import Sweep

_FORMAT_VERSION = 1
_NAME = re.compile(r"\d{9}-\d{9}\.npz")


class Checkpoints:
    def __init__(self, folder: Path, sweep: Sweep, fingerprint: str) -> None:
        self._folder, self._fingerprint = folder, fingerprint
        self._variables = list(sweep.empty_results(0))
        folder.mkdir(exist_ok=True)

    def load(self, points: range) -> Chunk | None:
        """Return a chunk, or None if it is missing, is another sweep's, or fails its checksums."""
        try:
            with self._path(points).open("rb") as file, np.load(file, allow_pickle=False) as stored:
                if any(stored[key] != value for key, value in self._identity(points).items()):
                    return None
                results = {name: stored[name] for name in self._variables}
                whole = all(values.shape == (len(points),) for values in results.values())
                return Chunk(points, results, str(stored["device"])) if whole else None
        except Exception:  # A damaged archive can fail in zipfile, zlib, NumPy or the parser.
            return None

    def save(self, chunk: Chunk) -> None:
        # In memory first: after a failed write, an older NumPy leaves its archive open.
        archive = io.BytesIO()
        arrays: dict[str, Any] = self._identity(chunk.points) | chunk.results
        np.savez(archive, device=chunk.device, **arrays)
        with atomically(self._path(chunk.points)) as file:
            file.write(archive.getbuffer())

    def keep_only(self, chunks: list[range]) -> None:
        kept = {self._path(points) for points in chunks}
        for path in self._folder.iterdir():
            if _NAME.fullmatch(path.name) and path not in kept:
                path.unlink()

    def _identity(self, points: range) -> dict[str, Any]:
        return {
            "format_version": _FORMAT_VERSION,
            "fingerprint": self._fingerprint,
            "first_point": points.start,
        }

    def _path(self, points: range) -> Path:
        return self._folder / f"{points.start:09d}-{points.stop:09d}.npz"
