"""The reference: docstrings under each list of names in reference.md, and each command's help."""

import inspect
import re
from collections.abc import Iterable

import click
from docutils import nodes
from sphinx.application import Sphinx

import cpsweep
from cpsweep._cli.main import main
from cpsweep._output.markdown import escaped

_NAMES = re.compile(r"^`\w+`(?:,\s`\w+`)*$", re.MULTILINE)
# The methods that a user calls or writes. Subclasses only override the last two.
_METHODS = {
    "Chart": "init, update, statistic, dynamics",
    "Model": "log_ratio, observation, moments, score, draw, init, standardised",
    "Procedure": "xi",
}


class _Markdown(click.HelpFormatter):
    """Help in the command's own order and groups."""

    def write_usage(self, prog: str, args: str = "", prefix: str | None = None) -> None:
        self.write(f"### cpsweep {prog}\n\n```text\ncpsweep {prog} {args}\n```\n")

    def write_heading(self, heading: str) -> None:
        self.write(f"**{heading}**\n\n")

    def write_text(self, text: str) -> None:
        self.write("".join(f"{escaped(paragraph)}\n\n" for paragraph in text.split("\n\n")))

    def write_dl(self, rows: Iterable[tuple[str, str]], *_: int, **__: int) -> None:
        self.write("".join(f"`{flags.strip()}`\n: {escaped(text)}\n\n" for flags, text in rows))


def _help_of(command: click.Command) -> str:
    formatter = _Markdown()
    command.format_help(click.Context(command, info_name=command.name), formatter)
    return formatter.getvalue()


def _directive(name: str) -> str:
    public = getattr(cpsweep, name)
    if not inspect.isclass(public):
        return f".. autofunction:: {name}\n\n"
    method = "from_k" if hasattr(public, "from_k") else _METHODS.get(name)
    kind = "exception" if issubclass(public, Exception) else "class"
    return f".. auto{kind}:: {name}\n" + (f"   :members: {method}\n\n" if method else "\n")


def _documented(listed: re.Match[str]) -> str:
    directives = "".join(map(_directive, re.findall(r"\w+", listed[0])))
    return f"```{{eval-rst}}\n.. currentmodule:: cpsweep\n\n{directives}```"


def _complete(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "reference":
        source[0] = _NAMES.sub(_documented, source[0])
    if page == "command-line":
        source[0] += "\n## Every option\n\n" + "\n".join(map(_help_of, main.commands.values()))


def _colons_after_arguments(app: Sphinx, page: nodes.document) -> None:
    """Sphinx writes two hyphens there, and leaves them to the smart quotes that we turn off."""
    for text in list(page.findall(nodes.Text)):
        if text == " -- ":
            text.parent.replace(text, nodes.Text(": "))


def setup(app: Sphinx) -> None:
    app.connect("source-read", _complete)
    app.connect("doctree-read", _colons_after_arguments)
