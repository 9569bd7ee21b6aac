"""Putting a page together, within its size."""

import base64
import html
import json
import string
import zlib
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.atomic import atomically

# Plain values and NumPy arrays. The page's script gets those as typed arrays.
Content = dict[str, Any]

_MOST_BYTES = 7_900_000
_LONGEST_TEXT = 400
# They are joined into one module, in this order.
_SHARED_SCRIPTS = ("common", "plots", "table")
_SCRIPTS = {
    "chart": ("chart_plot", "chart_rows", "chart"),
    "sweep": ("sweep_rows", "sweep_plots", "sweep_ranking", "sweep"),
}


def save_page(
    path: Path, kind: str, title: str, thinned: Callable[[int], Content], most: int
) -> None:
    """Write a page, thinned until it fits.

    `thinned(n)` is the content with about n points at most.
    """
    before, after = _frame(kind, title)
    room = _MOST_BYTES - len(before) - len(after)
    while len(packed := _packed(thinned(most))) > room and most > 0:
        most = int(most * min(0.9 * room / len(packed), 0.7))
    with atomically(path) as file:
        file.writelines([before, packed, after])


def clipped(text: object, longest: int = _LONGEST_TEXT) -> str:
    text = str(text)
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def _frame(kind: str, title: str) -> tuple[bytes, bytes]:
    """Return all of the page that stands before its data, and all that stands after."""
    assets = resources.files(__package__) / "assets"

    def text(name: str) -> str:
        return (assets / name).read_text("utf-8")

    parts = {
        "title": html.escape(clipped(title)),
        "style": text("style.css"),
        "body": text(f"{kind}.html"),
        "script": "".join(text(f"{name}.js") for name in (*_SHARED_SCRIPTS, *_SCRIPTS[kind])),
    }
    first, second, third = (
        string.Template(part).substitute(parts).encode(errors="replace")
        for part in text("page.html").split("<!-- insert -->")
    )
    # `plotly.offline.get_plotlyjs` reads this file too, but is slow to import.
    library = (resources.files("plotly") / "package_data" / "plotly.min.js").read_bytes()
    return first + library + second, third


def _packed(content: Content) -> bytes:
    """Pack the JSON's length, the JSON and then its arrays' bytes, as Base64 of a zlib stream."""
    arrays = bytearray()

    def by_place(array: np.ndarray) -> dict[str, Any]:
        start = len(arrays)
        arrays.extend(array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes())
        return {"dtype": array.dtype.name, "bytes": [start, len(arrays)]}

    described = json.dumps(content, default=by_place, allow_nan=False).encode()
    whole = len(described).to_bytes(4, "little") + described + arrays
    return base64.b64encode(zlib.compress(whole, level=1))
