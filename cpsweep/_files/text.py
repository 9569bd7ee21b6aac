"""Reading a file or standard input as text, however it was saved."""

import codecs
import contextlib
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from .._errors import InputError

# Tells the user of a guess that was made on their behalf.
Notify = Callable[[str], None]

STANDARD_INPUT = Path("-")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Western text has a non-ASCII letter here and there, not whole words of them.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[A-Za-z][\x80-\x89\xa3\xb3\xb9\xbf][a-z]"
)
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]|\xe2\x80[\x80-\xbf]")
_REMEDY = (
    'save it as UTF-8, or for a CSV file name its code page, as in encoding = "cp1251" '
    "(for monitor, --encoding cp1251)"
)


def name_of(place: object) -> str:
    return "standard input" if place == STANDARD_INPUT else str(place)


@contextlib.contextmanager
def located(place: object) -> Iterator[None]:
    """Prefix the message of any mistake inside this context with where it is."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name_of(place)}: {error}") from None


def notifying_of(path: Path, notify: Notify) -> Notify:
    return lambda note: notify(f"{name_of(path)}: {note}")


def lines_in_words(lines: Iterable[int]) -> str:
    first, *others = sorted(lines)
    if not others:
        return f"line {first}"
    if others[-1] - first == len(others):
        return f"lines {first} to {others[-1]}"
    more = f" and {len(others) - 4:,} more" if len(others) > 4 else ""
    return f"lines {', '.join(map(str, [first, *others[:4]]))}{more}"


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """Read a file in one pass, as a pipe can be read only once."""
    try:
        if path == STANDARD_INPUT:
            too_large, data = False, sys.stdin.buffer.read(most_bytes + 1) if sys.stdin else b""
        else:
            too_large = path.stat().st_size > most_bytes
            with path.open("rb") as file:
                data = b"" if too_large else file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot read it ({reason}); check the path") from None
    if too_large or len(data) > most_bytes:
        raise InputError(f"it is larger than the limit of {most_bytes >> 20} MB; split it")
    return data


def as_text(data: bytes, encoding: str | None, notify: Notify) -> str:
    """Decode a file, with plain line ends and no byte-order mark."""
    if data.startswith(_WORKBOOKS):
        raise InputError("it is an old workbook or an archive, not text; save it as CSV or .xlsx")
    text = _decode(data, encoding, notify)
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n")
    text = text.replace("\r", "\n").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line} has a NUL byte, so this is not text; {_REMEDY}")
    return text


def _decode(data: bytes, declared: str | None, notify: Notify) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), declared)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; use a name such as cp1252") from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
    foreign = _NOT_WESTERN.search(data)
    line = len(data[: (foreign.start() if foreign else start) + 1].splitlines())
    if encoding is not None:
        raise InputError(f"line {line} is not valid {encoding}; {_REMEDY}")
    if _UTF8_LETTER.search(data) and not _only_in_comments(data):
        line = len(data[: start + 1].splitlines())
        raise InputError(f"line {line} is not UTF-8, though other text in the file is; retype it")
    if foreign and not _only_in_comments(data):
        raise InputError(f"line {line} is not UTF-8, and its code page is unclear; {_REMEDY}")
    notify(f"line {line} is not UTF-8, so the file was read as Windows-1252; if wrong, {_REMEDY}")
    return data.decode("cp1252", errors="replace")


def _only_in_comments(data: bytes) -> bool:
    return re.sub(rb"(?m)(^|\s)#\s.*", b"", data).isascii()
