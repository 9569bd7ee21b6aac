"""Every example in the README and the docs."""

import re
import shlex
import shutil

import pytest

from .helpers import ROOT, cli, write_sweep

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# .ci/run installs and tests, test_devices starts a cluster, and the benchmarks are not tests.
RUN_ELSEWHERE = re.compile(r"python3 -m venv|dask |cpsweep .*--scheduler|python -m benchmarks")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sweeps", tmp_path / "sweeps")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, code in re.findall(r"```(\w*)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        assert language in ("python", "sh", "toml", "csv")
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "sh":
            for line in code.splitlines():
                if not RUN_ELSEWHERE.match(line):
                    cli(*shlex.split(line.removeprefix("cpsweep ")))
        else:
            (tmp_path / f"example.{language}").write_text(code, "utf-8")
            table = write_sweep(tmp_path, 'points = "example.csv"', "", "")
            cli("run", table if language == "csv" else "example.toml")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
