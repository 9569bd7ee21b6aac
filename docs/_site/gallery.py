"""The gallery: run each command in gallery.md, show its figure, and check its answer."""

import contextlib
import io
import re
import warnings
from pathlib import Path

import click
import numpy as np
import pandas as pd
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError
from sphinx.util import logging

from cpsweep._cli.main import main

_ENTRY = re.compile(
    r"^```sh\ncpsweep (?P<command>run|tune) (?P<file>\S+)\n```\n(?P<answer>.*?)(?=^#|\Z)",
    re.MULTILINE | re.DOTALL,
)
_BOLD_NUMBER = re.compile(r"\*\*(\d[\d,]*(?:\.(\d+))?)\*\*")


def _illustrated(app: Sphinx, entry: re.Match[str]) -> str:
    file = Path(app.srcdir).parent / entry["file"]
    folder = Path(app.doctreedir) / "gallery" / file.stem
    logging.getLogger(__name__).info("running %s", entry["file"])
    try:
        # A command changes how warnings are shown, which must not outlast it.
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            main([entry["command"], str(file), f"--out={folder}", "--force"], standalone_mode=False)
    except (SystemExit, click.ClickException) as failure:
        raise ExtensionError(f"{entry['file']} failed, or did not converge") from failure
    _check(entry, pd.read_csv(folder / "results.csv").select_dtypes("number").to_numpy(float))
    # A tuning run's descent says less than any other figure.
    figures = sorted(folder.glob("figure-*.png"))
    figures = [each for each in figures if each.stem != "figure-history"] or figures
    # MyST takes an absolute path to begin at docs/.
    up = "../" * (len(Path(app.srcdir).parts) - 1)
    shown = "".join(
        f"![{file.stem}]({up}{Path(*each.parts[1:]).as_posix()})\n\n" for each in figures
    )
    toml = f"```toml\n{file.read_text('utf-8')}```"
    source = f"<details><summary>{entry['file']}</summary>\n\n{toml}\n\n</details>\n\n"
    return entry[0].removesuffix(entry["answer"]) + f"\n{shown}{entry['answer']}\n{source}"


def _check(entry: re.Match[str], results: np.ndarray) -> None:
    """A number in bold must be one of the results, to the digits shown."""
    for number, decimals in _BOLD_NUMBER.findall(entry["answer"]):
        if not (
            abs(results - float(number.replace(",", ""))) <= 0.5001 / 10 ** len(decimals)
        ).any():
            raise ExtensionError(f"{number} is not among the results of {entry['file']}")


def _complete(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "gallery":
        source[0] = _ENTRY.sub(lambda entry: _illustrated(app, entry), source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", _complete)
