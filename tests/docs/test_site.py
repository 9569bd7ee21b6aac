"""The manual's site, built strictly. Its gallery runs every file in sweeps/."""

import re
import runpy

import pytest

import cpsweep as cp

from ..helpers import ROOT

EXAMPLES = sorted(path.name for path in (ROOT / "sweeps").glob("*.toml"))


def test_the_gallery_has_every_example():
    gallery = (ROOT / "docs/gallery.md").read_text("utf-8")
    assert sorted(re.findall(r"^cpsweep \w+ sweeps/(\S+)", gallery, re.MULTILINE)) == EXAMPLES


@pytest.mark.slow
@pytest.mark.timeout(1500)
def test_the_site_builds_with_no_warning(tmp_path):
    build = pytest.importorskip("sphinx.cmd.build")
    assert build.build_main(["-W", "-q", str(ROOT / "docs"), str(tmp_path)]) == 0
    pages = {path.stem: path.read_text("utf-8") for path in tmp_path.glob("*.html")}
    assert [name for name in cp.__all__ if f'id="cpsweep.{name}"' not in pages["reference"]] == []
    assert "--autoregress P" in re.sub("<.*?>", "", pages["command-line"])
    assert "<math" in pages["method"]
    assert pages["gallery"].count("<img ") >= len(EXAMPLES)
    assert "autoregress" in (tmp_path / "searchindex.js").read_text("utf-8")


@pytest.mark.slow
def test_the_manuals_figures_can_be_drawn_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "docs/_site/figures.py"), run_name="__main__")
    kept = {path.name for path in (ROOT / "docs/figures").iterdir() if "report" not in path.name}
    assert {path.name for path in tmp_path.iterdir()} == kept
