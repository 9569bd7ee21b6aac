"""The shape of the code that CONTRIBUTING.md describes."""

import ast
import graphlib
import inspect
import re
import typing
from collections import Counter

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


def imported_modules(path, tree):
    """Each as its parts, from the top of the package."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = (*path.parts[: -node.level], *filter(None, (node.module or "").split(".")))
            is_package = ROOT.joinpath("cpsweep", *module).is_dir()
            yield from [(*module, each.name) for each in node.names] if is_package else [module]


def test_only_the_catalogue_and_the_kinds_of_data_know_particular_charts_and_models():
    general = {
        "_procedures": {"chart", "display", "family", "running", "soundness"},
        "_models": {"base", "atoms", "course", "distribution", "estimates", "listed", "normal"},
    }
    # The approximations and the bound rest on one model or chart, and `bench` runs examples.
    allowed = {*general, "_catalogue", "processes", "promise.py", "decisive.py"}
    allowed |= {"_approximations.py", "_lower_bound.py", "workloads.py"}
    for path, tree in SOURCES.items():
        for package, *module in imported_modules(path, tree):
            if package in general and not allowed & set(path.parts):
                assert module[0] in general[package], path


def test_the_solver_and_all_above_it_know_no_kind_of_dynamics():
    for path, tree in SOURCES.items():
        if path.parts[0] not in ("_chains", "_procedures", "_measures"):
            used = {module[1] for module in imported_modules(path, tree) if module[0] == "_chains"}
            assert used <= {"chain", "dynamics"}, path


def test_the_models_have_no_cycle_of_imports():
    graph = {
        path.with_suffix("").parts: set(imported_modules(path, tree))
        for path, tree in SOURCES.items()
        if path.parts[0] == "_models"
    }
    assert set(graph) <= set(graphlib.TopologicalSorter(graph).static_order())


def test_each_class_has_a_name_of_its_own():
    nodes = (node for tree in SOURCES.values() for node in ast.walk(tree))
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_docstring_opens_with_a_fragment():
    fragment = re.compile(r"(Of|With|That|And|Or|For|From|To|As|In|By|At|Which|So|But|Those) ")
    for path, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                assert not fragment.match(ast.get_docstring(node) or ""), (path, node.name)


def test_the_folders_of_tests_mirror_the_source():
    folders = {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")}
    assert {f"_{name}" for name in folders - {"docs"}} <= {path.parts[0] for path in SOURCES}


def test_public_signatures_have_real_types():
    for name in cp.__all__:
        public = getattr(cp, name)
        annotations = list(inspect.get_annotations(public).values())
        assert typing.Any not in annotations, name
