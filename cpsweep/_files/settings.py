"""Reading a TOML file into checked values. It is data: nothing in it is ever run."""

import contextlib
import re
import tomllib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .._base.rules import require_count
from .._catalogue import normalised
from .._errors import InputError, unknown
from .text import STANDARD_INPUT, Notify, as_text, notifying_of, read_bytes

MOST_BYTES = 16 << 20
MOST_AXIS_VALUES = 20_000_000


class Section:
    """A TOML table, whose keys may be in any letter case."""

    def __init__(self, name: str, table: Any) -> None:
        if not isinstance(table, dict):
            raise InputError(f"{name} must be a table of keys, got {table!r:.60}")
        self.name = name
        self._values: dict[str, Any] = {}
        self._written: dict[str, str] = {}
        for written, value in table.items():
            key = normalised(written)
            if key in self._values:
                raise InputError(f"{name} has both {self._written[key]} and {written}; remove one")
            self._values[key], self._written[key] = value, written

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def names(self) -> list[str]:
        return list(self._values)

    def allowing(self, keys: Collection[str]) -> "Section":
        for key, written in self._written.items():
            if key not in keys:
                raise unknown(f"key in {self.name}:", written, keys)
        return self

    def raw(self, key: str) -> Any:
        return self._values.get(key)

    def section(self, key: str) -> "Section":
        return Section(f"[{key}]", self._values.get(key, {}))

    def text(self, key: str) -> str | None:
        return self._typed(key, str, "text in quotes")

    def flag(self, key: str) -> bool:
        return bool(self._typed(key, bool, "true or false"))

    def number(self, key: str, default: float | None = None) -> float:
        if key not in self and default is None:
            raise InputError(f"{self.name} needs {key}")
        return _number(key, self._values.get(key, default))

    def path(self, key: str, beside: Path) -> Path:
        written = Path(str(self.text(key)).replace("\\", "/"))
        path = beside.parent / written
        return path.absolute() if path == STANDARD_INPUT else path

    def values(self, key: str) -> np.ndarray:
        """Return a key's values, which are one number, a list or a range."""
        value = self._values[key]
        if isinstance(value, dict):
            return _range(Section(key, value))
        if value == []:
            raise InputError(f"{key} is an empty list; give at least one value")
        if isinstance(value, list):
            return np.array([_number(key, item) for item in value])
        return np.array(_number(key, value))

    def values_of(self, keys: Iterable[str]) -> dict[str, np.ndarray]:
        return {key: self.values(key) for key in keys if key in self}

    def included(self) -> np.ndarray:
        """Return the values that any range in it includes by name, however deep."""
        found = [np.ravel(self.values("include"))] if "include" in self else [np.empty(0)]
        for key, value in self._values.items():
            tables = value if isinstance(value, list) else [value]
            found += [Section(key, each).included() for each in tables if isinstance(each, dict)]
        return np.concatenate(found)

    def _typed(self, key: str, kind: type, description: str) -> Any:
        value = self._values.get(key)
        if value is not None and not isinstance(value, kind):
            raise InputError(f"{key} must be {description}, got {value!r:.60}")
        return value


def read_settings(path: Path, notify: Notify) -> tuple[Section, str]:
    """Return the top table, and the file's text."""
    text = as_text(read_bytes(path, MOST_BYTES), None, notifying_of(path, notify))
    try:
        return Section("the file", tomllib.loads(text.replace("\u00a0", " "))), text
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        raise InputError(f"not valid TOML: {error}. {_hint(line)}") from None


def _hint(line: str) -> str:
    if not line:
        return "Check that each bracket and quote is closed."
    if re.search(r"= *-?\d+,\d", line):
        remedy = "use a decimal point, and put a list in [brackets]"
    elif "\\" in line:
        remedy = "write a path with forward slashes"
    elif "=" not in line and not line.startswith("["):
        remedy = "begin a comment with #"
    else:
        remedy = 'put text in straight "quotes", and commas between the items of a list'
    return f"In {line!r:.100}, {remedy}."


def _number(key: str, value: Any) -> float:
    if not isinstance(value, bool) and isinstance(value, int | float) and not abs(value) > 1e308:
        return float(value)
    if isinstance(value, float | str):
        with contextlib.suppress(ValueError):
            return float(value)
    raise InputError(f"{key} must be a number, written like 1.5; got {value!r:.60}")


def _range(section: Section) -> np.ndarray:
    section.allowing(["from", "to", "count", "spacing", "include"])
    first, last = section.number("from"), section.number("to")
    count = require_count(f"{section.name}'s count", section.number("count"), 1, MOST_AXIS_VALUES)
    spacing = normalised(section.text("spacing") or "linear")
    if spacing not in ("linear", "log"):
        raise unknown("spacing", spacing, ["linear", "log"])
    if not np.isfinite([first, last]).all() or (spacing == "log" and first * last <= 0):
        ends = "finite and of one sign" if spacing == "log" else "finite"
        raise InputError(f"{section.name} runs from {first:g} to {last:g}; the ends must be {ends}")
    values = (np.geomspace if spacing == "log" else np.linspace)(first, last, count)
    # So that a range through 0.3 can be selected at 0.3, not at 0.30000000000000004.
    if count <= 100_000:
        values[1:-1] = [float(f"{value:.13g}") for value in values[1:-1]]
    return np.union1d(values, section.values("include")) if "include" in section else values
