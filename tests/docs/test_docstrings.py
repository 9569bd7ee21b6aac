"""The docstrings of the public names, from which the reference is made."""

import doctest
import inspect
import re
import shutil

import pytest

import cpsweep as cp

from ..helpers import ROOT

PUBLIC = {name: getattr(cp, name) for name in cp.__all__}
PUBLIC |= {f"{name}.from_k": each.from_k for name, each in PUBLIC.items() if "from_k" in dir(each)}


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_its_example_runs(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "results/paper", tmp_path / "results/paper")
    monkeypatch.chdir(tmp_path)
    text, flags = inspect.getdoc(PUBLIC[name]), doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    example = doctest.DocTestParser().get_doctest(text, {"__name__": "example"}, name, None, None)
    assert f"cp.{name}" in text or name == "Characteristics"
    assert any(line.want for line in example.examples)
    assert doctest.DocTestRunner(optionflags=flags).run(example).failed == 0


@pytest.mark.parametrize("name", PUBLIC)
def test_it_explains_each_argument_and_the_result(name):
    public, text = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    is_exception = inspect.isclass(public) and issubclass(public, Exception)
    arguments = set() if is_exception else set(inspect.signature(public).parameters)
    explained = re.findall(r"^    (\w+(?:, \w+)*): ", text, re.MULTILINE)
    assert arguments <= set(", ".join(explained).split(", "))
    assert inspect.isclass(public) or "Returns:" in text


def test_the_reference_lists_every_name_once():
    listed = re.findall(r"`(\w+)`", (ROOT / "docs/reference.md").read_text("utf-8"))
    assert sorted(listed) == sorted(cp.__all__)
