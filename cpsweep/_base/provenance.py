"""Whether the code that is running is still the code in cpsweep's files.

The compilation cache names a program by a digest of those files. Modules load on first use, so a
file can be edited after its neighbours were loaded, and anyone can patch a module or a class. To
tell, each module's source and contents are noted as it is imported.
"""

import contextlib
import functools
import operator
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

# How programs are scheduled and stored changes none of their numbers.
_UNWATCHED = "cpsweep._runtime."
_ABSENT = object()

_sources_run: list[tuple[str, bytes | None]] = []
# Each watched module and class, with its attributes as they were at the end of its import.
_as_imported: dict[object, dict[str, Any]] = {}


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        _sources_run.append((os.path.normpath(self.path), _read(self.path)))
        super().exec_module(module)
        if not (self.name.startswith(_UNWATCHED) or self.is_package(self.name)):
            classes = [value for value in vars(module).values() if isinstance(value, type)]
            for owner in (module, *(c for c in classes if c.__module__ == self.name)):
                _as_imported[owner] = dict(vars(owner))


class _Finder:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target) if name.startswith("cpsweep.") else None
        if spec and type(spec.loader) is SourceFileLoader:
            spec.loader = _Loader(name, spec.loader.path)
        return spec


def watch_imports() -> None:
    """Note each of cpsweep's modules as it is imported.

    Other import hooks keep their precedence; the classes that they load are not `is_ours`.
    """
    with contextlib.suppress(ValueError):
        sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder)


def is_ours(kind: type) -> bool:
    """Tell whether cpsweep's own files defined a class. That goes by identity, not by its name."""
    return kind in _as_imported


def patches() -> dict[tuple[Any, str], Any]:
    """Return the attributes that were replaced, added or deleted since the import."""
    return {
        (owner, name): value
        for owner, original in _as_imported.copy().items()
        for name, value in _changes(original, vars(owner).copy())
    }


def source_digest() -> str | None:
    """Return a digest of cpsweep's files, or None if one is unreadable or has changed since."""
    sources, digest = _all_sources()
    is_current = all(sources.get(path) == source for path, source in _sources_run)
    return digest if _sources_run and is_current else None


def _changes(original: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    if len(now) == len(original) and all(map(operator.is_, now.values(), original.values())):
        return
    for name in original.keys() | now.keys():
        value = now.get(name, _ABSENT)
        # Python keeps notes of its own, such as `__warningregistry__` and `__slotnames__`.
        is_note = name.startswith("__") and not callable(value)
        if value is not original.get(name, _ABSENT) and not is_note:
            yield name, value


@functools.cache
def _all_sources() -> tuple[dict[str, bytes | None], str | None]:
    # This module loads with `import cpsweep`, which is kept quick for `--help`.
    import hashlib
    from pathlib import Path

    paths = sorted(map(os.path.normpath, Path(__file__).parent.parent.rglob("[!.]*.py")))
    sources = {path: _read(path) for path in paths}
    digest = hashlib.sha256(b"\0".join(filter(None, sources.values()))).hexdigest()
    return sources, None if None in sources.values() else digest


def _read(path: str) -> bytes | None:
    with contextlib.suppress(OSError), open(path, "rb") as file:
        return file.read()
    return None
