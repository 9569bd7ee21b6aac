"""The sidebar, from the lists of links in index.md; and the pages that live at the top level."""

import re

from sphinx.application import Sphinx

_SECTION = re.compile(r"^## ([^\n]+)\n(.*?)(?=^## |\Z)", re.MULTILINE | re.DOTALL)
_LISTED = re.compile(r"^- \[(.+?)\]\(([\w-]+)\.md\)", re.MULTILINE)
_POINTER = re.compile(r"^See \[\S+\]\((\.\./\w+\.md)\)\.$", re.MULTILINE)


def _complete(app: Sphinx, page: str, source: list[str]) -> None:
    if pointer := _POINTER.search(source[0]):
        source[0] = f"```{{include}} {pointer[1]}\n:relative-docs: docs/\n```\n"
    if page == "index":
        for caption, body in _SECTION.findall(source[0]):
            if entries := "".join(f"{title} <{name}>\n" for title, name in _LISTED.findall(body)):
                source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", _complete)
