"""Every example in the README and the docs."""

import re
import shlex
import shutil

import jax
import pytest
from jax.scipy.stats import norm
from scipy import stats

import cpsweep as cp
from cpsweep._base.arrays import take
from cpsweep._catalogue import PROCEDURES
from cpsweep._measures.averages import AllAverages
from cpsweep._questions.grid import threshold_grid
from cpsweep._solver.job import Assignment, Attempt, Job

from ..helpers import ROOT, cli, slow_but, write_sweep

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
# The site's build runs the gallery.
WITH_EXAMPLES = [p for p in PAGES if "```" in p.read_text("utf-8") and p.stem != "gallery"]
# .ci/run installs and tests, test_cluster starts a cluster, test_devices runs
# a small `bench`, and the benchmarks are not tests.
RUN_ELSEWHERE = re.compile(
    r"python3 -m venv|dask |cpsweep .*--scheduler|python -m benchmarks|cpsweep bench"
)


@pytest.mark.parametrize(
    "page", slow_but(WITH_EXAMPLES, ROOT / "docs/tutorial.md"), ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "sweeps", tmp_path / "sweeps")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, code in re.findall(r"```(\w*)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        assert language in ("python", "sh", "text", "toml", "csv")
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "text":
            assert capsys.readouterr().out == code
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


class OwnGaussian(cp.Model):
    def log_ratio(self, changed):
        mean = 0.5 if changed else -0.5
        return cp.Distribution(lambda z: norm.cdf(z, mean), lambda z: norm.sf(z, mean))


MODELS = [cp.GaussianMean(1), cp.GaussianVariance(2, 3), cp.Exponential(2)]
MODELS += [cp.Poisson(4, 2), cp.RiskAdjusted([0.1, 0.2], 2), OwnGaussian()]
FURTHER_MODELS = [cp.Change(stats.gamma(3), stats.gamma(4.5)), cp.GaussianMean(1, noise=stats.t(5))]
FURTHER_MODELS += [cp.GaussianMean(1, cp.Drift(0.1)), cp.Varying(cp.GaussianMean([1, 2]))]
WHAT_WORKS = re.findall(
    r"^\| `(.*)` \| ((?:yes|no) .*) \|$", (ROOT / "docs/charts.md").read_text("utf-8"), re.MULTILINE
)


@pytest.mark.slow
@pytest.mark.x64
@pytest.mark.parametrize(("chart", "cells"), WHAT_WORKS)
def test_the_table_of_what_works_with_what(chart, cells):
    """test_problems.py puts each chart through every verb. Here each pair is traced or refused."""
    procedure = eval(f"cp.{chart}")
    works, models = [cell == "yes" for cell in cells.split(" | ")], FURTHER_MODELS
    if len(works) > len(models):
        (*works, has_units, is_worst), models = works, MODELS
        assert (procedure._keeps_page_sums, procedure.reads_log_ratio) == (has_units, is_worst)
    for model, expected in zip(models, works, strict=True):
        if not expected:
            with pytest.raises(cp.InputError):
                cp.evaluate(procedure, model, 3)
            continue
        points = threshold_grid(procedure, model, 3).points()
        point, kind = take(points, 0), points.structure
        solve = Attempt(Job(AllAverages()), next(iter(kind.schedule_in_time)), kind.sides, False)
        assert jax.eval_shape(solve, Assignment(point, True, True)).values.arl.shape == ()


def test_the_table_has_every_kind_of_chart():
    listed = {type(eval(f"cp.{chart}")) for chart, _ in WHAT_WORKS}
    solved = {type(each) for each in PROCEDURES.values() if each._states("dynamics")}
    assert listed == solved - {cp.Mewma}
