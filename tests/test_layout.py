"""The shape of the code that CONTRIBUTING.md describes."""

import ast
import inspect
import re
import typing

import cpsweep as cp

from .helpers import ROOT

SOURCES = {
    path.relative_to(ROOT / "cpsweep"): ast.parse(path.read_text("utf-8"))
    for path in (ROOT / "cpsweep").rglob("*.py")
    if not path.name.startswith("__") or path.parent.name != "cpsweep"
}


def imported_packages(path, tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level == len(path.parts) and node.module:
            yield node.module.split(".")[0]


def test_imports_point_down_the_map():
    rows = re.findall(
        r"^\| (`_.*?) \|", (ROOT / "CONTRIBUTING.md").read_text("utf-8"), re.MULTILINE
    )
    order = re.findall(r"`(\w+)`", " ".join(rows))
    for path, tree in SOURCES.items():
        own = path.parts[0].removesuffix(".py")
        assert set(imported_packages(path, tree)) <= set(order[order.index(own) :]), path


def test_the_runtime_knows_no_statistics():
    for path, tree in SOURCES.items():
        if path.parts[0] == "_runtime":
            assert set(imported_packages(path, tree)) <= {"_base", "_errors"}, path


def test_only_the_catalogue_knows_particular_charts_and_models():
    general = {
        "base",
        "detector",
        "options",
        "dynamics",
        "soundness",
        "distribution",
        "atoms",
        "listed",
        "course",
        "normal",
        "estimates",
        "family",
        "shaped",
    }
    # The approximations are for one model by definition, and `bench` runs examples.
    allowed = {"_procedures", "_models", "_catalogue", "_approximations.py", "workloads.py"}
    for path, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and not allowed & set(path.parts):
                package, _, module = (node.module or "").partition(".")
                assert package not in ("_procedures", "_models") or module in general, path


def test_the_folders_of_tests_mirror_the_source():
    folders = {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")}
    assert {f"_{name}" for name in folders - {"docs"}} <= {path.parts[0] for path in SOURCES}


def test_public_signatures_have_real_types():
    for name in cp.__all__:
        public = getattr(cp, name)
        annotations = list(inspect.get_annotations(public).values())
        assert typing.Any not in annotations, name
